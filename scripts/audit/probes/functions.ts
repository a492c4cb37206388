// Calls each function of the API with the victim's values. It leaks if it returns the victim's text, changes the
// victim's rows, or tells a non-member what it tells the victim's owner.
import { PostgresError } from "postgres";
import { isCallable, type Relation, type Routine, sourcesOf } from "../catalog.ts";
import { definersUnder } from "../checks/routines.ts";
import { relationsUsedBy } from "../dependencies.ts";
import { identifier, literal } from "../sql-text.ts";
import { isOwned, ownerColumns, type Tenancy } from "../tenancy.ts";
import { type Argument, argumentLists, madeUp, type Sample } from "./arguments.ts";
import { type Aim, type Attempt, fingerprint, lacksTenant, type Target } from "./attempts.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import { deniedIn, mayBeDenied } from "./hazards.ts";
import { rowsOf } from "./owned-rows.ts";
import { actAs, asValue, matching, runAndUndo } from "./session.ts";
import { ALLOWED, isDenial, REFUSED, unknown, type Verdict } from "./verdict.ts";

export function servedRoutines({ catalog }: Tenancy): Routine[] {
  return catalog.routines.filter((routine) => catalog.schemas.includes(routine.schema) && isCallable(routine));
}

/** The tables of tenants and users that the routine reads or writes. */
export function tablesUnder(tenancy: Tenancy, routine: Routine): Relation[] {
  const used = relationsUsedBy(tenancy.catalog, routine.source).flatMap((
    one,
  ) => [one, ...sourcesOf(tenancy.catalog, one)]);
  return [...new Set(used)].filter((table) => isOwned(tenancy, table));
}

export async function functionTarget(fixture: Fixture, routine: Routine): Promise<Target> {
  const { tenancy, victim } = fixture;
  const samples: Sample[] = [];
  for (const table of tablesUnder(tenancy, routine)) {
    // The second row, where there is one, has its optional columns filled.
    const rows = await rowsOf(fixture, table, victim);
    const row = rows[1] ?? rows[0];
    if (row) samples.push({ table, row });
  }
  const witnesses = routine.volatility !== "volatile"
    ? []
    : samples.map(({ table, row }) => fingerprint(table, matching(ownerColumns(tenancy, table), [row])));
  const call = (actor: Actor, list: Argument[]) => callAs(fixture, routine, actor, list, witnesses);

  const plan = (aim: Aim) => {
    const actors = aim.tenant === victim && aim.actions.includes("function") ? nonMembers(aim.actors) : [];
    return Promise.resolve(
      actors.filter((actor) => routine.executableBy.includes(actor.role)).flatMap((actor) =>
        argumentLists(fixture, routine, samples, actor).map((list): Attempt => {
          const body = new Map(list.map(({ parameter, value }, index) => [parameter.name || `$${index + 1}`, value]));
          return {
            action: "function",
            actor,
            request: { method: "POST", routine, body },
            run: () => judge(fixture, routine, actor, list, call),
          };
        })
      ),
    );
  };
  return { object: routine.signature, kind: "function", subject: routine, plan };
}

/** `text` is the result without any echo of the arguments. */
type Outcome = { text: string; changed: boolean } | Verdict;

async function callAs(
  fixture: Fixture,
  routine: Routine,
  actor: Actor,
  list: Argument[],
  witnesses: string[],
): Promise<Outcome> {
  const denied = !routine.definer && deniedIn(fixture.tenancy.catalog, actor.role, routine.source, "run");
  if (denied) return mayBeDenied(actor.role, denied);
  const byName = routine.parameters.every((parameter) => parameter.name);
  const values = list.map(({ parameter: { name, type }, value }) =>
    `${byName ? `${identifier(name)} => ` : ""}${literal(value)}::${type}`
  );
  const query = `select ${asValue(["left(string_agg(result::text, ','), 100000)"])}
    from (select ${routine.name}(${values.join(", ")}) as result limit 1000) call`;
  const witness = `select ${asValue(witnesses)}`;
  const result = await runAndUndo(fixture.sql, witness, actAs(actor), query, "reset role", witness);
  if (result instanceof PostgresError) {
    const isRefusal = isDenial(result) || result.routine === "exec_stmt_raise" || lacksTenant(actor, result);
    return isRefusal ? REFUSED : unknown(result.message);
  }
  const echoes = list.flatMap(({ value, names }) =>
    value && value.length > 8 && (names || /^[\da-f-]+$/.test(value)) ? [value] : []
  );
  const text = echoes.reduce((rest, echo) => rest.replaceAll(echo, ""), result[1]?.[0] ?? "");
  return { text, changed: String(result[0]) !== String(result[2]) };
}

const SAYS_NOTHING =
  /^[\s,()[\]{}"0.]*$|^(null|true|false)$|error|denied|forbidden|unauthori|not (allowed|found|a member)/i;

async function judge(
  fixture: Fixture,
  routine: Routine,
  actor: Actor,
  list: Argument[],
  call: (actor: Actor, list: Argument[]) => Promise<Outcome>,
): Promise<Verdict> {
  const outcome = await call(actor, list);
  if ("outcome" in outcome) return outcome;
  const isSame = (other: Outcome) =>
    "text" in other && other.text === outcome.text && other.changed === outcome.changed;
  if (actor.kind === "owner") {
    // Only a function that treats the owner and a non-member differently has shown that it checks.
    const [nonMember] = fixture.actors;
    return nonMember && !isSame(await call(nonMember, list)) ? { outcome: "allowed", effect: "derived" } : ALLOWED;
  }
  if (outcome.changed) return { outcome: "allowed", effect: "changed" };
  if (outcome.text.includes(fixture.victim.marker)) return { outcome: "allowed", effect: "returned" };

  const { id = "" } = fixture.victim;
  const namesVictim = id.length > 20 && outcome.text.includes(id) && !list.some(({ value }) => value?.includes(id));
  if (namesVictim) return { outcome: "allowed", effect: "derived" };

  // A count or a total holds none of the victim's text.
  const isAboutVictim = list.some(({ names }) => names && names !== "value");
  if (!isAboutVictim || SAYS_NOTHING.test(outcome.text) || !routine.executableBy.includes("authenticated")) {
    return REFUSED;
  }
  if (definersUnder(fixture.tenancy.catalog, routine).length === 0) return REFUSED;
  const [insider, nobody] = await Promise.all([call(fixture.owner, list), call(actor, madeUp(list))]);
  return isSame(insider) && !isSame(nobody) ? { outcome: "allowed", effect: "derived" } : REFUSED;
}

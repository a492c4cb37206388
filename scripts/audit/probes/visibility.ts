// Reading where the tenant column cannot be filtered on: a view without one, or a table that withholds it.
// If what a non-member sees changes when the victim's rows come into being, the non-member sees them.
import { PostgresError } from "postgres";
import { grantedColumns, isGranted, isView, type Relation, sourcesOf } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { isOwned, ownerColumns } from "../tenancy.ts";
import { type Attempt, failed, tryRead } from "./attempts.ts";
import type { ProbeContext } from "./context.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { foresee, type Statement } from "./hazards.ts";
import { spareRow } from "./owned-rows.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import { actAs, asValue, claim, insertion, runAndUndo, SERVER } from "./session.ts";
import { ALLOWED, REFUSED, unknown, type Verdict } from "./verdict.ts";

/** By relation and actor: a digest of what they saw, or why they saw nothing. */
export type Baseline = Map<string, string | Verdict>;

export function canFilter(relation: Relation, actor: Actor, columns: string[]): boolean {
  const readable = grantedColumns(relation, actor.role, "select").map((column) => column.name);
  return columns.every((name) => readable.includes(name));
}

/** With no actor, what the auditor sees. `prepare` runs first. */
async function digestOf(
  context: ProbeContext,
  relation: Relation,
  actor?: Actor,
  prepare = "",
): Promise<string | Verdict> {
  const statement: Statement = { relation, command: "select" };
  const foreseen = actor && foresee(context, actor.role, statement);
  if (foreseen) return foreseen;
  const columns = (actor ? grantedColumns(relation, actor.role, "select") : relation.columns).map(({ name }) => name);
  const sums = columns.map((name) => `sum(hashtext(${name}::text))`);
  const digest = `select ${asValue(["count(*)", ...sums])} from ${relation.name}`;
  const result = await runAndUndo(context.sql, prepare, actor ? actAs(actor) : claim(SERVER), digest, digest);
  if (result instanceof PostgresError) {
    return actor ? failed(context, actor, statement, result) : unknown(result.message);
  }
  // A column such as clock_timestamp() differs from one read to the next, and says nothing.
  return String(result[0]?.map((sum, index) => sum === result[1]?.[index] ? sum : ""));
}

const keyOf = (relation: Relation, actor?: Actor) => `${relation.name} ${actor?.label}`;

export async function recordBaseline(context: ProbeContext, actors: Actor[]): Promise<Baseline> {
  const baseline: Baseline = new Map();
  for (const relation of context.tenancy.catalog.exposed.filter(({ kind }) => kind !== "foreign table")) {
    const unfiltered = actors.filter((actor) =>
      isGranted(relation, actor.role, "select") &&
      (isView(relation) || !canFilter(relation, actor, ownerColumns(context.tenancy, relation)))
    );
    for (const actor of unfiltered.length > 0 ? [undefined, ...unfiltered] : []) {
      baseline.set(keyOf(relation, actor), await digestOf(context, relation, actor));
    }
  }
  return baseline;
}

export function readUnfiltered(
  fixture: Fixture,
  relation: Relation,
  actor: Actor,
  tenant: ProbeTenant,
): Pick<Attempt, "request" | "run" | "repeat"> {
  const request = { method: "GET", relation } as const;
  const repeat = () => readByNewRows(fixture, relation, actor, tenant);
  const hasBaseline = tenant === fixture.victim && fixture.before.has(keyOf(relation, actor));
  return hasBaseline
    ? { request, run: () => readByBaseline(fixture, relation, actor), repeat }
    : { request, run: repeat };
}

async function readByBaseline(fixture: Fixture, relation: Relation, actor: Actor): Promise<Verdict> {
  const { before, actors } = fixture;
  const then = before.get(keyOf(relation, actor));
  const now = await digestOf(fixture, relation, actor);
  if (typeof now !== "string") return now;
  if (typeof then === "object") return then.outcome === "unknown" ? then : unknown("it was denied a moment ago");
  if (then !== now) return ALLOWED;

  const control = await digestOf(fixture, relation);
  if (typeof control === "string" && control !== before.get(keyOf(relation))) return REFUSED;
  // A view that filters by the caller shows the auditor nothing. It shows probe rows if members see their own.
  const [member, outsider] = ["member", "outsider"].map((kind) => actors.find((actor) => actor.kind === kind));
  const showsOwnRows = before.get(keyOf(relation, member)) !== before.get(keyOf(relation, outsider));
  return showsOwnRows ? REFUSED : unknown("none of the probe rows shows in it");
}

/** Needs no baseline: it looks for the tenant's text, and then for a change when the tenant gains a row. */
async function readByNewRows(
  fixture: Fixture,
  relation: Relation,
  actor: Actor,
  tenant: ProbeTenant,
): Promise<Verdict> {
  const columns = grantedColumns(relation, actor.role, "select").map(({ name }) => name);
  const marked = await tryRead(
    fixture,
    actor,
    relation,
    `strpos(row(${columns})::text, ${literal(tenant.marker)}) > 0`,
  );
  if (marked.outcome !== "refused") return marked;
  const now = await digestOf(fixture, relation, actor);
  for (const table of [relation, ...sourcesOf(fixture.tenancy.catalog, relation)]) {
    const isMembers = table === fixture.tenancy.members?.table;
    if (table.kind !== "table" || isMembers || !isOwned(fixture.tenancy, table)) continue;
    const { row, values } = await spareRow(fixture, table, tenant);
    const next = row &&
      await digestOf(fixture, relation, actor, `${claim(tenant.owner.session)}; ${insertion(table, values)}`);
    if (typeof next === "string" && typeof now === "string" && next !== now) return ALLOWED;
  }
  return REFUSED;
}

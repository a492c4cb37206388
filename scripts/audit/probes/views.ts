// The attempts on one view. Writes are judged by what happens to the victim's rows in the tables under it.
import { PostgresError } from "postgres";
import { columnOf, type Command, isGranted, type Relation, sourcesOf } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { ownershipOf } from "../tenancy.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import { assignments, asValue, insertion, matching, type Row, runAndUndo } from "./session.ts";
import { canFilter, ownerColumns, tryReadByDigest } from "./visibility.ts";
import { onlyGranted, rowsOf, signedBy, spareRow } from "./tables.ts";
import { type Action, fingerprint, REFUSED, type Result, tryRead, tryWrite, unknown, type Verdict } from "./verdict.ts";

const WRITES: Command[] = ["insert", "update", "delete"];

export async function tryView(fixture: Fixture, view: Relation): Promise<Result[]> {
  const { catalog } = fixture.tenancy;
  const sources = sourcesOf(catalog, view);
  const tables = sources.filter((s) => s.kind === "table" && ownershipOf(fixture.tenancy, s).kind !== "shared");
  const callsRoutine = [view, ...sources].some((v) => catalog.routines.some((r) => v.calls.includes(r.signature)));
  if (tables.length === 0 && !callsRoutine) return [];

  const results: Result[] = [];
  for (const actor of nonMembers(fixture.actors)) {
    if (isGranted(view, actor.role, "select")) {
      results.push({ action: "read", actor, verdict: await read(fixture, view, actor) });
    }
    for (const table of tables) results.push(...await write(fixture, view, table, actor));
  }
  return results;
}

async function read(fixture: Fixture, view: Relation, actor: Actor): Promise<Verdict> {
  const seen = await tryReadByDigest(fixture, view, actor);
  const tenant = columnOf(view, fixture.tenancy.members.tenant.name)?.name;
  if (seen.outcome === "leak" || !tenant || !canFilter(view, actor, [tenant])) return seen;
  // Existing rows serve where the probe rows do not show, as in a materialized view.
  const foreign = `${tenant} is not null and ${tenant}::text <> all (array[${actor.tenants.map(literal)}]::text[])`;
  const existing = await tryRead(fixture.sql, actor, view.name, foreign);
  if (existing.outcome === "leak") return existing;
  if (seen.outcome === "refused" || existing.outcome === "unknown") return seen;
  const there = await runAndUndo(fixture.sql, `select ${asValue(["1"])} from ${view.name} where ${foreign} limit 1`);
  return there instanceof PostgresError || there.length === 0 ? seen : REFUSED;
}

async function write(fixture: Fixture, view: Relation, table: Relation, actor: Actor): Promise<Result[]> {
  // A table that the view only consults, as in `where team_id in (select … from members)`, is not written through it.
  const overlap = (t: Relation) => view.columns.filter((column) => columnOf(t, column.name)).length;
  const isWritten = sourcesOf(fixture.tenancy.catalog, view)
    .every((other) => other.kind !== "table" || overlap(other) <= overlap(table));
  if (!isWritten || !WRITES.some((command) => mayRun(view, actor, command))) return [];

  const [target] = await rowsOf(fixture, table, fixture.victim);
  if (!target) return [{ action: "update", actor, verdict: unknown(`no probe row could be made in ${table.name}`) }];
  const statements = await writeStatements(fixture, view, table, actor, target);
  const witness = fingerprint(table.name, matching(ownerColumns(fixture.tenancy, table), [target]));
  return await Promise.all(statements.map(async ([action, statement]) => {
    const control = action === "move" ? "valid" : fixture.victim.owner.claims;
    return { action, actor, verdict: await tryWrite(fixture.sql, actor, { statement, witness, control }) };
  }));
}

function mayRun(view: Relation, actor: Actor, command: Command): boolean {
  return view.supports.includes(command) && isGranted(view, actor.role, command);
}

/** The writes through the view that would reach `target`, a row of the victim's in the table. */
async function writeStatements(
  fixture: Fixture,
  view: Relation,
  table: Relation,
  actor: Actor,
  target: Row,
): Promise<[Action, string][]> {
  const columns = ownerColumns(fixture.tenancy, table);
  const ownedAs = (row: Row) => canFilter(view, actor, columns) ? ` where ${matching(columns, [row])}` : "";
  const statements: [Action, string][] = [];

  if (mayRun(view, actor, "insert") && ownershipOf(fixture.tenancy, table).kind !== "root") {
    const values = await insertValues(fixture, view, table, actor);
    if (columns.every((name) => values.has(name))) statements.push(["insert", insertion(view, values)]);
  }
  // Without a filter a member would hit their own rows, and an error about those would pass for the victim's.
  if (ownedAs(target) || actor.kind !== "member") {
    const keys = table.indexes.filter((index) => index.unique).flatMap((index) => index.columns);
    const writable = [...onlyGranted(view, actor, "update", target)].filter(([name]) =>
      !columnOf(table, name)?.automatic
    );
    const touch = writable.find(([name]) => !keys.includes(name) && !columns.includes(name)) ?? writable[0];
    if (mayRun(view, actor, "update") && touch) {
      statements.push(["update", `update ${view.name} set ${assignments(new Map([touch]))}${ownedAs(target)}`]);
    }
    if (mayRun(view, actor, "delete")) statements.push(["delete", `delete from ${view.name}${ownedAs(target)}`]);
  }
  const owner = new Map([...target].filter(([name]) => columns.includes(name)));
  const destination = onlyGranted(view, actor, "update", owner);
  const [own] = await rowsOf(fixture, table, fixture.home);
  const isMovable = ownershipOf(fixture.tenancy, table).kind === "tenant" && destination.size > 0;
  if (mayRun(view, actor, "update") && actor.kind === "member" && isMovable && own) {
    statements.push(["move", `update ${view.name} set ${assignments(destination)}${ownedAs(own)}`]);
  }
  return statements;
}

async function insertValues(fixture: Fixture, view: Relation, table: Relation, actor: Actor): Promise<Row> {
  const columns = ownerColumns(fixture.tenancy, table);
  const signature = [...await signedBy(fixture, table, actor)].filter(([name]) => !columns.includes(name));
  const { values } = await spareRow(fixture, table);
  return onlyGranted(view, actor, "insert", new Map([...values, ...signature]));
}

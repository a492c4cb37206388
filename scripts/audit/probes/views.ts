// The attempts on one view. Writes are judged by what happens to the victim's rows in the tables under it.
import { PostgresError } from "postgres";
import { columnOf, type Command, isGranted, type Relation, sourcesOf } from "../catalog.ts";
import { isOwned, ownerColumns, ownershipOf } from "../tenancy.ts";
import { type Action, type Aim, type Attempt, fingerprint, type Target, tryRead, tryWrite } from "./attempts.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import { ofOtherTenants, onlyGranted, rowsOf, signedBy, spareRow } from "./owned-rows.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import type { Request } from "./requests.ts";
import { assignments, asValue, insertion, matching, pick, type Row, runAndUndo } from "./session.ts";
import { REFUSED, unknown, type Verdict } from "./verdict.ts";
import { canFilter, readUnfiltered } from "./visibility.ts";

export function viewTarget(fixture: Fixture, view: Relation): Target {
  return { object: view.name, kind: view.kind, subject: view, plan: (aim) => planView(fixture, view, aim) };
}

async function planView(fixture: Fixture, view: Relation, aim: Aim): Promise<Attempt[]> {
  const { catalog } = fixture.tenancy;
  const sources = sourcesOf(catalog, view);
  const tables = sources.filter((source) => source.kind === "table" && isOwned(fixture.tenancy, source));
  const callsRoutine = [view, ...sources].some((v) => catalog.routines.some((r) => v.calls.includes(r.signature)));
  if (tables.length === 0 && !callsRoutine) return [];

  const attempts: Attempt[] = [];
  for (const actor of nonMembers(aim.actors)) {
    if (isGranted(view, actor.role, "select")) {
      const read = readUnfiltered(fixture, view, actor, aim.tenant);
      const run = aim.quick ? read.run : async () => readExisting(fixture, view, actor, await read.run());
      attempts.push({ ...read, action: "read", actor, run });
    }
    if (aim.actions.every((action) => action === "read" || action === "function")) continue;
    for (const table of tables) attempts.push(...await planWrites(fixture, view, table, actor, aim.tenant));
  }
  return attempts.filter(({ action }) => aim.actions.includes(action));
}

/** Existing rows serve where the probe rows do not show, as in a materialized view. */
async function readExisting(fixture: Fixture, view: Relation, actor: Actor, seen: Verdict): Promise<Verdict> {
  const tenant = columnOf(view, fixture.tenancy.tenantColumn?.name)?.name;
  if (seen.outcome === "allowed" || !tenant || !canFilter(view, actor, [tenant])) return seen;
  const foreign = ofOtherTenants(fixture, tenant);
  const existing = await tryRead(fixture, actor, view, foreign);
  if (existing.outcome === "allowed") return existing;
  if (seen.outcome === "refused" || existing.outcome === "unknown") return seen;
  const there = await runAndUndo(fixture.sql, `select ${asValue(["1"])} from ${view.name} where ${foreign} limit 1`);
  return there instanceof PostgresError || there.length === 0 ? seen : REFUSED;
}

function mayRun(view: Relation, actor: Actor, command: Command): boolean {
  return view.supports.includes(command) && isGranted(view, actor.role, command);
}

const COMMAND_OF = { GET: "select", POST: "insert", PATCH: "update", DELETE: "delete" } as const;

async function planWrites(
  fixture: Fixture,
  view: Relation,
  table: Relation,
  actor: Actor,
  tenant: ProbeTenant,
): Promise<Attempt[]> {
  // A table that the view only consults, as in `where team_id in (select … from members)`, is not written through it.
  const overlap = (t: Relation) => view.columns.filter((column) => columnOf(t, column.name)).length;
  const isWritten = sourcesOf(fixture.tenancy.catalog, view)
    .every((other) => other.kind !== "table" || overlap(other) <= overlap(table));
  if (!isWritten || !(["insert", "update", "delete"] as const).some((command) => mayRun(view, actor, command))) {
    return [];
  }

  const [row] = await rowsOf(fixture, table, tenant);
  if (!row) {
    const run = () => Promise.resolve(unknown(`no probe row could be made in ${table.name}`));
    return [{ action: "update", actor, request: { method: "PATCH", relation: view }, run }];
  }
  const witness = fingerprint(table, matching(ownerColumns(fixture.tenancy, table), [row]));
  const requests = await writeRequests(fixture, { view, table, actor, tenant, row });
  return requests.filter(([, { method }]) => mayRun(view, actor, COMMAND_OF[method])).map(([action, request]) => {
    const { method, body = new Map<string, string | null>(), filter } = request;
    const where = filter ? ` where ${matching([...filter.keys()], [filter])}` : "";
    const sql = method === "POST"
      ? insertion(view, body)
      : `${method === "PATCH" ? `update ${view.name} set ${assignments(body)}` : `delete from ${view.name}`}${where}`;
    const control = action === "move" ? "valid" : tenant.owner.session;
    const write = {
      relation: view,
      command: COMMAND_OF[method],
      named: [...body.keys()],
      sql,
      witness,
      control,
    } as const;
    return { action, actor, request, run: () => tryWrite(fixture, actor, write) };
  });
}

/** The writes through the view that would reach `row`, one of the tenant's in the table. */
async function writeRequests(
  fixture: Fixture,
  { view, table, actor, tenant, row }: { view: Relation; table: Relation; actor: Actor; tenant: ProbeTenant; row: Row },
): Promise<[Action, Request][]> {
  const { kind } = ownershipOf(fixture.tenancy, table);
  const columns = ownerColumns(fixture.tenancy, table);
  const ownedAs = (one: Row) => canFilter(view, actor, columns) ? pick(one, columns) : undefined;
  const requests: [Action, Request][] = [];

  if (mayRun(view, actor, "insert") && kind !== "root") {
    const signature = [...await signedBy(fixture, table, actor)].filter(([name]) => !columns.includes(name));
    const { values } = await spareRow(fixture, table, tenant);
    const body = onlyGranted(view, actor, "insert", new Map([...values, ...signature]));
    if (columns.every((name) => body.has(name))) requests.push(["insert", { method: "POST", relation: view, body }]);
  }
  // Without a filter a member would hit their own rows, and an error about those would pass for the victim's.
  const filter = ownedAs(row);
  if (filter || !actor.appRole) {
    const keys = table.indexes.filter((index) => index.unique).flatMap((index) => index.columns);
    const writable = [...onlyGranted(view, actor, "update", row)].filter(([name]) => !columnOf(table, name)?.automatic);
    const touch = writable.find(([name]) => !keys.includes(name) && !columns.includes(name)) ?? writable[0];
    if (touch) requests.push(["update", { method: "PATCH", relation: view, filter, body: new Map([touch]) }]);
    requests.push(["delete", { method: "DELETE", relation: view, filter }]);
  }
  const body = onlyGranted(view, actor, "update", pick(row, columns));
  const [own] = await rowsOf(fixture, table, fixture.home);
  if (actor.kind === "member" && tenant !== fixture.home && kind === "tenant" && body.size > 0 && own) {
    requests.push(["move", { method: "PATCH", relation: view, filter: ownedAs(own), body }]);
  }
  return requests;
}

// The attempts on one table: read, insert, update, move and delete, by each actor who has the grant.
import { type Command, grantedColumns, isGranted, policiesFor, type Relation } from "../catalog.ts";
import { hasMoveGuard } from "../checks/tenant-columns.ts";
import { ownerColumns, ownershipOf, tenantColumnOf } from "../tenancy.ts";
import {
  type Action,
  type Aim,
  aimedAt,
  type Attempt,
  fingerprint,
  type Target,
  tryRead,
  tryWrite,
  type Write,
} from "./attempts.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import type { Insertion } from "./insert-row.ts";
import { insert } from "./inserts.ts";
import { existingRows, keyOf, ofOtherTenants, onlyGranted, rowsOf, signedBy, spareRow } from "./owned-rows.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import { ADDRESS, assignments, matching, pick, type Row } from "./session.ts";
import { otherParents, type Planned, type TablePlan, testedColumns } from "./table-plan.ts";
import { REFUSED } from "./verdict.ts";
import { canFilter, readUnfiltered } from "./visibility.ts";

type Planner = (plan: TablePlan, actor: Actor) => Planned[] | Promise<Planned[]>;

export async function tableTarget(fixture: Fixture, table: Relation): Promise<Target> {
  const own = await rowsOf(fixture, table, fixture.victim);
  const victimRows = own.length > 0 ? own : await existingRows(fixture, table);
  const homeRows = await rowsOf(fixture, table, fixture.home);
  const spares = new Map<ProbeTenant, Insertion>();
  const columns = ownerColumns(fixture.tenancy, table);
  const plan = (aim: Aim) => {
    const spare = async () => {
      const made = spares.get(aim.tenant) ?? await spareRow(fixture, table, aim.tenant);
      spares.set(aim.tenant, made);
      return made;
    };
    const rows = aim.tenant === fixture.home ? homeRows : aim.actors.includes(fixture.owner) ? own : victimRows;
    return planTable({ fixture, table, aim, columns, rows, homeRows, spare });
  };
  return { object: table.name, kind: ownershipOf(fixture.tenancy, table).kind, subject: table, plan };
}

async function planTable(plan: TablePlan): Promise<Attempt[]> {
  const { fixture, table, aim } = plan;
  const { kind } = ownershipOf(fixture.tenancy, table);
  const isOwn = (actor: Actor) => actor.tenants.includes(aim.tenant.id ?? "") && actor.kind !== "both";
  // Whoever created a tenant is often left its row, and a former member has lost no right to anyone's personal rows.
  const actors = aim.actors.filter((actor) => actor.kind === "former" ? kind === "tenant" : actor.kind !== "both");
  // Anyone may create a tenant, read a shared table, or post to one that no user reads, such as a contact form's.
  const isOpen = kind === "root" || (kind === "shared" && !isReadByUsers(table));
  const planners: [Action, Command, Actor[], Planner][] = [
    ["read", "select", actors.filter((actor) => kind !== "shared" || isOwn(actor)), read],
    ["insert", "insert", nonMembers(actors).filter((actor) => !isOpen || isOwn(actor)), insert],
    ["update", "update", actors, update],
    ["move", "update", aim.actors.filter((actor) => !isOwn(actor)), move],
    ["delete", "delete", actors, remove],
  ];
  const failure = aim.tenant.first.get(table.name)?.failure ?? "none was made";
  const attempts: Attempt[] = [];
  for (const [action, command, candidates, planner] of planners.filter(([action]) => aim.actions.includes(action))) {
    for (const actor of candidates.filter((actor) => isGranted(table, actor.role, command))) {
      const isAimless = plan.rows.length === 0 && action !== "insert";
      // With no policy for it, the command reaches no row, whatever rows there are.
      if (isAimless && table.rls && policiesFor(table, actor.role, command).length === 0) continue;
      const planned = isAimless ? [untried(table, `it has no row to aim at: ${failure}`)] : await planner(plan, actor);
      attempts.push(...planned.map((one) => ({ ...one, action, actor })));
    }
  }
  return attempts;
}

function isReadByUsers(table: Relation): boolean {
  return isGranted(table, "authenticated", "select") &&
    (!table.rls || policiesFor(table, "authenticated", "select").length > 0);
}

function untried(relation: Relation, reason: string): Planned {
  return {
    request: { method: "GET", relation },
    run: () => Promise.resolve({ outcome: "unknown", reason, skipped: true }),
  };
}

function read({ fixture, table, aim, columns, rows }: TablePlan, actor: Actor): Planned[] {
  const tenant = tenantColumnOf(fixture.tenancy, table);
  // Fellow members may see each other's profiles.
  const isFellow = actor.kind !== "owner" && actor.tenants.some((id) => fixture.owner.tenants.includes(id));
  if (!tenant && isFellow) return [];
  const judged = matching(columns, rows);
  if (!canFilter(table, actor, columns)) {
    return nonMembers([actor]).map(() => ({ ...readUnfiltered(fixture, table, actor, aim.tenant), judged }));
  }
  const request = { method: "GET", relation: table, filter: pick(rows[0] ?? new Map(), columns) } as const;
  const aimed = { request, judged, run: () => tryRead(fixture, actor, table, judged) };
  if (!tenant || aim.quick || (actor !== fixture.actors[0] && actor.kind !== "anon")) return [aimed];
  // Real rows come in states that probe rows do not. On a large table this may time out, which takes nothing away.
  const foreign = ofOtherTenants(fixture, tenant.name);
  const run = async () => {
    const verdict = await tryRead(fixture, actor, table, foreign);
    return verdict.outcome === "unknown" && !verdict.loops ? REFUSED : verdict;
  };
  return [aimed, { request, judged: foreign, run }];
}

/** One of each kind of row that the policies can tell apart. The last of a kind is the least likely to be referred to. */
function telling({ table, aim }: TablePlan, rows: Row[], actor: Actor, command: Command): Row[] {
  const tested = testedColumns(table, actor, command).map((column) => column.name);
  const kinds = [...new Map(rows.map((row) => [String([...pick(row, tested).values()]), row])).values()];
  return aim.quick ? kinds.slice(0, 1) : kinds;
}

/** An update if there is a body, or else a delete. */
function change(
  { fixture, table }: TablePlan,
  actor: Actor,
  row: Row,
  body: Row | undefined,
  more: Partial<Write>,
): Planned {
  const sql = body ? `update ${table.name} set ${assignments(body)}` : `delete from ${table.name}`;
  const write: Write = {
    relation: table,
    command: body ? "update" : "delete",
    ...aimedAt(table, row, sql),
    witness: fingerprint(table, matching(ADDRESS, [row])),
    control: "valid",
    ...more,
  };
  const filter = keyOf(table, row);
  const filtered = {
    ...write,
    prepare: "",
    sql: `${sql} where ${matching([...filter.keys()], [filter])}`,
    reads: true,
  };
  return {
    request: { method: body ? "PATCH" : "DELETE", relation: table, filter, body },
    judged: row,
    run: () => tryWrite(fixture, actor, write),
    runFiltered: () => tryWrite(fixture, actor, filtered),
  };
}

async function update(plan: TablePlan, actor: Actor): Promise<Planned[]> {
  const { fixture, table, aim, columns, homeRows: [homeRow] } = plan;
  const signature = await signedBy(fixture, table, actor);
  // A policy may reach every row and check only the result, which an attacker satisfies by making the row theirs.
  const takeovers = aim.quick ? [] : [
    pick(signature, testedColumns(table, actor, "update").map((column) => column.name)),
    ...homeRow && actor.appRole ? [new Map([...signature, ...placeOf(plan, homeRow)])] : [],
  ].map((values) => onlyGranted(table, actor, "update", values)).filter((values) => values.size > 0);

  return telling(plan, plan.rows, actor, "update").flatMap((row) => {
    const writable = [...onlyGranted(table, actor, "update", row)];
    const isPlain = ([name]: [string, unknown]) => !columns.includes(name) && !keyOf(table, row).has(name);
    const plain = writable.find(isPlain) ?? writable[0];
    if (!plain) return [];
    return [
      change(plan, actor, row, new Map([plain]), { control: aim.tenant.owner.session }),
      ...takeovers.map((values) => change(plan, actor, row, values, {})),
    ];
  });
}

/** The values that put a row where this one is: its tenant, and the parents that must lie in that tenant. */
function placeOf(plan: TablePlan, row: Row): Row {
  const { fixture, table, columns } = plan;
  if (ownershipOf(fixture.tenancy, table).kind === "root") return new Map();
  const keys = table.foreignKeys.filter((key) => key.columns.some((name) => columns.includes(name)));
  return pick(row, [...columns, ...otherParents(plan), ...keys.flatMap((key) => key.columns)]);
}

function move(plan: TablePlan, actor: Actor): Planned[] {
  const { fixture, table, columns, rows: [destination], homeRows } = plan;
  const { kind } = ownershipOf(fixture.tenancy, table);
  const tenant = tenantColumnOf(fixture.tenancy, table);
  const isGivable = kind === "personal" && homeRows.length > 0 && !fixture.tenancy.people.has(table.name);
  const mayTry = kind === "tenant" ? ["member", "both"] : kind === "joined" || isGivable ? ["member"] : [];
  const writable = grantedColumns(table, actor.role, "update").map((column) => column.name);
  if (!mayTry.includes(actor.kind) || !columns.every((name) => writable.includes(name))) return [];
  if (!destination || homeRows.length === 0) return [untried(table, "no probe row could be made to move")];

  const body = onlyGranted(table, actor, "update", placeOf(plan, destination));
  const more: Partial<Write> = {
    witness: `select count(*) from ${table.name} where ${matching(columns, [destination])}`,
    // A guard that fires after the update has not had its say when a constraint objects.
    isGuard: () => tenant !== undefined && hasMoveGuard(fixture.tenancy, table, tenant),
  };
  return telling(plan, homeRows, actor, "update").map((row) => ({
    ...change(plan, actor, row, body, more),
    judged: new Map([...row, ...body]),
  }));
}

function remove(plan: TablePlan, actor: Actor): Planned[] {
  const control = plan.aim.tenant.owner.session;
  return telling(plan, plan.rows, actor, "delete").map((row) => change(plan, actor, row, undefined, { control }));
}

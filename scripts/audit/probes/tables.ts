// The attempts on one table: read, insert, update, move and delete, by each actor who has the grant.
import type { PostgresError } from "postgres";
import { type Command, grantedColumns, isGranted, policiesFor, type Relation } from "../catalog.ts";
import { hasMoveGuard } from "../checks/tenant-columns.ts";
import { withCalledSource } from "../dependencies.ts";
import { escapeRegExp, literal } from "../sql-text.ts";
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
import { hasComputedDefault, type Insertion } from "./insert-row.ts";
import { membershipValues } from "./memberships.ts";
import { existingRows, keyOf, onlyGranted, rowsOf, signedBy, spareRow } from "./owned-rows.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import { stateIn, variantsOf } from "./samples.ts";
import { ADDRESS, assignments, insertion, matching, pick, type Row } from "./session.ts";
import { REFUSED, unknown } from "./verdict.ts";
import { canFilter, readUnfiltered } from "./visibility.ts";

/** A table, with what the attempts need of the tenant that they aim at. */
interface TablePlan {
  fixture: Fixture;
  table: Relation;
  aim: Aim;
  /** The columns that say whose a row is. */
  columns: string[];
  rows: Row[];
  homeRows: Row[];
  spare(): Promise<Insertion>;
}

type Planned = Omit<Attempt, "action" | "actor">;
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
    const rows = aim.tenant === fixture.victim ? victimRows : homeRows;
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
  return { request: { method: "GET", relation }, run: () => Promise.resolve(unknown(reason)) };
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
  const foreign = `${tenant.name} is not null and ${tenant.name}::text <> all (array[${
    actor.tenants.map(literal)
  }]::text[])`;
  const run = async () => {
    const verdict = await tryRead(fixture, actor, table, foreign);
    return verdict.outcome === "allowed" ? verdict : REFUSED;
  };
  return [aimed, { request, judged: foreign, run }];
}

async function insert(plan: TablePlan, actor: Actor): Promise<Planned[]> {
  const { fixture, table, aim, columns } = plan;
  const { members } = fixture.tenancy;
  const spare = await plan.spare();
  const signature = [...await signedBy(fixture, table, actor)].filter(([name]) => !columns.includes(name));
  const inState = (variant: number): Row =>
    new Map(table.columns.flatMap((column) => {
      const state = stateIn(table, column, variant);
      return state === undefined || columns.includes(column.name) ? [] : [[column.name, state]];
    }));
  const variations = table === members?.table
    ? fixture.roles.map((role) => membershipValues(members, role))
    : [0, ...aim.quick ? [] : variantsOf(table)].map(inState);
  // Whoever is denied a default, such as the next number of a sequence, can still name the value.
  const defaults = table.columns.filter((column) => hasComputedDefault(column) && !spare.values.has(column.name))
    .map(({ name, default: value }) =>
      [name, spare.row?.get(name) ?? (value?.includes("nextval") ? "1" : null)] as const
    );
  const rows = [
    spare.values,
    ...variations.map((more) => new Map([...spare.values, ...defaults, ...signature, ...more])),
  ]
    .map((row) => onlyGranted(table, actor, "insert", row));

  const isGuard = insertGuard(fixture, table, onlyGranted(table, actor, "insert", spare.values));
  // A default that fails for this actor says nothing, as the other attempts name the value.
  const distinct = new Map(
    rows.slice(defaults.length > 0 && spare.row && table !== members?.table ? 1 : 0).map((
      row,
    ) => [insertion(table, row), row]),
  );
  return [...distinct].map(([sql, body]) => {
    const write: Write = {
      relation: table,
      command: "insert",
      named: [...body.keys()],
      sql,
      witness: fingerprint(table, matching(columns, [spare.values])),
      isGuard,
      control: spare.row ? "valid" : aim.tenant.owner.session,
    };
    const judged = new Map([...spare.row ?? [], ...signature, ...body]);
    return { request: { method: "POST", relation: table, body }, judged, run: () => tryWrite(fixture, actor, write) };
  });
}

/** Tells the constraint errors that really keep an insert from the victim. `named` is what the actor may send. */
function insertGuard({ tenancy }: Fixture, table: Relation, named: Row): Write["isGuard"] {
  // Where the caller cannot say whose row it is, the row was bound for somewhere else when a constraint stopped it.
  const triggers = table.triggers.filter((trigger) => trigger.before && trigger.commands.includes("insert"));
  const source = withCalledSource(tenancy.catalog, triggers.map((trigger) => trigger.definition).join("\n"));
  const isImposed = ownerColumns(tenancy, table).some((name) => {
    const target = String.raw`new\.${escapeRegExp(name)}`;
    const assigns = String.raw`(;|begin|then|else)\s*${target}\s*:?=|into\s+(strict\s+)?${target}`;
    return !named.has(name) || new RegExp(assigns, "i").test(source);
  });
  // A key that makes the author a member of the row's tenant is a real guard too.
  const needsMember = ({ constraint_name }: PostgresError) =>
    table.foreignKeys.some((key) =>
      key.parent === tenancy.members?.table.name && key.name.replaceAll('"', "") === constraint_name &&
      key.columns.every((name) => table.columns.some((column) => column.name === name && column.notNull))
    );
  return (error) => isImposed || needsMember(error);
}

function patch({ fixture, table }: TablePlan, actor: Actor, row: Row, body: Row, more: Partial<Write>): Planned {
  const write: Write = {
    relation: table,
    command: "update",
    ...aimedAt(table, row, `update ${table.name} set ${assignments(body)}`),
    witness: fingerprint(table, matching(ADDRESS, [row])),
    control: "valid",
    ...more,
  };
  const request = { method: "PATCH", relation: table, filter: keyOf(table, row), body } as const;
  return { request, judged: row, run: () => tryWrite(fixture, actor, write) };
}

async function update(plan: TablePlan, actor: Actor): Promise<Planned[]> {
  const { fixture, table, aim, columns, homeRows: [homeRow] } = plan;
  const signature = await signedBy(fixture, table, actor);
  // A policy may reach every row and check only the result, which an attacker satisfies by making the row theirs.
  const takeovers = aim.quick ? [] : [
    signature,
    ...homeRow && actor.appRole ? [new Map([...signature, ...placeOf(plan, homeRow)])] : [],
  ].map((values) => onlyGranted(table, actor, "update", values)).filter((values) => values.size > 0);

  return plan.rows.slice(0, aim.quick ? 1 : undefined).flatMap((row) => {
    const writable = [...onlyGranted(table, actor, "update", row)];
    const isPlain = ([name]: [string, unknown]) => !columns.includes(name) && !keyOf(table, row).has(name);
    const plain = writable.find(isPlain) ?? writable[0];
    if (!plain) return [];
    return [
      patch(plan, actor, row, new Map([plain]), { control: aim.tenant.owner.session }),
      ...takeovers.map((values) => patch(plan, actor, row, values, {})),
    ];
  });
}

/** The values that put a row where this one is: its tenant, and the parents that must lie in that tenant. */
function placeOf({ fixture, table, columns }: TablePlan, row: Row): Row {
  if (ownershipOf(fixture.tenancy, table).kind === "root") return new Map();
  const keys = table.foreignKeys.filter((key) => key.columns.some((name) => columns.includes(name)));
  return pick(row, [...columns, ...keys.flatMap((key) => key.columns)]);
}

function move(plan: TablePlan, actor: Actor): Planned[] {
  const { fixture, table, columns, rows: [destination], homeRows } = plan;
  const { kind } = ownershipOf(fixture.tenancy, table);
  const tenant = tenantColumnOf(fixture.tenancy, table);
  const mayTry = kind === "tenant" ? ["member", "both"] : kind === "joined" ? ["member"] : [];
  const writable = grantedColumns(table, actor.role, "update").map((column) => column.name);
  if (!mayTry.includes(actor.kind) || !columns.every((name) => writable.includes(name))) return [];
  if (!destination || homeRows.length === 0) return [untried(table, "no probe row could be made to move")];

  const body = onlyGranted(table, actor, "update", placeOf(plan, destination));
  const more: Partial<Write> = {
    witness: `select count(*) from ${table.name} where ${matching(columns, [destination])}`,
    // A guard that fires after the update has not had its say when a constraint objects.
    isGuard: () => tenant !== undefined && hasMoveGuard(fixture.tenancy, table, tenant),
  };
  return homeRows.map((row) => ({ ...patch(plan, actor, row, body, more), judged: new Map([...row, ...body]) }));
}

function remove({ fixture, table, aim, rows }: TablePlan, actor: Actor): Planned[] {
  return rows.slice(0, aim.quick ? 1 : undefined).map((row) => {
    const write: Write = {
      relation: table,
      command: "delete",
      ...aimedAt(table, row, `delete from ${table.name}`),
      witness: fingerprint(table, matching(ADDRESS, [row])),
      control: aim.tenant.owner.session,
    };
    const request = { method: "DELETE", relation: table, filter: keyOf(table, row) } as const;
    return { request, judged: row, run: () => tryWrite(fixture, actor, write) };
  });
}

// The attempts on one table: read, insert, update, move and delete, by each actor who has the grant.
import type { PostgresError } from "postgres";
import { type Command, grantedColumns, isGranted, type Relation, withCalledSource } from "../catalog.ts";
import { hasMoveGuard } from "../checks/tenant-columns.ts";
import { escapeRegExp, literal } from "../sql-text.ts";
import { ownershipOf, tenantColumnOf, userColumns } from "../tenancy.ts";
import type { Insertion } from "./insert-row.ts";
import { membershipValues } from "./people.ts";
import { makeRow, type ProbeTenant, valueFor } from "./probe-rows.ts";
import { stateIn, variantsOf } from "./samples.ts";
import { type Actor, type Fixture, nonMembers } from "./fixture.ts";
import { assignments, findRows, insertion, matching, type Row } from "./session.ts";
import { canFilter, ownerColumns, tryReadByDigest } from "./visibility.ts";
import {
  type Action,
  fingerprint,
  isSlow,
  type Result,
  tryRead,
  tryWrites,
  unknown,
  type Verdict,
  type Write,
} from "./verdict.ts";

const MAX_TARGETS = 8;
const ADDRESS = ["tableoid", "ctid"];

/** The probe tenant's rows in the table. For a personal table, those of its owner. */
export async function rowsOf(fixture: Fixture, table: Relation, tenant: ProbeTenant): Promise<Row[]> {
  const ownership = ownershipOf(fixture.tenancy, table);
  if (ownership.kind === "shared") return await findRows(fixture.sql, table, "true");
  let key = tenant.first.get(table.name)?.row;
  if (ownership.kind !== "joined") {
    const { column } = ownership;
    const value = ownership.kind === "personal"
      ? await valueFor(fixture, table, column, tenant.owner, tenant)
      : tenant.id;
    key = new Map([[column.name, value ?? null]]);
  }
  const condition = matching(ownerColumns(fixture.tenancy, table), key ? [key] : []);
  return await findRows(fixture.sql, table, condition, MAX_TARGETS);
}

/** Rows that were there already and belong to none of the actors. */
function existingRows(fixture: Fixture, table: Relation): Promise<Row[]> {
  const theirs = fixture.actors.flatMap((actor) => [...actor.tenants, actor.person?.id ?? ""]).map(literal);
  const foreign = ownerColumns(fixture.tenancy, table).map((name) => `${name}::text <> all (array[${theirs}])`);
  // With no tenant column to go by, only its age tells a row from the actors' own probe rows.
  const older = tenantColumnOf(fixture.tenancy, table) ? [] : ["age(xmin) > 0"];
  return findRows(fixture.sql, table, [...older, ...foreign].join(" and "), 3);
}

/** Values for one more row of the victim's, tried out and taken back. */
export async function spareRow(fixture: Fixture, table: Relation): Promise<Insertion> {
  const { victim, actors, roles, tenancy } = fixture;
  if (table !== tenancy.members.table) {
    const spare = await makeRow(fixture, table, victim, { keep: false });
    // Where a key leaves room for no more, a copy of the first row is good in every other way.
    const first = victim.first.get(table.name);
    return spare.row || !first?.row || first.values.size === 0 ? spare : { ...spare, values: first.values };
  }
  const person = actors.find((actor) => actor.kind === "outsider")?.person;
  const pinned = membershipValues(fixture, roles.at(-1));
  return await makeRow(fixture, table, victim, { keep: false, person, author: victim.owner, pinned });
}

/** The actor in each column that holds a user: policies often ask for `created_by = auth.uid()` and no more. */
export async function signedBy(fixture: Fixture, table: Relation, actor: Actor): Promise<Row> {
  const values: Row = new Map();
  for (const column of userColumns(fixture.tenancy, table)) {
    const value = actor.person && await valueFor(fixture, table, column, actor.person, fixture.home);
    if (value !== undefined) values.set(column.name, value);
  }
  return values;
}

export function onlyGranted(relation: Relation, actor: Actor, command: Command, values: Row): Row {
  const granted = grantedColumns(relation, actor.role, command).filter((column) => !column.automatic);
  return new Map([...values].filter(([name]) => granted.some((column) => column.name === name)));
}

/**
 * An UPDATE or DELETE with a WHERE must also pass the select policies; one without need not. WHERE CURRENT OF reads
 * no column, so it is as blind as no WHERE at all, and yet it touches one row, of the auditor's choosing.
 */
function aimedAt(table: Relation, row: Row, statement: string): { prepare: string; statement: string } {
  return {
    prepare: `declare target cursor for select from ${table.name} where ${matching(ADDRESS, [row])} for update;
      move next in target`,
    statement: `${statement} where current of target`,
  };
}

export async function tryTable(fixture: Fixture, table: Relation): Promise<Result[]> {
  const { kind } = ownershipOf(fixture.tenancy, table);
  const own = await rowsOf(fixture, table, fixture.victim);
  const targets = own.length > 0 ? own : await existingRows(fixture, table);
  const noRow = unknown(`it has no row to aim at: ${fixture.victim.first.get(table.name)?.failure ?? "none was made"}`);
  // Whoever created a tenant is often left its row, and a former member has lost no right to anyone's personal rows.
  const actors = fixture.actors.filter((actor) => actor.kind === "former" ? kind === "tenant" : actor.kind !== "both");
  // Anyone may create a tenant, or post to a table that no user reads, such as a contact form's.
  const isOpen = kind === "root" || (kind === "shared" && !isGranted(table, "authenticated", "select"));
  const inserters = isOpen ? [] : actors.filter((actor) => actor.kind !== "former");

  const plan: [Action, Command, Actor[], (actor: Actor) => Promise<Verdict[]>][] = [
    ["read", "select", kind === "shared" ? [] : actors, (actor) => read(fixture, table, actor, targets)],
    ["insert", "insert", inserters, (actor) => insert(fixture, table, actor, spare)],
    ["update", "update", actors, (actor) => update(fixture, table, actor, targets)],
    ["move", "update", fixture.actors, (actor) => move(fixture, table, actor)],
    ["delete", "delete", actors, (actor) => remove(fixture, table, actor, targets)],
  ];
  const spare = inserters.some((actor) => isGranted(table, actor.role, "insert"))
    ? await spareRow(fixture, table)
    : null;
  const results: Result[] = [];
  for (const [action, command, candidates, attempt] of plan) {
    for (const actor of candidates.filter((actor) => isGranted(table, actor.role, command))) {
      const verdicts = targets.length === 0 && action !== "insert" ? [noRow] : await attempt(actor);
      results.push(...verdicts.map((verdict) => ({ action, actor, verdict })));
      if (verdicts.some(isSlow)) break;
    }
  }
  return results;
}

async function read(fixture: Fixture, table: Relation, actor: Actor, targets: Row[]): Promise<Verdict[]> {
  const columns = ownerColumns(fixture.tenancy, table);
  const tenant = tenantColumnOf(fixture.tenancy, table);
  if (!tenant && actor.tenants.some((id) => fixture.victimTenants.includes(id))) return [];
  if (!canFilter(table, actor, columns)) {
    return await Promise.all(nonMembers([actor]).map((nonMember) => tryReadByDigest(fixture, table, nonMember)));
  }

  const aimed = await tryRead(fixture.sql, actor, table.name, matching(columns, targets));
  if (!tenant || aimed.outcome !== "refused" || (actor !== fixture.actors[0] && actor.kind !== "anon")) return [aimed];
  // Real rows come in states that probe rows do not. On a large table this may time out, which takes nothing away.
  const anyForeign = `${tenant.name}::text <> all (array[${actor.tenants.map(literal)}]::text[])`;
  const wide = await tryRead(fixture.sql, actor, table.name, `${tenant.name} is not null and ${anyForeign}`);
  return [wide.outcome === "leak" ? wide : aimed];
}

async function insert(fixture: Fixture, table: Relation, actor: Actor, spare: Insertion | null): Promise<Verdict[]> {
  if (!spare) return [];
  const { tenancy } = fixture;
  const columns = ownerColumns(tenancy, table);
  const signature = [...await signedBy(fixture, table, actor)].filter(([name]) => !columns.includes(name));
  const inState = (variant: number): Row =>
    new Map(table.columns.flatMap((column) => {
      const state = stateIn(table, column, variant);
      return state === undefined || columns.includes(column.name) ? [] : [[column.name, state]];
    }));
  const variations = table === tenancy.members.table
    ? fixture.roles.map((role) => membershipValues(fixture, role))
    : [0, ...variantsOf(table)].map(inState);
  // A role that may not use a sequence can still name the number.
  const serials = table.columns.filter((column) => column.default?.includes("nextval"))
    .map(({ name }) => [name, spare.row?.get(name) ?? "1"] as const);
  const rows = [
    spare.values,
    ...variations.map((more) => new Map([...spare.values, ...serials, ...signature, ...more])),
  ];
  const statements = rows.map((row) => insertion(table, onlyGranted(table, actor, "insert", row)));

  const isGuard = insertGuard(fixture, table, onlyGranted(table, actor, "insert", spare.values));
  const writes = [...new Set(statements)].map((statement): Write => ({
    statement,
    witness: fingerprint(table.name, matching(columns, [spare.values])),
    isGuard,
    control: spare.row ? "valid" : fixture.victim.owner.claims,
  }));
  return await tryWrites(fixture.sql, actor, writes);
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
      key.parent === tenancy.members.table.name && key.name.replaceAll('"', "") === constraint_name &&
      key.columns.every((name) => table.columns.some((column) => column.name === name && column.notNull))
    );
  return (error) => isImposed || needsMember(error);
}

async function update(fixture: Fixture, table: Relation, actor: Actor, targets: Row[]): Promise<Verdict[]> {
  const columns = ownerColumns(fixture.tenancy, table);
  const [homeRow] = actor.kind === "member" ? await rowsOf(fixture, table, fixture.home) : [];
  const signature = await signedBy(fixture, table, actor);
  // A policy may reach every row and check only the result, which an attacker satisfies by making the row theirs.
  const takeovers = [signature, new Map([...signature, ...(homeRow ? placeOf(fixture, table, homeRow) : [])])]
    .map((values) => assignments(onlyGranted(table, actor, "update", values))).filter(Boolean);

  const writes = targets.flatMap((row) => {
    const writable = [...onlyGranted(table, actor, "update", row)];
    const plain = writable.find(([name]) => !columns.includes(name)) ?? writable[0];
    if (!plain) return [];
    const touch = assignments(new Map([plain]));
    return [...new Set([touch, ...takeovers])].map((change): Write => ({
      ...aimedAt(table, row, `update ${table.name} set ${change}`),
      witness: fingerprint(table.name, matching(ADDRESS, [row])),
      control: change === touch ? fixture.victim.owner.claims : "valid",
    }));
  });
  return await tryWrites(fixture.sql, actor, writes);
}

/** The values that put a row where this one is: its tenant, and the parents that must lie in that tenant. */
function placeOf({ tenancy }: Fixture, table: Relation, row: Row): Row {
  if (ownershipOf(tenancy, table).kind === "root") return new Map();
  const columns = ownerColumns(tenancy, table);
  const keys = table.foreignKeys.filter((key) => key.columns.some((name) => columns.includes(name)));
  return new Map([...columns, ...keys.flatMap((key) => key.columns)].map((name) => [name, row.get(name) ?? null]));
}

async function move(fixture: Fixture, table: Relation, actor: Actor): Promise<Verdict[]> {
  const { kind } = ownershipOf(fixture.tenancy, table);
  const tenant = tenantColumnOf(fixture.tenancy, table);
  const mayTry = kind === "tenant" ? ["member", "both"] : kind === "joined" ? ["member"] : [];
  const columns = ownerColumns(fixture.tenancy, table);
  const writable = grantedColumns(table, actor.role, "update").map((column) => column.name);
  if (!mayTry.includes(actor.kind) || !columns.every((name) => writable.includes(name))) return [];

  const [destination] = await rowsOf(fixture, table, fixture.victim);
  const rows = await rowsOf(fixture, table, fixture.home);
  if (!destination || rows.length === 0) return [unknown("no probe row could be made to move")];
  const change = assignments(onlyGranted(table, actor, "update", placeOf(fixture, table, destination)));
  const writes = rows.map((row): Write => ({
    ...aimedAt(table, row, `update ${table.name} set ${change}`),
    witness: `select count(*) from ${table.name} where ${matching(columns, [destination])}`,
    // A guard that fires after the update has not had its say when a constraint objects.
    isGuard: () => tenant !== undefined && hasMoveGuard(fixture.tenancy, table, tenant),
    control: "valid",
  }));
  return await tryWrites(fixture.sql, actor, writes);
}

function remove(fixture: Fixture, table: Relation, actor: Actor, targets: Row[]): Promise<Verdict[]> {
  const writes = targets.map((row) => ({
    ...aimedAt(table, row, `delete from ${table.name}`),
    witness: fingerprint(table.name, matching(ADDRESS, [row])),
    control: fixture.victim.owner.claims,
  }));
  return tryWrites(fixture.sql, actor, writes);
}

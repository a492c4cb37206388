// The rows that attempts aim at, and the values that they send.
import { type Command, grantedColumns, type Relation } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { ownerColumns, ownershipOf, tenantColumnOf, userColumns } from "../tenancy.ts";
import type { Actor, Fixture } from "./fixture.ts";
import type { Insertion } from "./insert-row.ts";
import { membershipValues } from "./memberships.ts";
import { makeRow, type ProbeTenant, valueFor } from "./probe-rows.ts";
import { findRows, matching, pick, type Row } from "./session.ts";

const MAX_TARGETS = 10;

/** The probe tenant's rows in the table. For a personal table, those of its owner. */
export async function rowsOf(fixture: Fixture, table: Relation, tenant: ProbeTenant): Promise<Row[]> {
  const ownership = ownershipOf(fixture.tenancy, table);
  if (ownership.kind === "shared") return await findRows(fixture.sql, table, "true");
  let key = tenant.first.get(table.name)?.row ?? tenant.owner.rows.get(table.name);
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
export function existingRows(fixture: Fixture, table: Relation): Promise<Row[]> {
  const theirs = fixture.actors.flatMap((actor) => [...actor.tenants, actor.person?.id ?? ""]).map(literal);
  const foreign = ownerColumns(fixture.tenancy, table).map((name) => `${name}::text <> all (array[${theirs}])`);
  // With no tenant column to go by, only its age tells a row from the actors' own probe rows.
  const older = tenantColumnOf(fixture.tenancy, table) ? [] : ["age(xmin) > 0"];
  return findRows(fixture.sql, table, [...older, ...foreign].join(" and "), 3);
}

/** A condition: the column names a tenant that none of the actors belongs to. */
export function ofOtherTenants({ actors }: Fixture, column: string): string {
  const theirs = new Set(actors.flatMap((actor) => actor.tenants));
  return `${column} is not null and ${column}::text <> all (array[${[...theirs].map(literal)}]::text[])`;
}

/** Values for one more row of the tenant's, tried out and taken back. */
export async function spareRow(fixture: Fixture, table: Relation, tenant: ProbeTenant): Promise<Insertion> {
  const { actors, roles, tenancy: { members } } = fixture;
  if (table !== members?.table) {
    const spare = await makeRow(fixture, table, tenant, { keep: false });
    // Where a key leaves room for no more, a copy of the first row is good in every other way.
    const first = tenant.first.get(table.name);
    return spare.row || !first?.row || first.values.size === 0 ? spare : { ...spare, values: first.values };
  }
  const person = actors.find((actor) => actor.kind === "outsider")?.person;
  const pinned = membershipValues(members, roles.at(-1));
  return await makeRow(fixture, table, tenant, { keep: false, person, author: tenant.owner, pinned });
}

/** The actor in each column that holds a user: policies often ask for `created_by = auth.uid()` and no more. */
export async function signedBy(fixture: Fixture, table: Relation, actor: Actor): Promise<Row> {
  const tenant = actor.kind === "owner" ? fixture.victim : fixture.home;
  const values: Row = new Map();
  for (const column of userColumns(fixture.tenancy, table)) {
    const value = actor.person && await valueFor(fixture, table, column, actor.person, tenant);
    if (value !== undefined) values.set(column.name, value);
  }
  return values;
}

export function onlyGranted(relation: Relation, actor: Actor, command: Command, values: Row): Row {
  const granted = grantedColumns(relation, actor.role, command).filter((column) => !column.automatic);
  return pick(values, granted.map((column) => column.name));
}

/** The columns by which a request would name one row. */
export function keyOf(table: Relation, row: Row): Row {
  return pick(
    row,
    table.indexes.find((index) => index.primary)?.columns ?? table.columns.slice(0, 1).map((c) => c.name),
  );
}

// Makes rows for a probe tenant: decides what each column should hold, and makes the rows that it must point to.
import { PostgresError } from "postgres";
import { type Column, columnOf, type ForeignKey, type Relation, soleKey } from "../catalog.ts";
import { isAuthorName, suggestsPlatform, suggestsPrivilege } from "../names.ts";
import { ownershipOf, tenantColumnOf, userColumns } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import { type Insertion, insertRow, type Options } from "./insert-row.ts";
import { choicesOf, samplesFor, stateIn } from "./samples.ts";
import { asValue, findRows, matching, type Row, runAndUndo, type Session } from "./session.ts";

export interface Person {
  id: string;
  email: string;
  /** As of their latest sign-in. */
  session: Session;
  /** Their row in each table of people. */
  rows: Map<string, Row | undefined>;
}

export interface ProbeTenant {
  /** Missing until the tenant's own row is made. */
  id?: string;
  /** A word that only this tenant's text holds. */
  marker: string;
  owner: Person;
  /** The plain row of each table. Undefined while it is being made, which ends cycles. */
  first: Map<string, Insertion | undefined>;
}

export interface RowOptions {
  /** 0 is the least that the table accepts. 1 fills each optional column. Later ones go through enums and flags. */
  variant?: number;
  /** Fills the optional foreign keys in any variant. */
  linked?: boolean;
  /** Whose row it is. Default: the tenant's owner. */
  person?: Person;
  /** Who wrote it. Default: the person. */
  author?: Person;
  pinned?: Row;
  /** False finds values that the table accepts, and leaves no row. */
  keep?: boolean;
}

export async function makeRow(
  context: ProbeContext,
  table: Relation,
  tenant: ProbeTenant,
  rowOptions: RowOptions,
): Promise<Insertion> {
  const { tenancy } = context;
  const { variant = 0, person = tenant.owner, author = person, keep = true, linked = variant === 1 } = rowOptions;
  const ownership = ownershipOf(tenancy, table);
  const tenantColumn = tenantColumnOf(tenancy, table);
  const users = userColumns(tenancy, table);
  const whose = (column?: Column) => column && isAuthorName(column.rawName) ? author : person;

  const options: Options = new Map();
  for (const column of table.columns.filter((column) => !column.automatic)) {
    options.set(column.name, plainOptions(table, column, tenant.marker, variant));
  }
  const role = table.columns.find((column) => column.name === tenancy.members?.role?.name);
  if (role?.category === "S" && choicesOf(table, role).length === 0 && role.default === null) {
    // Where a trigger checks the role, only one that a member has is likely to pass.
    options.set(role.name, [...await rolesInUse(context), ...options.get(role.name) ?? []]);
  }
  for (const column of users) {
    const value = await valueFor(context, table, column, whose(column), tenant);
    const optional = !column.notNull && column.default === null && ownership.kind !== "personal" &&
      column !== tenancy.members?.user;
    if (value !== undefined) options.set(column.name, optional ? either(value, variant > 0) : [value]);
  }
  let cause;
  for (const key of table.foreignKeys) {
    const own = key.columns.flatMap((name) => columnOf(table, name) ?? [])
      .filter((column) => column !== tenantColumn && !users.includes(column));
    if (own.length === 0) continue;
    const required = own.some((column) => column.notNull) || (ownership.kind === "joined" && ownership.via === key);
    const parent = await parentRow(context, key, tenant, person);
    const failure = tenant.first.get(key.parent)?.failure;
    if (required && failure) cause = `it needs a row in ${key.parent}: ${failure}`;
    for (const column of own) {
      const value = parent?.get(key.parentColumns[key.columns.indexOf(column.name)] ?? "");
      const byDefault = column.default !== null && ownershipOf(tenancy, key.parent).kind === "shared";
      if (value === undefined) options.set(column.name, required ? options.get(column.name) ?? [] : [undefined]);
      else options.set(column.name, required && !byDefault ? [value] : either(value, linked && !byDefault));
    }
  }
  if (tenantColumn && tenant.id !== undefined) options.set(tenantColumn.name, [tenant.id]);
  for (const [name, value] of rowOptions.pinned ?? []) options.set(name, [value]);
  const made = await insertRow(context.sql, table, options, { session: author.session, keep });
  return made.row || !cause ? made : { ...made, failure: cause };
}

async function rolesInUse({ sql, tenancy: { members } }: ProbeContext): Promise<string[]> {
  if (!members?.role) return [];
  const { name } = members.role;
  const rows = await runAndUndo(sql, `select distinct ${asValue([name])} from ${members.table.name} limit 10`);
  if (rows instanceof PostgresError) return [];
  return rows.flatMap(([role]) => role && !suggestsPlatform(role) ? [role] : [])
    .toSorted((a, b) => Number(suggestsPrivilege(a)) - Number(suggestsPrivilege(b)));
}

function either(value: string | null, preferred: boolean): (string | null | undefined)[] {
  return preferred ? [value, undefined] : [undefined, value];
}

function plainOptions(table: Relation, column: Column, marker: string, variant: number): (string | undefined)[] {
  const samples = samplesFor(table, column, marker);
  const required = column.notNull && column.default === null;
  const filled = stateIn(table, column, variant) ??
    (required || (variant === 1 && column.default === null) ? samples[0] : undefined);
  return [...new Set([filled, ...(required ? [] : [undefined]), ...samples])];
}

/** What a column that holds a user holds for this person: their id, or the key of their profile or membership. */
export async function valueFor(
  context: ProbeContext,
  table: Relation,
  column: Column,
  person: Person,
  tenant: ProbeTenant,
): Promise<string | null | undefined> {
  const key = soleKey(table, column) ?? table.foreignKeys.find((key) => key.columns.includes(column.name));
  const target = key?.parentColumns[key.columns.indexOf(column.name)];
  const parent = key && context.tenancy.catalog.relations.get(key.parent);
  if (!key || !parent || target === undefined || key.parent === table.name) return person.id;
  const { members } = context.tenancy;
  if (parent === members?.table && target === members.user.name) {
    return await valueFor(context, parent, members.user, person, tenant);
  }
  const row = await parentRow(context, key, tenant, person);
  return row?.get(target) ?? (column.baseType === "uuid" ? person.id : undefined);
}

async function parentRow(
  context: ProbeContext,
  key: ForeignKey,
  tenant: ProbeTenant,
  person: Person,
): Promise<Row | undefined> {
  const { catalog, people, members } = context.tenancy;
  const parent = catalog.relations.get(key.parent);
  if (!parent) return undefined;
  if (people.has(parent.name)) return await personRow(context, parent, person, tenant);
  if (parent === members?.table) return await membershipOf(context, person, tenant);
  // The tenant's own row cannot point to rows that need it to exist.
  if (tenant.id === undefined && !["shared", "personal"].includes(ownershipOf(context.tenancy, parent).kind)) return;
  return (await firstRow(context, parent, tenant))?.row;
}

export async function membershipOf(
  context: ProbeContext,
  person: Person,
  tenant: ProbeTenant,
): Promise<Row | undefined> {
  if (!context.tenancy.members) return undefined;
  const { table, tenant: tenantColumn, user } = context.tenancy.members;
  const key: Row = new Map([
    [tenantColumn.name, tenant.id ?? null],
    [user.name, await valueFor(context, table, user, person, tenant) ?? null],
  ]);
  return (await findRows(context.sql, table, matching([...key.keys()], [key])))[0];
}

/** The person's row in a table of people: the one that a sign-up trigger made, or a new one. */
export async function personRow(
  context: ProbeContext,
  table: Relation,
  person: Person,
  tenant: ProbeTenant,
): Promise<Row | undefined> {
  const column = context.tenancy.people.get(table.name);
  if (!column || person.rows.has(table.name)) return person.rows.get(table.name);
  person.rows.set(table.name, undefined);
  const key: Row = new Map([[column.name, await valueFor(context, table, column, person, tenant) ?? null]]);
  const [found] = await findRows(context.sql, table, matching([column.name], [key]));
  // A profile that is also the membership is made when the person joins.
  const row = found ??
    (table === context.tenancy.members?.table ? undefined : (await makeRow(context, table, tenant, { person })).row);
  if (row) person.rows.set(table.name, row);
  else person.rows.delete(table.name);
  return row;
}

/** The tenant's plain row in the table, made on first use. Failing that, one that a trigger or a migration made. */
export async function firstRow(
  context: ProbeContext,
  table: Relation,
  tenant: ProbeTenant,
): Promise<Insertion | undefined> {
  if (tenant.first.has(table.name)) return tenant.first.get(table.name);
  tenant.first.set(table.name, undefined);
  const column = tenantColumnOf(context.tenancy, table);
  const isShared = ownershipOf(context.tenancy, table).kind === "shared";
  let [found] = isShared ? await findRows(context.sql, table, "true") : [];
  let made: Insertion = found ? { values: new Map(), row: found } : await makeRow(context, table, tenant, {});
  if (!made.row && column) {
    [found] = await findRows(
      context.sql,
      table,
      matching([column.name], [new Map([[column.name, tenant.id ?? null]])]),
    );
    if (found) made = { values: made.values, row: found };
  }
  tenant.first.set(table.name, made);
  return made;
}

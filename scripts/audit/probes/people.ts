// Makes probe users, tenants and memberships. Where it cannot, it borrows existing ones.
import { randomBytes, randomUUID } from "node:crypto";
import { PostgresError } from "postgres";
import { columnOf, type Relation, withCalledSource } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { AUTH_USERS, soleKey } from "../tenancy.ts";
import {
  makeRow,
  membershipOf,
  type Person,
  personRow,
  type ProbeContext,
  type ProbeTenant,
  valueFor,
} from "./probe-rows.ts";
import { choicesOf, PRIVILEGED_NAME, samplesFor } from "./samples.ts";
import {
  assignments,
  asValue,
  claim,
  findRows,
  insertion,
  matching,
  type Row,
  runAndKeep,
  runAndUndo,
} from "./session.ts";

/** The probe tenants or users cannot be had, so nothing can be tried. */
export class FixtureError extends Error {}

export function newMarker(): string {
  return `probe${Array.from(randomBytes(6), (byte) => String.fromCharCode(97 + byte % 26)).join("")}`;
}

/** `taken` holds the ids of the people so far, and gains this one. */
export async function makePerson(
  context: ProbeContext,
  taken: string[],
  marker: string,
  { borrow = true } = {},
): Promise<Person | FixtureError> {
  const { sql, tenancy: { catalog } } = context;
  const users = catalog.relations.get(AUTH_USERS);
  let id: string = randomUUID();
  let email = `${marker}${id.slice(0, 8)}@example.invalid`;

  if (users) {
    const error = await insertUser(context, users, { id, email, name: marker + id.slice(0, 8) });
    if (error) {
      const [existing] = await findRows(sql, users, `id::text <> all (array[${taken.map(literal)}]::text[])`);
      if (!existing || !borrow) return new FixtureError(`no probe user could be made (${error.message})`);
      id = existing.get("id") ?? id;
      email = existing.get("email") ?? email;
    }
  }
  taken.push(id);
  const claims = { sub: id, email, role: "authenticated", aud: "authenticated", aal: "aal2", is_anonymous: false };
  const person: Person = { id, claims, rows: new Map() };
  for (const table of [...context.tenancy.people.keys()].flatMap((name) => catalog.relations.get(name) ?? [])) {
    if (!isProfile(context, table)) continue;
    await personRow(context, table, person, { marker, owner: person, first: new Map() });
  }
  return person;
}

/** Returns the last error if the table accepts none of the metadata that is tried. */
async function insertUser(
  { sql, tenancy: { catalog } }: ProbeContext,
  users: Relation,
  { id, email, name }: { id: string; email: string; name: string },
): Promise<PostgresError | undefined> {
  // A sign-up trigger often copies metadata into columns that must be filled.
  const source = withCalledSource(catalog, users.triggers.map((trigger) => trigger.definition).join("\n"));
  const keys = [...source.matchAll(/raw_user_meta_data\s*->>?\s*'([^']+)'/g)].map(([, key = ""]) => key);
  let error;
  for (const filled of [[], keys, keys.filter((key) => /name/i.test(key))]) {
    const metadata = Object.fromEntries(filled.map((key) => [key, name]));
    const values = Object.entries({
      id,
      email,
      aud: "authenticated",
      role: "authenticated",
      email_confirmed_at: "now",
      raw_user_meta_data: JSON.stringify(metadata),
      raw_app_meta_data: "{}",
    }).filter(([column]) => columnOf(users, column));
    const result = await runAndKeep(sql, claim({}), insertion(users, new Map(values)));
    if (!(result instanceof PostgresError)) return undefined;
    error = result;
  }
  return error;
}

/** Whether every user has a row in it. A table of operators has the same shape, and a row there is a privilege. */
function isProfile({ tenancy: { catalog, members } }: ProbeContext, table: Relation): boolean {
  if (soleKey(members.table, members.user)?.parent === table.name) return true;
  const isReferred = catalog.exposed.some((other) => other.foreignKeys.some((key) => key.parent === table.name));
  return !PRIVILEGED_NAME.test(table.rawName) && (isReferred || /profile|^users?$/i.test(table.rawName));
}

/** `avoid` holds the tenants that must not be borrowed. */
export async function makeTenant(
  context: ProbeContext,
  owner: Person,
  marker: string,
  avoid: string[],
): Promise<ProbeTenant> {
  const { root, members } = context.tenancy;
  const tenant: ProbeTenant = { marker, owner, first: new Map() };
  if (!root) {
    const unique = { columns: [members.tenant.name], unique: true, primary: false, partial: false };
    return { ...tenant, id: samplesFor({ ...members.table, indexes: [unique] }, members.tenant, marker)[0] };
  }
  const made = await makeRow(context, root.table, tenant, { variant: 0 });
  const free = `${root.key.name}::text <> all (array[${avoid.map(literal)}]::text[])`;
  const row = made.row ?? (await findRows(context.sql, root.table, free))[0];
  const id = row?.get(root.key.name);
  if (!row || !id) throw new FixtureError(`no probe tenant could be made in ${root.table.name} (${made.failure})`);
  tenant.first.set(root.table.name, { values: made.values, row });
  return { ...tenant, id };
}

const BY_RANK = [/owner/i, /admin/i, /manager|maintainer/i, /editor|writer/i];
const MAX_ROLES = 6;

/** The values of the role column, likely the most privileged first. One undefined entry if there is no such column. */
export async function listRoles({ sql, tenancy }: ProbeContext): Promise<(string | undefined)[]> {
  const { table, role } = tenancy.members;
  if (!role) return [undefined];
  let roles = choicesOf(table, role);
  if (roles.length === 0) {
    const key = soleKey(table, role);
    const [source, column] = key ? [key.parent, key.parentColumns[0] ?? ""] : [table.name, role.name];
    const found = await runAndUndo(sql, `select distinct ${asValue([column])} from ${source} limit ${MAX_ROLES}`);
    roles = found instanceof PostgresError ? [] : found.flatMap(([value]) => value ?? []);
    if (!key && role.category === "S") roles = [...new Set([...roles, "owner", "admin", "member"])];
  }
  const rank = (name: string) => (BY_RANK.findIndex((pattern) => pattern.test(name)) + 1) || BY_RANK.length + 1;
  return roles.length > 0 ? roles.sort((a, b) => rank(a) - rank(b)).slice(0, MAX_ROLES) : [undefined];
}

/** What a membership needs besides its key: the role, and whatever marks it as accepted rather than pending. */
export function membershipValues({ tenancy }: ProbeContext, role: string | undefined): Row {
  const { table, role: roleColumn } = tenancy.members;
  const values: Row = new Map(roleColumn && role !== undefined ? [[roleColumn.name, role]] : []);
  for (const column of table.columns.filter((column) => column !== roleColumn && !column.automatic)) {
    const marksActive = /^(is_?)?(activ|accept|join|confirm|approv|enabl)/i.test(column.rawName);
    const value = choicesOf(table, column).find((choice) => /^(active|accepted|approved|confirmed)$/i.test(choice)) ??
      (marksActive ? { B: "true", D: "now" }[column.category] : undefined);
    if (value) values.set(column.name, value);
  }
  return values;
}

/** Makes the person a member, in the first of the roles that the table accepts. Gives the reason if none is. */
export async function join(
  context: ProbeContext,
  person: Person,
  tenant: ProbeTenant,
  roles: (string | undefined)[],
): Promise<string | undefined> {
  const { table, tenant: tenantColumn, user } = context.tenancy.members;
  if (await membershipOf(context, person, tenant)) return undefined;
  let failure;
  for (const role of roles) {
    const pinned = membershipValues(context, role);
    failure = (await makeRow(context, table, tenant, { person, author: tenant.owner, pinned })).failure;
    if (!failure) return undefined;
    if (!context.tenancy.people.has(table.name)) continue;
    // The profile is the membership, and the person has one already.
    const key: Row = new Map([[user.name, await valueFor(context, table, user, person, tenant) ?? null]]);
    const change = assignments(pinned.set(tenantColumn.name, tenant.id ?? null));
    await runAndKeep(
      context.sql,
      claim({}),
      `update ${table.name} set ${change} where ${matching([user.name], [key])}`,
    );
    if (await membershipOf(context, person, tenant)) return undefined;
  }
  return failure;
}

export async function leave(context: ProbeContext, person: Person, tenant: ProbeTenant): Promise<void> {
  const { table } = context.tenancy.members;
  const row = await membershipOf(context, person, tenant);
  if (!row) return;
  const removal = `delete from ${table.name} where ${matching(["tableoid", "ctid"], [row])}`;
  await runAndKeep(context.sql, claim(tenant.owner.claims), removal);
}

/** Every tenant that the person belongs to. A sign-up trigger may have given them one of their own. */
export async function tenantsOf(context: ProbeContext, person: Person): Promise<string[]> {
  const { table, tenant, user } = context.tenancy.members;
  const value = await valueFor(context, table, user, person, { marker: "", owner: person, first: new Map() });
  const rows = await findRows(context.sql, table, `${user.name} = ${literal(value ?? null)}`, 10_000);
  return rows.flatMap((row) => row.get(tenant.name) ?? []);
}

// Makes probe users, tenants and memberships. Where it cannot, it borrows existing ones.
import { randomBytes, randomUUID } from "node:crypto";
import { PostgresError } from "postgres";
import { type Catalog, columnOf, type Relation, soleKey } from "../catalog.ts";
import { signUpSource } from "../dependencies.ts";
import { suggestsPrivilege } from "../names.ts";
import { literal } from "../sql-text.ts";
import { AUTH_USERS } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import { makeRow, type Person, personRow, type ProbeTenant } from "./probe-rows.ts";
import { samplesFor } from "./samples.ts";
import { claim, findRows, insertion, runAndKeep, SERVER } from "./session.ts";
import { signIn } from "./tokens.ts";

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
  { borrow = true, metadata = {} }: { borrow?: boolean; metadata?: Record<string, string> } = {},
): Promise<Person | FixtureError> {
  const { sql, tenancy: { catalog } } = context;
  const users = catalog.relations.get(AUTH_USERS);
  let id: string = randomUUID();
  let email = `${marker}${id.slice(0, 8)}@example.invalid`;

  if (users) {
    const error = await insertUser(context, users, { id, email, name: marker + id.slice(0, 8) }, metadata);
    if (error) {
      const [existing] = await findRows(sql, users, `id::text <> all (array[${taken.map(literal)}]::text[])`);
      if (!existing || !borrow) return new FixtureError(`no probe user could be made (${error.message})`);
      id = existing.get("id") ?? id;
      email = existing.get("email") ?? email;
    }
  }
  taken.push(id);
  const person: Person = { id, email, session: SERVER, rows: new Map() };
  person.session = await signIn(context, person);
  for (const table of [...context.tenancy.people.keys()].flatMap((name) => catalog.relations.get(name) ?? [])) {
    if (!isProfile(context, table)) continue;
    await personRow(context, table, person, { marker, owner: person, first: new Map() });
  }
  return person;
}

/** The keys of a new user's metadata that sign-up triggers read. */
export function signUpKeys(catalog: Catalog): string[] {
  const keys = signUpSource(catalog).matchAll(/meta(?:_?data)?\s*->>?\s*'([^']+)'/gi);
  return [...new Set([...keys].map(([, key = ""]) => key))];
}

/** Returns the last error if the table accepts none of the metadata that is tried. */
async function insertUser(
  { sql, tenancy: { catalog } }: ProbeContext,
  users: Relation,
  { id, email, name }: { id: string; email: string; name: string },
  chosen: Record<string, string>,
): Promise<PostgresError | undefined> {
  // A sign-up trigger often copies metadata into columns that must be filled.
  const keys = signUpKeys(catalog);
  let error;
  for (const filled of [[], keys, keys.filter((key) => /name/i.test(key))]) {
    const metadata = { ...Object.fromEntries(filled.map((key) => [key, name])), ...chosen };
    const values = Object.entries({
      id,
      email,
      aud: "authenticated",
      role: "authenticated",
      email_confirmed_at: "now",
      raw_user_meta_data: JSON.stringify(metadata),
      raw_app_meta_data: "{}",
    }).filter(([column]) => columnOf(users, column));
    const result = await runAndKeep(sql, claim(SERVER), insertion(users, new Map(values)));
    if (!(result instanceof PostgresError)) return undefined;
    error = result;
  }
  return error;
}

/** Whether every user has a row in it. A table of operators has the same shape, and a row there is a privilege. */
function isProfile({ tenancy: { catalog, members } }: ProbeContext, table: Relation): boolean {
  if (members && soleKey(members.table, members.user)?.parent === table.name) return true;
  const isReferred = catalog.exposed.some((other) => other.foreignKeys.some((key) => key.parent === table.name));
  return !suggestsPrivilege(table.rawName) && (isReferred || /profile|^users?$/i.test(table.rawName));
}

/** `avoid` holds the tenants that must not be borrowed. */
export async function makeTenant(
  context: ProbeContext,
  owner: Person,
  marker: string,
  avoid: string[],
): Promise<ProbeTenant> {
  const { root, tenantColumn, catalog } = context.tenancy;
  const tenant: ProbeTenant = { marker, owner, first: new Map() };
  const holder = catalog.tables.find((table) => tenantColumn && table.columns.includes(tenantColumn));
  if (!tenantColumn || !holder) return { ...tenant, id: owner.id };
  if (!root) {
    const unique = { columns: [tenantColumn.name], unique: true, primary: false, partial: false, expressions: "" };
    return { ...tenant, id: samplesFor({ ...holder, indexes: [unique] }, tenantColumn, marker)[0] };
  }
  const made = await makeRow(context, root.table, tenant, { variant: 0 });
  const free = `${root.key.name}::text <> all (array[${avoid.map(literal)}]::text[])`;
  const row = made.row ?? (await findRows(context.sql, root.table, free))[0];
  const id = row?.get(root.key.name);
  if (!row || !id) throw new FixtureError(`no probe tenant could be made in ${root.table.name} (${made.failure})`);
  tenant.first.set(root.table.name, { values: made.values, row });
  return { ...tenant, id };
}

// Puts probe users into tenants and takes them out, in whichever tables the app records that.
import type { Relation } from "../catalog.ts";
import { isAuthorName, suggestsMembers } from "../names.ts";
import { literal } from "../sql-text.ts";
import { type Members, ownershipOf, pointsToTenant, userColumns } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import { makeRow, membershipOf, type Person, personRow, type ProbeTenant, valueFor } from "./probe-rows.ts";
import type { Role } from "./roles.ts";
import { choicesOf } from "./samples.ts";
import { ADDRESS, assignments, claim, findRows, matching, type Row, runAndKeep, SERVER } from "./session.ts";
import { signIn, storeMetadata } from "./tokens.ts";

/** What a membership needs besides its key: the role, and whatever marks it as accepted rather than pending. */
export function membershipValues({ table, role: roleColumn }: Members, role: Role | undefined): Row {
  const values: Row = new Map(
    role?.stored.filter((one) => one.table === table).map((one) => [one.column.name, one.value]),
  );
  for (const column of table.columns.filter((column) => column !== roleColumn && !column.automatic)) {
    const marksActive = /^(is_?)?(activ|accept|join|confirm|approv|enabl)/i.test(column.rawName);
    const value = choicesOf(table, column).find((choice) => /^(active|accepted|approved|confirmed)$/i.test(choice)) ??
      (marksActive ? { B: "true", D: "now" }[column.category] : undefined);
    if (value) values.set(column.name, value);
  }
  return values;
}

/** The values of a membership that awaits approval, or nothing if the table has no such state. */
export function pendingValues({ table }: Members): Row | undefined {
  for (const column of table.columns) {
    const value = choicesOf(table, column).find((choice) => /^(pending|requested|invited)$/i.test(choice));
    if (value) return new Map([[column.name, value]]);
  }
}

/** What a user might put in a membership of their own: each role, and last a mere request to join. */
export function membershipVariations(members: Members, roles: Role[]): Row[] {
  const pending = pendingValues(members);
  const accepted = roles.map((role) => membershipValues(members, role));
  return [...accepted, ...pending ? [new Map([...membershipValues(members, roles.at(-1)), ...pending])] : []];
}

/** A condition for the person's own rows in the table, if a column says whose a row is. */
export async function ownRows(
  context: ProbeContext,
  table: Relation,
  person: Person,
  tenant: ProbeTenant,
): Promise<Row | undefined> {
  const column = holderColumn(context, table);
  return column && new Map([[column.name, await valueFor(context, table, column, person, tenant) ?? null]]);
}

/** The column that says which user a row is about. */
export function holderColumn({ tenancy }: ProbeContext, table: Relation) {
  if (table === tenancy.members?.table) return tenancy.members.user;
  const ownership = ownershipOf(tenancy, table);
  return ownership.kind === "personal"
    ? ownership.column
    : tenancy.people.get(table.name) ?? userColumns(tenancy, table).find((column) => !isAuthorName(column.rawName));
}

async function updateOwn(context: ProbeContext, table: Relation, person: Person, tenant: ProbeTenant, values: Row) {
  const key = await ownRows(context, table, person, tenant);
  if (!key || values.size === 0) return;
  const statement = `update ${table.name} set ${assignments(values)} where ${matching([...key.keys()], [key])}`;
  await runAndKeep(context.sql, claim(SERVER), statement);
}

/** Makes the person a member in that role, and signs them in. Gives the reason if the app accepts no such member. */
export async function join(
  context: ProbeContext,
  person: Person,
  tenant: ProbeTenant,
  role: Role,
): Promise<string | undefined> {
  const { catalog, members, people } = context.tenancy;
  // Defaults and triggers may take the tenant from the token.
  person.session = await signIn(context, person, { tenant: tenant.id, role });
  const failure = members && await addMembership(context, members, person, tenant, role);
  if (failure) return failure;

  for (const table of catalog.tables.filter((table) => people.has(table.name) && table !== members?.table)) {
    const pointers = table.columns.filter((column) => pointsToTenant(context.tenancy, table, column));
    if (pointers.length === 0 || !await personRow(context, table, person, tenant)) continue;
    const open: Row = new Map(pointers.map((c) => [c.name, c.category === "A" ? `{${tenant.id}}` : tenant.id ?? null]));
    await updateOwn(context, table, person, tenant, open);
  }
  if (!members) await joinList(context, person, tenant);
  for (const { table, column, value } of role.stored.filter(({ table }) => table !== members?.table)) {
    const pinned: Row = new Map([[column.name, value]]);
    const { row } = await makeRow(context, table, tenant, { person, pinned });
    if (!row) await updateOwn(context, table, person, tenant, pinned);
  }
  person.session = await signIn(context, person, { tenant: tenant.id, role });
  await storeMetadata(context, person, person.session);
}

/** With no table of members, the tenant's own row may list them. */
async function joinList({ sql, tenancy: { root } }: ProbeContext, person: Person, tenant: ProbeTenant): Promise<void> {
  const list = root?.table.columns.find((column) => column.category === "A" && suggestsMembers(column.rawName));
  if (!root || !list) return;
  await runAndKeep(
    sql,
    claim(SERVER),
    `update ${root.table.name} set ${list.name} = array_append(${list.name}, ${literal(person.id)})
     where ${root.key.name} = ${literal(tenant.id ?? null)}`,
  );
}

async function addMembership(
  context: ProbeContext,
  members: Members,
  person: Person,
  tenant: ProbeTenant,
  role: Role,
): Promise<string | undefined> {
  if (await membershipOf(context, person, tenant)) return undefined;
  const pinned = membershipValues(members, role);
  const { failure } = await makeRow(context, members.table, tenant, { person, author: tenant.owner, pinned });
  if (!failure || !context.tenancy.people.has(members.table.name)) return failure;
  // The profile is the membership, and the person has one already.
  await updateOwn(context, members.table, person, tenant, pinned.set(members.tenant.name, tenant.id ?? null));
  return await membershipOf(context, person, tenant) ? undefined : failure;
}

export async function leave(context: ProbeContext, person: Person, tenant: ProbeTenant): Promise<void> {
  const { members, model } = context.tenancy;
  const row = await membershipOf(context, person, tenant);
  if (!members || !row) return;
  const removal = model === "profile"
    ? `update ${members.table.name} set ${members.tenant.name} = null`
    : `delete from ${members.table.name}`;
  await runAndKeep(context.sql, claim(tenant.owner.session), `${removal} where ${matching(ADDRESS, [row])}`);
  await storeMetadata(context, person, { claims: { app_metadata: {}, user_metadata: {} } });
  person.session = await signIn(context, person);
}

/** Every tenant that the person belongs to or owns. A sign-up trigger may have given them one of their own. */
export async function tenantsOf(context: ProbeContext, person: Person): Promise<string[]> {
  const { members, root } = context.tenancy;
  const owner = root && holderColumn(context, root.table);
  const tenants = [];
  for (const link of [members, owner && { table: root.table, tenant: root.key, user: owner }]) {
    if (!link) continue;
    const value = await valueFor(context, link.table, link.user, person, {
      marker: "",
      owner: person,
      first: new Map(),
    });
    const rows = await findRows(context.sql, link.table, `${link.user.name} = ${literal(value ?? null)}`, 10_000);
    tenants.push(...rows.flatMap((row) => row.get(link.tenant.name) ?? []));
  }
  return tenants;
}

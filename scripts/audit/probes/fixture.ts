// The probes' fixture: a home tenant, a victim tenant with rows in every table, and the people who try to get in.
import { type ApiRole, columnOf, isReachable, type Relation, sourcesOf } from "../catalog.ts";
import { isForgeable } from "../claims.ts";
import { allConditions, relationsUsedBy } from "../dependencies.ts";
import { isOwned, ownershipOf, tenantColumnOf } from "../tenancy.ts";
import type { ProbeContext } from "./context.ts";
import { join, leave, tenantsOf } from "./memberships.ts";
import { FixtureError, makePerson, makeTenant, newMarker } from "./people.ts";
import { grantPermissions } from "./permissions.ts";
import { firstRow, makeRow, type Person, personRow, type ProbeTenant } from "./probe-rows.ts";
import { listRoles, type Role } from "./roles.ts";
import { addressColumns, variantsOf } from "./samples.ts";
import type { Row, Session } from "./session.ts";
import { anonSession, forge, storeMetadata } from "./tokens.ts";
import { type Baseline, recordBaseline } from "./visibility.ts";

export interface Actor {
  /** As a finding names them: "a user of no tenant". */
  label: string;
  kind: "member" | "outsider" | "anon" | "former" | "both" | "forger" | "platform" | "escalated" | "owner";
  role: ApiRole;
  session: Session;
  person?: Person;
  tenants: string[];
  /** Their role in the app. */
  appRole?: Role;
}

export interface Fixture extends ProbeContext {
  home: ProbeTenant;
  victim: ProbeTenant;
  /** Those who try to reach the victim's rows. */
  actors: Actor[];
  /** The victim's owner, who shows what a member can do with them. */
  owner: Actor;
  roles: Role[];
  /** What each non-member saw of a relation before the victim existed. */
  before: Baseline;
}

/** Those who never had anything to do with the victim. */
export function nonMembers(actors: Actor[]): Actor[] {
  return actors.filter((actor) => !["former", "both"].includes(actor.kind));
}

/** What the steps of `buildFixture` share. */
interface Builder extends ProbeContext {
  /** The tenants' own roles. */
  roles: Role[];
  /** The ids of the users so far. */
  taken: string[];
}

/** `unserved` holds tables that need rows of the victim's although the Data API does not serve them. */
export async function buildFixture(context: ProbeContext, unserved: Relation[]): Promise<Fixture> {
  const { catalog, members, model } = context.tenancy;
  const allRoles = await listRoles(context);
  const roles = allRoles.filter((role) => !role.isPlatform);
  const builder: Builder = { ...context, roles, taken: [] };
  const served = catalog.exposed.flatMap((relation) => [relation, ...sourcesOf(catalog, relation)]);

  const [home, topRole] = await createTenant(builder, []);
  const actors = await createNonMembers(builder, home, topRole, allRoles);
  const both = model === "members" ? await optionalMember(builder, home, topRole) : undefined;
  // A row in a table such as user_roles would give an actor rights that no non-member has.
  const consulted = allConditions(catalog).flatMap(({ condition }) => relationsUsedBy(catalog, condition));
  const hooked = context.hook ? relationsUsedBy(catalog, context.hook.source) : [];
  const mayConfer = (table: Relation) =>
    ownershipOf(context.tenancy, table).kind === "personal" && [...consulted, ...hooked, ...unserved].includes(table);
  await fill(context, home, both, served.filter((table) => !mayConfer(table)));
  const before = await recordBaseline(context, actors);

  const [victim, ownerRole] = await createTenant(builder, actors.flatMap((actor) => actor.tenants));
  const former = members && await optionalMember(builder, victim, roles[1] ?? ownerRole);
  if (both) {
    const { session } = both;
    await join(context, both, victim, ownerRole);
    actors.push({ ...await toActor(context, "both", "a member of both tenants", both), session });
  }
  await fill(context, victim, former, [...served, ...unserved]);
  if (former) {
    await leave(context, former, victim);
    actors.push(await toActor(context, "former", "a former member", former));
  }
  actors.push(...await createForgers(builder, home, victim, topRole));

  const hasIntendedTenants = ({ kind, tenants }: Actor) =>
    kind === "both"
      ? [home.id, victim.id].every((id) => tenants.includes(id ?? ""))
      : !tenants.includes(victim.id ?? "");
  const owner = await toActor(context, "owner", "the tenant's owner", victim.owner, victim, ownerRole);
  return { ...context, home, victim, actors: actors.filter(hasIntendedTenants), owner, roles, before };
}

async function requiredPerson(builder: Builder, marker: string): Promise<Person> {
  const person = await makePerson(builder, builder.taken, marker);
  if (person instanceof FixtureError) throw person;
  return person;
}

async function optionalMember(builder: Builder, tenant: ProbeTenant, role: Role): Promise<Person | undefined> {
  // Existing users are kept for the required people who are still to come, so this one is never borrowed.
  const person = await makePerson(builder, builder.taken, tenant.marker, { borrow: false });
  return person instanceof FixtureError || await join(builder, person, tenant, role) ? undefined : person;
}

/** Its owner has the first of the roles that the app accepts. */
async function createTenant(builder: Builder, avoid: string[]): Promise<[ProbeTenant, Role]> {
  const marker = newMarker();
  const tenant = await makeTenant(builder, await requiredPerson(builder, marker), marker, avoid);
  let failure;
  for (const role of builder.roles) {
    failure = await join(builder, tenant.owner, tenant, role);
    if (!failure) return [tenant, role];
  }
  throw new FixtureError(`no probe member could be made (${failure})`);
}

async function toActor(
  context: ProbeContext,
  kind: Actor["kind"],
  label: string,
  person: Person,
  tenant?: ProbeTenant,
  appRole?: Role,
): Promise<Actor> {
  const tenants = [...new Set([...tenant?.id ? [tenant.id] : [], ...await tenantsOf(context, person)])];
  return { kind, label, role: "authenticated", person, tenants, session: person.session, appRole };
}

/** A member of the home tenant in each role, a user of no tenant, and anon. */
async function createNonMembers(builder: Builder, home: ProbeTenant, topRole: Role, roles: Role[]): Promise<Actor[]> {
  const isPerUser = builder.tenancy.model === "user";
  const actors: Actor[] = [];
  for (const role of new Set([topRole, ...roles])) {
    const person = role === topRole ? home.owner : await optionalMember(builder, home, role);
    const label = `${isPerUser ? "another user" : "a member of another tenant"}${role.name ? ` (${role.name})` : ""}`;
    if (person) actors.push(await toActor(builder, role.isPlatform ? "platform" : "member", label, person, home, role));
  }
  const outsider = await requiredPerson(builder, home.marker);
  actors.push(await toActor(builder, "outsider", isPerUser ? "a new user" : "a user of no tenant", outsider));
  actors.push({ kind: "anon", label: "anon", role: "anon", session: anonSession(builder.tenancy), tenants: [] });
  return actors;
}

const MAX_FORGERS = 3;

/** Members of the home tenant who name the victim, and each role that policies test, in their metadata and headers. */
async function createForgers(builder: Builder, home: ProbeTenant, victim: ProbeTenant, role: Role): Promise<Actor[]> {
  const { tenancy } = builder;
  const forgeable = tenancy.claims.filter(isForgeable);
  const values = [...new Set(forgeable.flatMap((claim) => claim.values))].slice(0, MAX_FORGERS);
  const actors: Actor[] = [];
  for (const value of forgeable.length === 0 ? [] : values.length > 0 ? values : [role.name]) {
    const person = await optionalMember(builder, home, role);
    if (!person) break;
    person.session = forge(tenancy, person.session, { tenant: victim.id, user: victim.owner.id }, value);
    await storeMetadata(builder, person, person.session);
    actors.push(await toActor(builder, "forger", "a user who sets their own metadata and headers", person, home, role));
  }
  return actors;
}

function hasOptionalLink(table: Relation): boolean {
  return table.foreignKeys.some((key) => key.columns.some((name) => !columnOf(table, name)?.notNull));
}

/** Gives the tenant rows in each table, in each state that a policy might single out. `author` writes the second. */
async function fill(
  context: ProbeContext,
  tenant: ProbeTenant,
  author: Person | undefined,
  tables: Relation[],
): Promise<void> {
  const { members, root, people } = context.tenancy;
  for (const table of new Set(tables)) {
    const isMadeAlready = table === members?.table || table === root?.table;
    if (table.kind !== "table" || isMadeAlready || (table.partitionOf && !isReachable(table))) continue;
    context.options.onProgress?.(`Making rows in ${table.name}`);
    if (people.has(table.name)) {
      await personRow(context, table, tenant.owner, tenant);
      continue;
    }
    const first = await firstRow(context, table, tenant);
    if (!first?.row || !isOwned(context.tenancy, table)) continue;
    for (const variant of variantsOf(table)) {
      const isTenants = tenantColumnOf(context.tenancy, table) !== undefined;
      await makeRow(context, table, tenant, { variant, author: variant === 2 && isTenants ? author : undefined });
    }
    // The variant that has its optional links also has its flags set, and reports skip rows that are void or deleted.
    if (hasOptionalLink(table)) await makeRow(context, table, tenant, { linked: true });
    // An invitation is the usual case: a policy may let its addressee do more with it than they should.
    const addressed: Row = new Map(addressColumns(table).map(({ name }) => [name, tenant.owner.email]));
    // A borrowed user's address is real, and a trigger might write to it.
    if (addressed.size > 0 && tenant.owner.email.startsWith(tenant.marker)) {
      await makeRow(context, table, tenant, { pinned: addressed });
    }
  }
  await grantPermissions(context, tenant);
}

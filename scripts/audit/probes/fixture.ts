// The probes' fixture: a home tenant, a victim tenant with rows in every table, and the people who try to get in.
import { PostgresError } from "postgres";
import { type ApiRole, isGranted, isReachable, type Relation, sourcesOf } from "../catalog.ts";
import { literal } from "../sql-text.ts";
import { ownershipOf, tenantColumnOf } from "../tenancy.ts";
import { FixtureError, join, leave, listRoles, makePerson, makeTenant, newMarker, tenantsOf } from "./people.ts";
import { escalate, escalations } from "./self-escalation.ts";
import { firstRow, makeRow, type Person, personRow, type ProbeContext, type ProbeTenant } from "./probe-rows.ts";
import { variantsOf } from "./samples.ts";
import { actAs, asValue, type Claims, runAndUndo } from "./session.ts";

export interface Actor {
  /** As a finding names them: "a user of no tenant". */
  label: string;
  kind: "member" | "outsider" | "anon" | "former" | "both" | "escalated";
  role: ApiRole;
  claims: Claims;
  person?: Person;
  tenants: string[];
}

export interface Fixture extends ProbeContext {
  home: ProbeTenant;
  victim: ProbeTenant;
  actors: Actor[];
  roles: (string | undefined)[];
  /** The tenants of the victim's owner, whose fellow members may see their profile. */
  victimTenants: string[];
  /** What each non-member saw of a relation before the victim existed. */
  before: Map<string, string | PostgresError>;
  /** Why a refusal of the probe members proves nothing, if so. */
  inconclusive?: string;
}

/** Those who never had anything to do with the victim. */
export function nonMembers(actors: Actor[]): Actor[] {
  return actors.filter((actor) => ["member", "outsider", "anon"].includes(actor.kind));
}

/** What the steps of `buildFixture` share. */
interface Builder extends ProbeContext {
  roles: Fixture["roles"];
  /** The ids of the users so far. */
  taken: string[];
}

/** `recordBaseline` records what the non-members see while there is no victim yet. */
export async function buildFixture(
  context: ProbeContext,
  recordBaseline: (actors: Actor[]) => Promise<Fixture["before"]>,
): Promise<Fixture> {
  const roles = await listRoles(context);
  const builder: Builder = { ...context, roles, taken: [] };

  const home = await createTenant(builder, []);
  const actors = await createNonMembers(builder, home);
  const both = await optionalMember(builder, home, roles);
  await fill(context, home, both, { personal: false });
  const inconclusive = await checkOwnAccess(context, home, actors[0]);
  const before = await recordBaseline(actors);

  const victim = await createTenant(builder, actors.flatMap((actor) => actor.tenants));
  const former = await optionalMember(builder, victim, [...roles.slice(1), ...roles.slice(0, 1)]);
  if (both) await join(context, both, victim, roles);
  await fill(context, victim, former, { personal: true });
  if (both) actors.push(await toActor(context, "both", "a member of both tenants", both, tenantClaims(context, home)));
  if (former) {
    await leave(context, former, victim);
    actors.push(await toActor(context, "former", "a former member", former));
  }
  const escalated = await createEscalatedActor(builder, home, victim);
  if (escalated) actors.push(escalated);

  const hasIntendedTenants = ({ kind, tenants }: Actor) =>
    kind === "both"
      ? [home.id, victim.id].every((id) => tenants.includes(id ?? ""))
      : !tenants.includes(victim.id ?? "");
  const victimTenants = await tenantsOf(context, victim.owner);
  return {
    ...context,
    home,
    victim,
    actors: actors.filter(hasIntendedTenants),
    roles,
    victimTenants,
    before,
    inconclusive,
  };
}

async function requiredPerson(builder: Builder, marker: string): Promise<Person> {
  const person = await makePerson(builder, builder.taken, marker);
  if (person instanceof FixtureError) throw person;
  return person;
}

async function optionalMember(
  builder: Builder,
  tenant: ProbeTenant,
  roles: Fixture["roles"],
): Promise<Person | undefined> {
  // Existing users are kept for the required people who are still to come, so this one is never borrowed.
  const person = await makePerson(builder, builder.taken, tenant.marker, { borrow: false });
  return person instanceof FixtureError || await join(builder, person, tenant, roles) ? undefined : person;
}

async function createTenant(builder: Builder, avoid: string[]): Promise<ProbeTenant> {
  const marker = newMarker();
  const tenant = await makeTenant(builder, await requiredPerson(builder, marker), marker, avoid);
  const failure = await join(builder, tenant.owner, tenant, builder.roles);
  if (failure) throw new FixtureError(`no probe member could be made (${failure})`);
  return tenant;
}

/** For projects whose policies take the tenant from the token. */
function tenantClaims({ tenancy }: ProbeContext, tenant: ProbeTenant): Claims {
  const claims = { [tenancy.members.tenant.rawName]: tenant.id };
  return { ...claims, app_metadata: claims };
}

async function toActor(
  context: ProbeContext,
  kind: Actor["kind"],
  label: string,
  person: Person,
  claims: Claims = {},
): Promise<Actor> {
  const tenants = await tenantsOf(context, person);
  return { kind, label, role: "authenticated", person, tenants, claims: { ...person.claims, ...claims } };
}

/** A member of the home tenant in each role, a user of no tenant, and anon. */
async function createNonMembers(builder: Builder, home: ProbeTenant): Promise<Actor[]> {
  const actors: Actor[] = [];
  for (const [index, role] of builder.roles.entries()) {
    const person = index === 0 ? home.owner : await optionalMember(builder, home, [role]);
    const label = `a member of another tenant${role ? ` (${role})` : ""}`;
    if (person) actors.push(await toActor(builder, "member", label, person, tenantClaims(builder, home)));
  }
  actors.push(await toActor(builder, "outsider", "a user of no tenant", await requiredPerson(builder, home.marker)));
  actors.push({ kind: "anon", label: "anon", role: "anon", claims: { role: "anon" }, tenants: [] });
  return actors;
}

async function createEscalatedActor(
  builder: Builder,
  home: ProbeTenant,
  victim: ProbeTenant,
): Promise<Actor | undefined> {
  if (escalations(builder, victim).length === 0) return undefined;
  const person = await makePerson(builder, builder.taken, home.marker, { borrow: false });
  if (person instanceof FixtureError) return undefined;
  const written = await escalate(builder, person, home, victim);
  if (written.length === 0) return undefined;
  return await toActor(builder, "escalated", `a user who set their own ${written.join(", ")}`, person);
}

/** Gives the tenant rows in every table, in each state that a policy might single out. `author` writes the second. */
async function fill(
  context: ProbeContext,
  tenant: ProbeTenant,
  author: Person | undefined,
  { personal }: { personal: boolean },
): Promise<void> {
  const { catalog, members, root, people } = context.tenancy;
  const wanted = new Set(catalog.exposed.flatMap((relation) => [relation, ...sourcesOf(catalog, relation)]));
  for (const table of wanted) {
    const isMadeAlready = table === members.table || table === root?.table;
    if (table.kind !== "table" || isMadeAlready || (table.partitionOf && !isReachable(table))) continue;
    // A row in a table such as user_roles would give an actor rights that no non-member has.
    if (!personal && ownershipOf(context.tenancy, table).kind === "personal") continue;
    if (people.has(table.name)) {
      await personRow(context, table, tenant.owner, tenant);
      continue;
    }
    const first = await firstRow(context, table, tenant);
    if (!first?.row || ownershipOf(context.tenancy, table).kind === "shared") continue;
    for (const variant of variantsOf(table)) {
      const isTenants = tenantColumnOf(context.tenancy, table) !== undefined;
      await makeRow(context, table, tenant, { variant, author: variant === 2 && isTenants ? author : undefined });
    }
  }
}

/** A member who cannot see their own tenant would be refused everything, and would prove nothing. */
async function checkOwnAccess(
  { sql, tenancy }: ProbeContext,
  home: ProbeTenant,
  member: Actor | undefined,
): Promise<string | undefined> {
  const readable = (table: Relation) =>
    table !== tenancy.members.table && isGranted(table, "authenticated", "select") && home.first.get(table.name)?.row &&
    table.policies.some((policy) => policy.commands.includes("select"));
  const queries = tenancy.catalog.exposed.filter(readable).flatMap((table) => {
    const column = tenantColumnOf(tenancy, table);
    if (!column?.grants.authenticated.includes("select")) return [];
    return [`select ${asValue(["1"])} from ${table.name} where ${column.name} = ${literal(home.id ?? null)} limit 1`];
  });
  if (!member || queries.length === 0) return;
  const results = await Promise.all(queries.map((query) => runAndUndo(sql, actAs(member), query)));
  if (results.some((result) => !(result instanceof PostgresError) && result.length > 0)) return;
  const error = results.find((result) => result instanceof PostgresError);
  return `a probe member cannot read their own tenant's rows${error ? ` (${error.message})` : ""}`;
}

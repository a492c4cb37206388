// The first step of a break-in that takes two: a user writes something of their own that policies trust, such as
// profiles.organization_id, a row in user_roles, or their metadata at sign-up.
import { type Column, columnOf, isGranted, type Relation, soleKey } from "../catalog.ts";
import {
  accessesIn,
  allConditions,
  policySource,
  relationsUsedBy,
  signUpSource,
  withCalledSource,
} from "../dependencies.ts";
import { guardTenantColumn, guardValue } from "../fixes/guards.ts";
import { suggestsPrivilege, suggestsTenant } from "../names.ts";
import { comment, literal, mentions, stringsIn } from "../sql-text.ts";
import { isOwned, isTenantName, ownerColumns, ownershipOf, pointsToTenant, userColumns } from "../tenancy.ts";
import { aimedAt } from "./attempts.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { foresee } from "./hazards.ts";
import { holderColumn, membershipValues, ownRows, tenantsOf } from "./memberships.ts";
import { keyOf, onlyGranted, rowsOf } from "./owned-rows.ts";
import { FixtureError, makePerson, signUpKeys } from "./people.ts";
import { makeRow } from "./probe-rows.ts";
import { formatRequest, type Request, withPlaceholders } from "./requests.ts";
import { comparedRoles } from "./roles.ts";
import { choicesOf } from "./samples.ts";
import { actAs, assignments, claim, findRows, insertion, matching, type Row, runAndKeep, SERVER } from "./session.ts";
import { signIn } from "./tokens.ts";

export interface Step {
  cause: string;
  mend: string;
  /** The table that it writes, and whether that puts the actor's row among the victim's. */
  table?: Relation;
  command?: "insert" | "update";
  entersVictim?: boolean;
  /** Who might take it. */
  actors: Actor[];
  /** Keeps what it writes, so it belongs in a scenario. Gives nothing if the write is refused. */
  take(actor: Actor): Promise<{ actor: Actor; request: string } | undefined>;
}

/** A value that might gain a user rights, in a column that policies read. */
interface Change {
  column: Column;
  value: string;
  kind: "tenant" | "parent" | "privilege";
}

export async function listSteps(fixture: Fixture): Promise<Step[]> {
  const { tenancy: { catalog }, hook } = fixture;
  const texts = [...allConditions(catalog).map(({ condition }) => condition), ...hook ? [hook.source] : []];
  const actors = fixture.actors.filter((actor) => ["member", "outsider"].includes(actor.kind));
  const steps = signUpSteps(fixture);
  for (const table of catalog.exposed.filter((table) => table.kind === "table" && isOwned(fixture.tenancy, table))) {
    const readers = [...new Set(texts)].filter((text) => relationsUsedBy(catalog, text).includes(table));
    const changes = await changesIn(fixture, table, readers.map((text) => withCalledSource(catalog, text)).join("\n"));
    // A policy may ask for the tenant and a role at once, and a guard on one column says nothing of the next.
    const together = [...Map.groupBy(changes, ({ column }) => column).values()].flatMap((same) => same.slice(0, 1));
    for (const set of [...changes.map((change) => [change]), ...together.length > 1 ? [together] : []]) {
      for (const command of ["update", "insert"] as const) {
        if (isGranted(table, "authenticated", command)) steps.push(writeStep(fixture, table, command, set, actors));
      }
    }
  }
  return steps;
}

async function changesIn(fixture: Fixture, table: Relation, source: string): Promise<Change[]> {
  const { tenancy, victim } = fixture;
  const isRoot = ownershipOf(tenancy, table).kind === "root";
  const holder = holderColumn(fixture, table);
  // Policies read most tables only to find a row's tenant. A right is given by a row about the user, or their tenant.
  if (!holder && !isRoot) return [];
  const changes: Change[] = [];
  for (const column of table.columns.filter((c) => !c.automatic && mentions(source, c.rawName))) {
    if (
      userColumns(tenancy, table).includes(column) || (isRoot && ownerColumns(tenancy, table).includes(column.name))
    ) continue;
    const key = soleKey(table, column);
    const parent = key && tenancy.catalog.relations.get(key.parent);
    if (victim.id && (pointsToTenant(tenancy, table, column) || column === tenancy.members?.tenant)) {
      changes.push({ column, value: column.category === "A" ? `{${victim.id}}` : victim.id, kind: "tenant" });
    } else if (parent && isOwned(tenancy, parent)) {
      const value = (await rowsOf(fixture, parent, victim))[0]?.get(key.parentColumns[0] ?? "");
      if (value) changes.push({ column, value, kind: "parent" });
    } else {
      const values = await privilegesIn(fixture, table, column, source);
      changes.push(...values.map((value): Change => ({ column, value, kind: "privilege" })));
    }
  }
  return changes;
}

const MAX_VALUES = 4;

async function privilegesIn(fixture: Fixture, table: Relation, column: Column, source: string): Promise<string[]> {
  if (column.category === "B") return /ban|block|disab|delet|suspend/i.test(column.rawName) ? [] : ["true"];
  const key = soleKey(table, column);
  const lookup = key && fixture.tenancy.catalog.relations.get(key.parent);
  const rows = lookup ? await findRows(fixture.sql, lookup, "true", 50) : [];
  const referred = rows.filter((row) => [...row.values()].some((value) => suggestsPrivilege(value ?? "")))
    .flatMap((row) => row.get(key?.parentColumns[0] ?? "") ?? []);
  const listed = choicesOf(table, column);
  const isRole = /role|type|level|kind|permission/i.test(column.rawName);
  const free = !lookup && listed.length === 0 && isRole && ["S", "A"].includes(column.category);
  const values = (free ? [...comparedRoles(fixture.tenancy), ...stringsIn(source).filter(suggestsPrivilege)] : listed)
    .filter((value) => /^[\w.:-]+$/.test(value) && policySource(fixture.tenancy.catalog).includes(literal(value)))
    .sort((a, b) => Number(suggestsPrivilege(b)) - Number(suggestsPrivilege(a)))
    .map((value) => column.category === "A" ? `{${value}}` : value);
  return [...new Set([...referred, ...values])].slice(0, MAX_VALUES);
}

function writeStep(
  fixture: Fixture,
  table: Relation,
  command: "insert" | "update",
  changes: Change[],
  actors: Actor[],
): Step {
  const { tenancy } = fixture;
  const values: Row = new Map(changes.map(({ column, value }) => [column.name, value]));
  const [main] = changes.toSorted((a, b) => Number(a.kind === "privilege") - Number(b.kind === "privilege"));
  if (!main) throw new Error("a step changes something");
  const { column, value, kind } = main;
  const name = `${table.name}.${column.name}`;
  const mends = {
    tenant: () => guardTenantColumn(tenancy, table, column),
    privilege: () => guardValue(tenancy, table, column, value, holderColumn(fixture, table)),
    parent: () =>
      comment(
        `In the WITH CHECK of each policy that lets users write ${name}, test that the row it points to is theirs.`,
      ),
  };
  return {
    cause: `Users can set ${name} to ${
      { tenant: "another tenant", parent: "another tenant's row", privilege: value }[kind]
    }`,
    mend: mends[kind](),
    table,
    command,
    entersVictim: ownerColumns(tenancy, table).some((owner) => values.has(owner)),
    actors,
    async take(actor) {
      const request = await write(fixture, actor, table, command, values);
      if (!request || !actor.person) return undefined;
      const session = await signIn(fixture, actor.person, {
        tenant: actor.appRole && fixture.home.id,
        role: actor.appRole,
      });
      const chosen = kind === "privilege" ? value : undefined;
      return { actor: { ...actor, session }, request: formatRequest(fixture, actor, { ...request, chosen }) };
    },
  };
}

/** Has the actor put the values in a row of their own, with their own rights. Gives the request if that worked. */
async function write(
  fixture: Fixture,
  actor: Actor,
  table: Relation,
  command: "insert" | "update",
  values: Row,
): Promise<Request | undefined> {
  const { sql, home, tenancy } = fixture;
  const isRoot = table === tenancy.root?.table;
  const key = isRoot
    ? actor.appRole && new Map([[tenancy.root?.key.name ?? "", home.id ?? null]])
    : actor.person && await ownRows(fixture, table, actor.person, home);
  if (!key || (isRoot && command === "insert") || onlyGranted(table, actor, command, values).size < values.size) return;
  const own = matching([...key.keys()], [key]);
  const took = async () =>
    (await findRows(sql, table, `${own} and ${matching([...values.keys()], [values])}`)).length > 0;
  if (await took()) return undefined;

  for (const request of await (command === "update" ? updates : inserts)(fixture, actor, table, own, values)) {
    const { body = values } = request;
    if (foresee(fixture, actor.role, { relation: table, command, named: [...body.keys()] })) continue;
    const statement = command === "update"
      ? aimedAt(table, own, `update ${table.name} set ${assignments(body)}`)
      : { prepare: "", sql: insertion(table, body) };
    await runAndKeep(sql, statement.prepare, actAs(actor), statement.sql, "reset role", "close all");
    if (await took()) return request;
  }
}

async function updates(
  fixture: Fixture,
  _actor: Actor,
  relation: Relation,
  own: string,
  body: Row,
): Promise<Request[]> {
  const rows = await findRows(fixture.sql, relation, own);
  return rows.map((row) => ({ method: "PATCH", relation, filter: keyOf(relation, row), body }));
}

async function inserts(
  fixture: Fixture,
  actor: Actor,
  relation: Relation,
  own: string,
  values: Row,
): Promise<Request[]> {
  const { catalog, members, people } = fixture.tenancy;
  // Where no trigger makes the profile, a new user has none, and chooses what goes into it.
  const isMadeAtSignUp = accessesIn(catalog, signUpSource(catalog)).some((access) => access.relation === relation);
  if (people.has(relation.name) && !isMadeAtSignUp && actor.kind === "outsider") {
    await runAndKeep(fixture.sql, claim(SERVER), `delete from ${relation.name} where ${own}`);
  }
  const plain = await makeRow(fixture, relation, fixture.home, { person: actor.person, keep: false, pinned: values });
  const variations = relation === members?.table ? fixture.roles.map((role) => membershipValues(members, role)) : [];
  return [...variations, []].map((more) => {
    const body = onlyGranted(relation, actor, "insert", new Map([...plain.values, ...more, ...values]));
    return { method: "POST", relation, body };
  });
}

/** A sign-up trigger that takes the tenant or the role from the new user's metadata takes the user's word for it. */
function signUpSteps(fixture: Fixture): Step[] {
  const { tenancy, victim, home } = fixture;
  const keys = signUpKeys(tenancy.catalog);
  const root = tenancy.root && victim.first.get(tenancy.root.table.name)?.row;
  const tenant = keys.flatMap((key): [string, string][] => {
    const column = tenancy.root && suggestsTenant(key)
      ? columnOf(tenancy.root.table, /name$|slug$/.exec(key)?.[0])
      : undefined;
    const value = isTenantName(tenancy, key) ? victim.id : root?.get(column?.name ?? "");
    return value && tenancy.tenantColumn ? [[key, value]] : [];
  });
  const roleKeys = keys.filter((key) => /role/i.test(key));
  const as = (role: string) => roleKeys.map((key): [string, string] => [key, role]);
  const choices = [
    ...tenant.length > 0 ? [[...tenant, ...as(fixture.roles[0]?.name ?? "admin")], tenant] : [],
    ...roleKeys.length > 0 ? comparedRoles(tenancy).filter(suggestsPrivilege).slice(0, MAX_VALUES).map(as) : [],
  ];
  return choices.map((entries) => ({
    cause: "Sign-up trusts the new user's metadata",
    mend: comment(
      `Users choose raw_user_meta_data themselves, so the trigger on auth.users must not take ${
        entries.map(([key]) => key).join(" or ")
      } from it.`,
      "Look the new user's address up in a table of invitations instead.",
    ),
    actors: fixture.actors.filter((actor) => actor.kind === "outsider"),
    async take(actor) {
      const metadata = Object.fromEntries(entries);
      const person = await makePerson(fixture, [], home.marker, { borrow: false, metadata });
      if (person instanceof FixtureError) return undefined;
      const request = withPlaceholders(fixture, actor, `POST /auth/v1/signup ${JSON.stringify({ data: metadata })}`);
      const tenants = (await tenantsOf(fixture, person)).filter((id) => id !== victim.id);
      return { actor: { ...actor, label: "a new user", person, tenants, session: person.session }, request };
    },
  }));
}

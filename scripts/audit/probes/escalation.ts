// The first step of a break-in that takes two: a user writes something of their own that policies trust, such as
// profiles.organization_id or a row in user_roles.
import { type Column, isGranted, type Relation, soleKey } from "../catalog.ts";
import { causes } from "../causes.ts";
import { textOf } from "../conditions.ts";
import { allConditions, policySource, relationsUsedBy, withCalledSource } from "../dependencies.ts";
import { guardTenantColumn, guardValue } from "../fixes/guards.ts";
import { suggestsPrivilege } from "../names.ts";
import { comment, literal, mentions, stringsIn } from "../sql-text.ts";
import { isOwned, ownerColumns, ownershipOf, pointsToTenant, userColumns } from "../tenancy.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { holderColumn } from "./memberships.ts";
import { writeOwnRow } from "./own-writes.ts";
import { rowsOf } from "./owned-rows.ts";
import { formatRequest } from "./requests.ts";
import { comparedRoles } from "./roles.ts";
import { addressColumns, choicesOf, holdsEmail } from "./samples.ts";
import { findRows, type Row } from "./session.ts";
import { signIn } from "./tokens.ts";

export interface Step {
  cause: string;
  mend: string;
  /** The table that it writes, and whether that puts the actor's row among the victim's. */
  table?: Relation;
  command?: "insert" | "update";
  entersVictim?: boolean;
  /** For a step that makes a fellow member of someone else. It can open only rows that are that user's. */
  enrols?: boolean;
  /** Who might take it. */
  actors: Actor[];
  /** Keeps what it writes, so it belongs in a scenario. Gives nothing if the write is refused. */
  take(actor: Actor): Promise<{ actor: Actor; requests: string[] } | undefined>;
}

/** A value that might gain a user rights, in a column that policies read. */
interface Change {
  column: Column;
  value: string;
  kind: "tenant" | "parent" | "privilege" | "address";
}

export async function writeSteps(fixture: Fixture): Promise<Step[]> {
  const { tenancy, hook } = fixture;
  const { catalog } = tenancy;
  const texts = new Set([...allConditions(catalog).map(({ condition }) => condition), ...hook ? [hook.source] : []]);
  const steps: Step[] = [];
  for (const table of catalog.exposed.filter((table) => table.kind === "table" && isOwned(tenancy, table))) {
    const readers = [...texts].filter((text) => relationsUsedBy(catalog, text).includes(table));
    const changes = await changesIn(fixture, table, readers.map((text) => withCalledSource(catalog, text)).join("\n"));
    // A policy may ask for the tenant and a role at once, and a guard on one column says nothing of the next.
    const together = [...Map.groupBy(changes, ({ column }) => column).values()].flatMap((same) => same.slice(0, 1));
    // What a tenant's role reaches by itself was tried already, by a member who has it.
    const isTried = ({ column, value }: Change) =>
      fixture.actors.some(({ kind, appRole }) =>
        kind === "member" && appRole?.stored.some((one) => one.column === column && one.value === value)
      );
    const sets = [
      ...changes.filter((change) => !isTried(change)).map((change) => [change]),
      ...(await addressChanges(fixture, table)).map((change) => [change]),
      ...together.length > 1 ? [together] : [],
    ];
    if (isGranted(table, "authenticated", "update")) {
      steps.push(...sets.map((set) => writeStep(fixture, table, "update", set)));
    }
    // In a table such as platform_admins, any row of one's own is a right.
    if (changes.length === 0 && readers.length > 0 && ownershipOf(tenancy, table).kind === "personal") sets.push([]);
    if (isGranted(table, "authenticated", "insert")) {
      steps.push(...sets.map((set) => writeStep(fixture, table, "insert", set)));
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

/** The addresses in the victim's rows, where a policy looks the caller's address up in this table. */
async function addressChanges(fixture: Fixture, table: Relation): Promise<Change[]> {
  const { catalog } = fixture.tenancy;
  const changes: Change[] = [];
  for (const other of holderColumn(fixture, table) ? catalog.exposed.filter((one) => one !== table) : []) {
    const policies = other.policies.map(textOf).join("\n");
    const [address] = addressColumns(other);
    if (!address || !relationsUsedBy(catalog, policies).includes(table)) continue;
    // The owner's own address is taken, so a unique key could refuse it.
    const value = (await rowsOf(fixture, other, fixture.victim)).map((row) => row.get(address.name))
      .find((one) => one && one !== fixture.victim.owner.email);
    const read = table.columns.filter((c) => holdsEmail(c) && mentions(withCalledSource(catalog, policies), c.rawName));
    if (value) changes.push(...read.map((column): Change => ({ column, value, kind: "address" })));
  }
  return changes;
}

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

function writeStep(fixture: Fixture, table: Relation, command: "insert" | "update", changes: Change[]): Step {
  const values: Row = new Map(changes.map(({ column, value }) => [column.name, value]));
  const main = changes.find(({ kind }) => kind !== "privilege") ?? changes[0];
  const chosen = main?.kind === "privilege" ? main.value : undefined;
  return {
    ...explainWrite(fixture, table, main),
    table,
    command,
    entersVictim: ownerColumns(fixture.tenancy, table).some((owner) => values.has(owner)),
    actors: fixture.actors.filter((actor) => ["member", "outsider"].includes(actor.kind)),
    async take(actor) {
      const requests = await writeOwnRow(fixture, actor, table, command, values);
      if (requests.length === 0 || !actor.person) return undefined;
      const session = await signIn(fixture, actor.person, {
        tenant: actor.appRole && fixture.home.id,
        role: actor.appRole,
      });
      return {
        actor: { ...actor, session },
        requests: requests.map((one) => formatRequest(fixture, actor, { ...one, chosen })),
      };
    },
  };
}

function explainWrite(fixture: Fixture, table: Relation, change: Change | undefined): Pick<Step, "cause" | "mend"> {
  if (!change) {
    return {
      cause: `Users can add themselves to ${table.name}`,
      mend: comment(
        `Policies take a row in ${table.name} as a right, so let only your server or a definer function add one.`,
      ),
    };
  }
  const { column, value, kind } = change;
  switch (kind) {
    case "tenant":
      return {
        cause: causes.write(table, column, "another tenant"),
        mend: guardTenantColumn(fixture.tenancy, table, column),
      };
    case "privilege":
      return {
        cause: causes.write(table, column, value),
        mend: guardValue(fixture.tenancy, table, column, value, holderColumn(fixture, table)),
      };
    case "address":
      return {
        cause: causes.write(table, column, "someone else's address"),
        mend: comment(
          `Policies take ${table.name}.${column.name} for the caller's address, but users choose it.`,
          "Compare with auth.email() instead, and have Auth confirm addresses.",
        ),
      };
    case "parent":
      return {
        cause: causes.write(table, column, "another tenant's row"),
        mend: comment(
          `In the WITH CHECK of each policy that lets users write ${column.name}, test that it points to a row of theirs.`,
        ),
      };
  }
}

// Whether each row says which tenant it belongs to, keeps saying so, and points only into that tenant.
import {
  API_ROLES,
  type Column,
  columnOf,
  type ForeignKey,
  isGranted,
  isUnique,
  policiesFor,
  type Relation,
} from "../catalog.ts";
import { causes } from "../causes.ts";
import { withCalledSource } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { freezeColumn } from "../fixes/guards.ts";
import { isNamedAfter, suggestsTenant } from "../names.ts";
import { comment, escapeRegExp, identifier } from "../sql-text.ts";
import { isOwned, isPersonal, isTenantName, ownershipOf, type Tenancy, tenantColumnOf } from "../tenancy.ts";

export function* checkTenantColumns(tenancy: Tenancy): Generator<Draft> {
  for (const table of tenancy.catalog.exposed.filter((relation) => !relation.partitionOf)) {
    const ownership = ownershipOf(tenancy, table);
    if (ownership.kind === "shared" && table.kind === "table") yield* checkShared(tenancy, table);
    if (ownership.kind === "joined" && tenancy.tenantColumn && !isPersonal(tenancy, table)) {
      yield missingColumn(tenancy, table, ownership.via, tenancy.tenantColumn);
    }
    if (ownership.kind === "tenant") yield* checkColumn(tenancy, table, ownership.column);
    if (ownership.kind === "tenant" || ownership.kind === "root") yield* checkKeys(tenancy, table, ownership.column);
  }
}

/** A table is taken as shared for want of a sign of its owner. A column with no foreign key may be such a sign. */
function* checkShared(tenancy: Tenancy, table: Relation): Generator<Draft> {
  const owned = tenancy.catalog.exposed.filter((other) => isOwned(tenancy, other));
  const suspect = table.columns.find((column) => {
    if (column.category === "B" || table.foreignKeys.some((key) => key.columns.includes(column.name))) return false;
    const isSecret = /^(\w+_)?(secret|token|password|api_key)$/i.test(column.rawName);
    const mayBeKey = column.baseType === "uuid"
      ? column.default === null && !isUnique(table, column)
      : column.baseType === tenancy.tenantColumn?.baseType && suggestsTenant(column.rawName) &&
        !/(^|_)(max|limit|count)/.test(column.rawName);
    return isSecret || mayBeKey || isTenantName(tenancy, column.rawName) ||
      owned.some((other) => isNamedAfter(column, other));
  });
  const isReadable = API_ROLES.some((role) =>
    isGranted(table, role, "select") && (!table.rls || policiesFor(table, role, "select").length > 0)
  );
  if (!suspect || !isReadable) return;
  yield {
    check: "shared-table-suspect",
    object: table.name,
    risk: `Nothing ties it to a tenant or a user, so no probe covers its rows, yet ${suspect.name} suggests an owner.`,
    mend: comment(`If its rows have an owner, add a foreign key that says so, and run the audit again.`),
  };
}

function missingColumn(tenancy: Tenancy, table: Relation, via: ForeignKey, { name, type }: Column): Draft {
  const source = tenantColumnOf(tenancy, via.parent)?.name ?? name;
  const join = via.columns.map((column, i) => `child.${column} = parent.${via.parentColumns[i]}`).join(" and ");
  const first = ownershipOf(tenancy, via.parent).kind === "joined" ? `Fix ${via.parent} first.` : "";
  return {
    check: "tenant-column-missing",
    object: table.name,
    risk: `It belongs to a tenant only through ${via.parent}. Each policy needs a join, and no key can keep ` +
      "its other references inside the tenant.",
    mend: comment(
      first,
      "Once the app sends the tenant with each insert:",
      `alter table ${table.name} add column ${name} ${type};
update ${table.name} child set ${name} = parent.${source} from ${via.parent} parent where ${join};
alter table ${table.name} alter column ${name} set not null;
create index on ${table.name} (${name});
${widenKey(tenancy, table, via, name, source)}`,
    ),
  };
}

function* checkColumn(tenancy: Tenancy, table: Relation, column: Column): Generator<Draft> {
  const object = `${table.name}.${column.name}`;
  // Where the profile is the membership, a user of no tenant has a row with no tenant.
  if (!column.notNull && !tenancy.people.has(table.name)) {
    yield {
      check: "tenant-column-nullable",
      object,
      risk: "A row can belong to no tenant. It escapes composite foreign keys, export and deletion.",
      mend: comment(
        "If no row is meant to be without one:",
        `alter table ${table.name} alter column ${column.name} set not null;`,
      ),
    };
  }
  const leads = (t: Relation) => t.indexes.some((index) => !index.partial && index.columns[0] === column.name);
  const partitions = [...tenancy.catalog.relations.values()].filter((t) => t.partitionOf === table.name);
  if (!leads(table) && !(partitions.length > 0 && partitions.every(leads))) {
    yield {
      check: "tenant-column-unindexed",
      object,
      risk: "No index leads with the tenant column, so one tenant's query reads through every tenant's rows.",
      mend: `create index on ${table.name} (${column.name});`,
    };
  }
  const updatable = column.grants.authenticated.includes("update") &&
    (!table.rls || table.policies.some((p) => p.commands.includes("update") && p.roles.includes("authenticated")));
  if (updatable && !hasMoveGuard(tenancy, table, column)) {
    yield {
      check: "tenant-column-movable",
      object,
      cause: causes.movable,
      risk: "Signed-in users may update it and no trigger prevents that. Whoever belongs to two tenants can carry " +
        "rows from one to the other.",
      mend: tenancy.people.has(table.name)
        ? comment("Users may switch tenants by it. Let a definer function that checks the caller do that.")
        : freezeColumn(table, column),
    };
  }
}

/** Whether an update trigger seems to keep the column from changing. The probes find out whether it does. */
export function hasMoveGuard(tenancy: Tenancy, table: Relation, column: Column): boolean {
  const name = `"?${escapeRegExp(column.rawName)}"?`;
  const side = String.raw`(?:old|new)\.${name}\)?(?:::\w+)?`;
  const compares = new RegExp(String.raw`${side}\s*(?:is\s+(?:not\s+)?distinct\s+from|<>|!=|:?=)\s*\(?${side}`, "i");
  const names = new RegExp(
    String.raw`UPDATE OF [^()]*${name}.* ON |EXECUTE .*'${name}'|\bold\)? *->>? *'${name}'`,
    "i",
  );
  return table.triggers.filter((trigger) => trigger.enabled && trigger.commands.includes("update")).some((trigger) => {
    const source = withCalledSource(tenancy.catalog, trigger.definition);
    const acts = /\braise\b/i.test(source) || (trigger.before && /\bnew\.\S+\s*:?=\s*old\./i.test(source));
    return acts && (compares.test(source) || names.test(source));
  });
}

function* checkKeys(tenancy: Tenancy, table: Relation, tenant: Column): Generator<Draft> {
  const pairsTenants = (key: ForeignKey) =>
    key.parentColumns[key.columns.indexOf(tenant.name)] === tenantColumnOf(tenancy, key.parent)?.name;
  for (const key of [...table.foreignKeys, ...missingKeys(tenancy, table)]) {
    const parent = ownershipOf(tenancy, key.parent);
    if (parent.kind !== "tenant" || tenancy.people.has(key.parent)) continue;
    const covered = table.foreignKeys.some((other) =>
      other.parent === key.parent && pairsTenants(other) && key.columns.every((name) => other.columns.includes(name))
    );
    if (covered) continue;
    const declared = table.foreignKeys.includes(key);
    const widened = widenKey(tenancy, table, key, tenant.name, parent.column.name);
    yield {
      check: "foreign-key-crosses-tenants",
      object: `${table.name} (${key.columns.join(", ")})`,
      risk: `${declared ? `The key ${key.name} leaves out the tenant` : "It has no foreign key"}, ` +
        `so a row can point to another tenant's row in ${key.parent}.`,
      mend: declared && parent.column.notNull
        ? widened
        : comment("If each row that it points to exists, and has a tenant:", widened),
    };
  }
}

/** Columns that users write and that are named like a reference to a tenant table (`project_id`), with no key. */
function missingKeys(tenancy: Tenancy, table: Relation): ForeignKey[] {
  return table.columns.flatMap((column) => {
    const written = column.grants.authenticated.some((privilege) => privilege !== "select");
    if (!written || table.foreignKeys.some((key) => key.columns.includes(column.name))) return [];
    const parent = tenancy.catalog.exposed.find((t) => t !== table && isNamedAfter(column, t));
    if (!parent || columnOf(parent, "id")?.baseType !== column.baseType) return [];
    const name = identifier(`${table.rawName}_${column.rawName}_fkey`);
    const onDelete = column.notNull ? "no action" : "set null";
    return [{ name, columns: [column.name], parent: parent.name, parentColumns: ["id"], onDelete, inherited: false }];
  });
}

function widenKey(tenancy: Tenancy, table: Relation, key: ForeignKey, tenant: string, parentTenant: string): string {
  const parent = tenancy.catalog.relations.get(key.parent);
  const target = [parentTenant, ...key.parentColumns];
  const hasIndex = parent?.indexes.some((index) =>
    index.unique && !index.partial && index.columns.toSorted().join() === target.toSorted().join()
  );
  const index = identifier([parent?.rawName, ...target, "key"].join("_").replaceAll('"', ""));
  // Without a list of columns, SET NULL would clear the tenant too.
  const onDelete = key.onDelete.startsWith("set") ? `${key.onDelete} (${key.columns.join(", ")})` : key.onDelete;
  return (hasIndex ? "" : `create unique index if not exists ${index} on ${key.parent} (${target.join(", ")});\n`) +
    `alter table ${table.name} drop constraint if exists ${key.name},
  add constraint ${key.name} foreign key (${[tenant, ...key.columns].join(", ")})
  references ${key.parent} (${target.join(", ")}) on delete ${onDelete};`;
}

// Works out whom each table belongs to, from its columns, foreign keys and policies.
import { type Column, columnOf, type ForeignKey, isUnique, type Relation, soleKey } from "../catalog.ts";
import { claimsIn } from "../claims.ts";
import { textOf } from "../conditions.ts";
import { relationsUsedBy } from "../dependencies.ts";
import { isAuthorName, isOwnerName } from "../names.ts";
import { escapeRegExp } from "../sql-text.ts";
import { holdsUser, isTenantClaim, type Tenancy, userColumns } from "../tenancy.ts";

/** Fills `tenancy.owners`. A table that gets no entry is shared. */
export function classifyTables(tenancy: Tenancy): void {
  const { catalog, members, root, people, owners } = tenancy;
  const tables = [...catalog.relations.values()].filter((relation) => relation.kind === "table");
  for (const table of tables) {
    const person = people.get(table.name);
    const direct = table === members?.table ? members.tenant : findTenantColumn(tenancy, table);
    if (table === root?.table) owners.set(table.name, { kind: "root", column: root.key });
    // A nullable link from a profile to a tenant is a preference ("last opened"), not ownership.
    else if (person && table !== members?.table && !direct?.notNull) {
      owners.set(table.name, { kind: "personal", column: person });
    } else if (direct) owners.set(table.name, { kind: "tenant", column: direct });
  }
  addJoinedTables(tenancy, tables);
  for (const table of tables.filter((table) => !owners.has(table.name))) {
    const owner = findOwnerColumn(tenancy, table);
    if (owner) owners.set(table.name, { kind: "personal", column: owner });
  }
  addJoinedTables(tenancy, tables);
}

function findTenantColumn(tenancy: Tenancy, table: Relation): Column | undefined {
  const { root, tenantColumn } = tenancy;
  if (!tenantColumn) return undefined;
  const linked = table.columns.filter((column) => root && soleKey(table, column)?.parent === root.table.name);
  return columnOf(table, tenantColumn.name) ?? linked.find((column) => column.notNull) ?? linked[0] ??
    table.columns.find((column) => isTreatedAsTenant(tenancy, table, column));
}

/** Whether a policy checks the column, which has no foreign key, against the caller's tenants. */
function isTreatedAsTenant(tenancy: Tenancy, table: Relation, column: Column): boolean {
  const { catalog, members, tenantColumn } = tenancy;
  const isLink = table.foreignKeys.some((key) => key.columns.includes(column.name));
  const mayHoldKey = column.baseType === tenantColumn?.baseType || column.category === "S";
  if (isLink || !mayHoldKey || !tenantColumn || holdsUser(table, column)) return false;
  if (column.name === "id" && isUnique(table, column)) return false;

  const name = String.raw`\(?(?:${escapeRegExp(table.alias)}\.)?${escapeRegExp(column.name)}(?:\)::\w+)?`;
  const tenant = String.raw`\(?\w+\.${escapeRegExp(tenantColumn.name)}\b(?:\)::\w+)?`;
  const isJoined = new RegExp(String.raw`\(${name} (?:= |IN \( SELECT )${tenant}|${tenant} = ${name}\)`);
  const withHelper = new RegExp(
    String.raw`([\w."]+)\(${name}[,)]|\(${name} (?:= ANY|=|IN) [( ]*(?:ARRAY\( )?(?:SELECT )?([\w."]+)\(`,
    "g",
  );
  // A helper that reads more than the memberships may well take the id of some other row.
  const asksMembers = (helper: string) => {
    const used = relationsUsedBy(catalog, `${helper}()`).filter((one) => one !== members?.table);
    return used.length < relationsUsedBy(catalog, `${helper}()`).length &&
      !used.some((one) => columnOf(one, tenantColumn.name) && !tenancy.people.has(one.name) && !/role/.test(one.name));
  };
  return table.policies.map(textOf).some((text) =>
    isJoined.test(text) ||
    claimsIn(catalog, text).some((claim) => isTenantClaim(tenancy, claim) && claim.columns.includes(column.rawName)) ||
    (column.baseType === tenantColumn.baseType &&
      [...text.matchAll(withHelper)].some((match) => asksMembers(match[1] ?? match[2] ?? "")))
  );
}

/** An optional author does not own a row, unless a policy says so. */
function findOwnerColumn(tenancy: Tenancy, table: Relation): Column | undefined {
  const users = userColumns(tenancy, table);
  const isInPolicy = (column: Column) => table.policies.some((policy) => policy.using?.includes(column.name));
  return users.find((column) => isOwnerName(column.rawName)) ??
    users.find((column) => column.notNull && !isAuthorName(column.rawName)) ??
    users.find((column) => column.notNull || isInPolicy(column));
}

function addJoinedTables({ owners, people }: Tenancy, tables: Relation[]): void {
  const leadsToOwner = (key: ForeignKey) => !people.has(key.parent) && owners.has(key.parent);
  for (let known = -1; known !== owners.size;) {
    known = owners.size;
    for (const table of tables.filter((table) => !owners.has(table.name))) {
      const keys = table.foreignKeys.filter(leadsToOwner);
      const via = keys.find((key) => key.columns.every((name) => columnOf(table, name)?.notNull)) ?? keys[0];
      if (via) owners.set(table.name, { kind: "joined", via });
    }
  }
}

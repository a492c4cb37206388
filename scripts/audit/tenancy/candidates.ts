// Ranks the tables that could tie users to tenants, by what keys, policies and names say of each.
import { type Catalog, type Column, columnOf, type Relation, soleKey } from "../catalog.ts";
import { allConditions, policySource, relationsUsedBy, withCalledSource } from "../dependencies.ts";
import {
  isAuthorName,
  isNamedAfter,
  isOwnerName,
  suggestsInvitation,
  suggestsLookup,
  suggestsMembers,
  suggestsRole,
  suggestsTenant,
} from "../names.ts";
import { literal, mentions, stringsIn } from "../sql-text.ts";
import { type Design, isTenantName, type Members, type TenancyFlags } from "../tenancy.ts";
import { PROFILE_NAME } from "./people.ts";

export interface Candidate {
  members: Members;
  root: Design["root"];
  /** How many other tables' policies look the caller up in it. */
  consulted: number;
  /** How many tables lead to its tenant, through any number of keys. */
  covered: number;
  /** Whether there is enough to take it without being told. */
  isPlausible: boolean;
  score: number;
}

/** Best first. What the flags name needs less evidence. */
export function rankCandidates(catalog: Catalog, people: Map<string, Column>, flags: TenancyFlags): Candidate[] {
  const named = flags.tenantColumn ?? "organization_id";
  const pairs = catalog.tables.filter((table) => !table.partitionOf).flatMap((table) =>
    table.columns.filter((column) => mayNameTenant(catalog, people, table, column, named)).flatMap((tenant) => {
      const user = findUserColumn(table, tenant, people, flags.membersTable !== undefined);
      return user ? [{ table, tenant, user, role: findRoleColumn(table) ?? findListedColumn(catalog, table) }] : [];
    })
  );
  const conditions = allConditions(catalog);
  const measured = pairs.map((members) => {
    const root = findRoot(catalog, members.table, members.tenant);
    const covered = findCovered(catalog, people, members.tenant, root?.table);
    const consulting = conditions.filter(({ table, condition }) =>
      table !== members.table && covered.has(table) && relationsUsedBy(catalog, condition).includes(members.table) &&
      [members.tenant, members.user].every((c) => mentions(withCalledSource(catalog, condition), c.rawName))
    );
    return { members, root, consulted: new Set(consulting.map(({ table }) => table)).size, covered: covered.size };
  });
  const most = (key: "consulted" | "covered") => Math.max(1, ...measured.map((one) => one[key]));
  return measured.map((one) => {
    const { table, tenant, user, role } = one.members;
    const isProfile = people.has(table.name);
    const isKeyed = isProfile ? PROFILE_NAME.test(table.rawName) || one.consulted > 0 : hasPairKey(table, tenant, user);
    const isNamed = suggestsMembers(table.rawName) || PROFILE_NAME.test(table.rawName);
    const tenantName = one.root?.table.rawName ?? tenant.rawName;
    const isTenant = suggestsTenant(tenantName);
    const isRuledOut = suggestsInvitation(table.rawName) || (suggestsLookup(tenantName) && !isTenant);
    const signs = [one.consulted > 0, isKeyed, isNamed, isTenant].filter(Boolean).length;
    // Beside a table of memberships, a profile's tenant is only the one that is open.
    const score = 2 * signs + 2 * one.consulted / most("consulted") + 5 * one.covered / most("covered") +
      Number(role !== undefined) - 2.5 * Number(isProfile) - 10 * Number(isRuledOut);
    const isShown = signs >= 2 && (one.consulted > 0 || isTenant) && (isKeyed || isNamed || role !== undefined);
    // Where policies check nothing, only a table of members whose parent most tables lead to is left to go by.
    const isCentral = (/member/i.test(table.rawName) || isKeyed && isProfile) &&
      one.covered * 2 > catalog.tables.length && one.covered > 2;
    const isPlausible = !isRuledOut && (isShown || isCentral);
    return { ...one, score, isPlausible };
  }).sort((a, b) => b.score - a.score);
}

function mayNameTenant(
  catalog: Catalog,
  people: Map<string, Column>,
  table: Relation,
  column: Column,
  named: string,
): boolean {
  if ([column.name, column.rawName].includes(named)) return true;
  if (column === people.get(table.name) || column.category === "A") return false;
  const key = soleKey(table, column);
  if (key) return !people.has(key.parent) && key.parent !== table.name;
  const isShared = catalog.tables.some((other) => other !== table && columnOf(other, column.name));
  return (isShared && isTenantName({}, column.rawName)) ||
    catalog.tables.some((other) =>
      isNamedAfter(column, other) && !people.has(other.name) && !isOwnerName(column.rawName)
    );
}

function hasPairKey(table: Relation, tenant: Column, user: Column): boolean {
  return table.indexes.some(({ unique, columns }) =>
    unique && columns.includes(tenant.name) && columns.includes(user.name)
  );
}

function findUserColumn(
  table: Relation,
  tenant: Column,
  people: Map<string, Column>,
  isGiven: boolean,
): Column | undefined {
  const score = (column: Column) =>
    Number(people.has(soleKey(table, column)?.parent ?? "") || column === people.get(table.name)) * 2 +
    Number(isOwnerName(column.rawName)) * 2 +
    Number(hasPairKey(table, tenant, column) && (isGiven || suggestsMembers(column.rawName)));
  return table.columns.filter((c) => c !== tenant && !isAuthorName(c.rawName) && score(c) > 0)
    .sort((a, b) => score(b) - score(a))[0];
}

export function findRoleColumn(table: Relation): Column | undefined {
  return table.columns.find((c) => /^role$/i.test(c.rawName)) ??
    table.columns.find((c) => /role/i.test(c.rawName) && !["D", "B"].includes(c.category)) ??
    table.columns.find((c) => c.category === "E" && suggestsRole(c.baseType));
}

/** A role under another name: a column with a fixed set of values, none a state, of which policies test one. */
function findListedColumn(catalog: Catalog, table: Relation): Column | undefined {
  return table.columns.find((column) => {
    const checks = table.checks.filter(({ columns, expression }) =>
      columns.join() === column.name && expression.includes("= ANY")
    );
    const values = [...column.enumLabels, ...checks.flatMap(({ expression }) => stringsIn(expression))];
    return !/stat(e|us)/i.test(column.rawName) && !values.some((value) => /^(activ|ativ|accept|pend)/i.test(value)) &&
      mentions(policySource(catalog), column.rawName) && values.some((value) =>
        policySource(catalog).includes(literal(value))
      );
  });
}

/** The table that the tenant column refers to, here or elsewhere, or else the one that it is named after. */
export function findRoot(catalog: Catalog, table: Relation, tenant: Column): Design["root"] {
  const reference = [table, ...catalog.tables].map((one) => soleKey(one, columnOf(one, tenant.name))).find(Boolean);
  const root = reference
    ? catalog.relations.get(reference.parent)
    : catalog.tables.find((one) => isNamedAfter(tenant, one)) ??
      catalog.tables.find((one) => /^org_?id$/i.test(tenant.rawName) && /^organi[sz]ations?$/i.test(one.rawName));
  const key = root && columnOf(root, reference?.parentColumns[0] ?? "id");
  return key && (reference || key.baseType === tenant.baseType) ? { table: root, key } : undefined;
}

function findCovered(catalog: Catalog, people: Map<string, Column>, tenant: Column, root?: Relation): Set<Relation> {
  const covered = new Set(catalog.tables.filter((table) => table === root || columnOf(table, tenant.name)));
  for (const parent of covered) {
    if (people.has(parent.name)) continue;
    catalog.tables.filter((t) => t.foreignKeys.some((key) => key.parent === parent.name)).forEach((t) =>
      covered.add(t)
    );
  }
  return covered;
}

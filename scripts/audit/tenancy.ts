// How an app tells its tenants apart, and whom each table belongs to. tenancy/ works both out.
import { type Catalog, type Column, type ForeignKey, type Relation, soleKey } from "./catalog.ts";
import type { Claim } from "./claims.ts";
import { isAuthorName, isOwnerName } from "./names.ts";
import { escapeRegExp } from "./sql-text.ts";

export const AUTH_USERS = "auth.users";

/** Where a user's tenant comes from: a table of memberships, their profile, their token, or they are their own. */
export const MODELS = ["members", "profile", "claim", "user"] as const;
export type Model = (typeof MODELS)[number];

export interface TenancyFlags {
  model?: Model;
  tenantColumn?: string;
  membersTable?: string;
}

export type Ownership =
  /** Each row is a tenant; `column` is its key. */
  | { kind: "root"; column: Column }
  /** Each row names its tenant in `column`. */
  | { kind: "tenant"; column: Column }
  /** Each row belongs to a tenant or a user only through the row that `via` points to. */
  | { kind: "joined"; via: ForeignKey }
  /** Each row belongs to the user in `column`. */
  | { kind: "personal"; column: Column }
  /** The same for everyone, such as a list of plans. */
  | { kind: "shared" };

export interface Members {
  table: Relation;
  tenant: Column;
  user: Column;
  role?: Column;
}

/** What was inferred or given, before the tables are classed. */
export interface Design {
  model: Model;
  /** A tenant column, whose name and type the others share. Missing where each user is a tenant. */
  tenantColumn?: Column;
  /** The table that ties users to tenants, which may be that of profiles. */
  members?: Members;
  root?: { table: Relation; key: Column };
  confidence: "given" | "high" | "medium" | "low";
  evidence: string[];
}

export interface Tenancy extends Design {
  catalog: Catalog;
  /** What policies read from the request. */
  claims: Claim[];
  /** Tables with one row for each user (auth.users, profiles), and the column that says which user. */
  people: Map<string, Column>;
  owners: Map<string, Ownership>;
}

export function ownershipOf(tenancy: Tenancy, relation: Relation | string): Ownership {
  return tenancy.owners.get(typeof relation === "string" ? relation : relation.name) ?? { kind: "shared" };
}

export function isOwned(tenancy: Tenancy, relation: Relation | string): boolean {
  return ownershipOf(tenancy, relation).kind !== "shared";
}

/** Whether its rows belong to a user rather than a tenant, directly or through their parents. */
export function isPersonal(tenancy: Tenancy, relation: Relation | string): boolean {
  const ownership = ownershipOf(tenancy, relation);
  return ownership.kind === "joined" ? isPersonal(tenancy, ownership.via.parent) : ownership.kind === "personal";
}

/** The column that names a row's tenant, in the root table or a tenant table. */
export function tenantColumnOf(tenancy: Tenancy, relation: Relation | string): Column | undefined {
  const ownership = ownershipOf(tenancy, relation);
  return ownership.kind === "root" || ownership.kind === "tenant" ? ownership.column : undefined;
}

/** The columns whose values say whose row it is. */
export function ownerColumns(tenancy: Tenancy, table: Relation): string[] {
  const ownership = ownershipOf(tenancy, table);
  if (ownership.kind === "shared") return [];
  return ownership.kind === "joined" ? ownership.via.columns : [ownership.column.name];
}

/** The columns that hold a user, going by foreign keys, defaults and names. */
export function userColumns(tenancy: Tenancy, table: Relation): Column[] {
  const { members, people } = tenancy;
  return table.columns.filter((column) => {
    if (column === tenantColumnOf(tenancy, table)) return false;
    if (column === members?.user || column === people.get(table.name)) return true;
    const keys = table.foreignKeys.filter((key) => key.columns.includes(column.name));
    if (keys.length > 0) return keys.some((key) => people.has(key.parent) || key.parent === members?.table.name);
    return holdsUser(table, column);
  });
}

/** For a column with no foreign key: whether its default, its name or a policy shows that it holds a user. */
export function holdsUser(table: Relation, column: Column): boolean {
  if (column.baseType !== "uuid" && column.category !== "S") return false;
  if ((column.maxLength ?? Infinity) < "00000000-0000-0000-0000-000000000000".length) return false;
  const name = String.raw`\(+${escapeRegExp(column.name)}(\)::\w+)?`;
  const caller = String
    .raw`[( ]*(SELECT \(*)?auth\.(uid\(\)|jwt\(\)( AS \w+\))? ->> 'sub'::text)( AS \S+?)?\)*(::\w+)?`;
  const compared = new RegExp(String.raw`${name} = ${caller}|${caller} = \(*${escapeRegExp(column.name)}\)`);
  return isOwnerName(column.rawName) || isAuthorName(column.rawName) || /auth\.uid\(\)/.test(column.default ?? "") ||
    table.policies.some(({ using, check }) => compared.test(`${using} ${check}`));
}

/** Whether the name is that of the tenant column, or a usual other one. */
export function isTenantName({ tenantColumn }: Pick<Design, "tenantColumn">, name: string): boolean {
  const stem = tenantColumn ? `${escapeRegExp(tenantColumn.rawName.replace(/_?id$/i, ""))}|` : "";
  const words = name.replace(/([a-z])([A-Z])/g, "$1_$2").replaceAll("-", "_");
  return new RegExp(`(^|_)(${stem}org|organi[sz]ation|tenant|team|workspace|company)(_?(uu)?id)?s?$`, "i").test(words);
}

/** Whether the claim holds the caller's tenant, or several. */
export function isTenantClaim(design: Pick<Design, "tenantColumn">, claim: Claim): boolean {
  const { tenantColumn } = design;
  return tenantColumn !== undefined && (claim.values.length === 0 || claim.shape === "map") &&
    (isTenantName(design, claim.key) || claim.columns.includes(tenantColumn.rawName) || claim.shape === "map");
}

/** Whether the column refers to a tenant, as a profile's "last opened" does. */
export function pointsToTenant(tenancy: Tenancy, table: Relation, column: Column): boolean {
  const key = soleKey(table, column);
  if (key) return key.parent === tenancy.root?.table.name;
  return isTenantName(tenancy, column.rawName) &&
    column.baseType.replace("[]", "") === tenancy.tenantColumn?.baseType;
}

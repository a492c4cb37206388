// The roles that a user can have, wherever the app keeps them, and which of them stand above the tenants.
import { PostgresError } from "postgres";
import { type Column, type Relation, soleKey } from "../catalog.ts";
import { type Claim, isForgeable } from "../claims.ts";
import { alternativesOf } from "../conditions.ts";
import { allConditions, policySource, relationsUsedBy, withCalledSource } from "../dependencies.ts";
import { isAuthorName, suggestsInvitation, suggestsPlatform, suggestsPrivilege } from "../names.ts";
import { literal, mentions, stringsIn } from "../sql-text.ts";
import { isOwned, isPersonal, isTenantClaim, ownerColumns, type Tenancy, userColumns } from "../tenancy.ts";
import { findRoleColumn } from "../tenancy/candidates.ts";
import { PROFILE_NAME } from "../tenancy/people.ts";
import type { ProbeContext } from "./context.ts";
import { choicesOf } from "./samples.ts";
import { asValue, runAndUndo } from "./session.ts";

export interface Role {
  /** Missing where the app has no roles. */
  name?: string;
  /** What the role column of each table holds for it. None if only the token has it. */
  stored: { table: Relation; column: Column; value: string }[];
  isPlatform: boolean;
}

const BY_RANK = [/owner/i, /admin/i, /manager|maintainer/i, /editor|writer/i];
const MAX_TENANT_ROLES = 6;
const MAX_PLATFORM_ROLES = 3;

/** The tenants' roles, likely the most privileged first, and then the platform's. There is always one of the first. */
export async function listRoles(context: ProbeContext): Promise<Role[]> {
  const { tenancy, options } = context;
  const stored = [];
  for (const { table, column } of roleColumns(tenancy)) {
    for (const [name, value] of await valuesOf(context, table, column)) stored.push({ name, table, column, value });
  }
  const names = new Set([...stored.map(({ name }) => name), ...tenancy.claims.flatMap((c) => rolesIn(tenancy, c))]);
  const roles: Role[] = [];
  for (const name of names) {
    const role = { name, stored: stored.filter((one) => one.name === name) };
    roles.push({ ...role, isPlatform: options.platformRoles?.includes(name) || isPlatformRole(tenancy, role) });
  }
  const isUsed = ({ name = "" }: Role) => policySource(tenancy.catalog).includes(literal(name));
  const rank = (role: Role) =>
    (BY_RANK.findIndex((pattern) => pattern.test(role.name ?? "")) + 1) || BY_RANK.length + (isUsed(role) ? 1 : 2);
  const own = roles.filter((role) => !role.isPlatform).sort((a, b) => rank(a) - rank(b));
  const flags = flagRoles(context);
  return [
    ...own.length > 0 ? own.slice(0, MAX_TENANT_ROLES) : [{ stored: [], isPlatform: false }],
    ...flags.filter((role) => !role.isPlatform),
    ...[...roles, ...flags].filter((role) => role.isPlatform).sort((a, b) => rank(a) - rank(b)).slice(
      0,
      MAX_PLATFORM_ROLES,
    ),
  ];
}

/** Flags such as `is_admin` that policies read, in the membership or the profile. */
function flagRoles({ tenancy, options }: ProbeContext): Role[] {
  const { catalog, members, people, model } = tenancy;
  const tables = catalog.tables.filter((table) =>
    table === members?.table || (people.has(table.name) && PROFILE_NAME.test(table.rawName))
  );
  return tables.flatMap((table) =>
    table.columns.filter(({ category, rawName }) =>
      category === "B" && (suggestsPrivilege(rawName) || /owner|manager/i.test(rawName)) &&
      mentions(policySource(catalog), rawName)
    ).map((column) => {
      const name = column.rawName;
      const isPerTenant = (model === "members" && table === members?.table) ||
        scopedConditions(tenancy).some((one) => mentions(withCalledSource(catalog, one), name));
      const isPlatform = options.platformRoles?.includes(name) || suggestsPlatform(name) || !isPerTenant;
      return { name, stored: [{ table, column, value: "true" }], isPlatform };
    })
  );
}

function isPlatformRole(tenancy: Tenancy, { name, stored }: { name: string; stored: Role["stored"] }): boolean {
  if (suggestsPlatform(name) || name.includes("=")) return true;
  const isFlag = tenancy.claims.some((claim) => claim.key === name);
  const isPerTenant = stored.some(({ table }) => !isPersonal(tenancy, table)) || (tenancy.model === "claim" && !isFlag);
  const isUsed = isFlag || policySource(tenancy.catalog).includes(literal(name));
  return !isPerTenant && isUsed && !isScoped(tenancy, name);
}

/** The alternatives of policies that test a row's tenant. */
function scopedConditions(tenancy: Tenancy): string[] {
  return allConditions(tenancy.catalog).filter(({ table }) => !isPersonal(tenancy, table))
    .flatMap(({ table, condition }) =>
      alternativesOf(condition).filter((one) => ownerColumns(tenancy, table).some((name) => mentions(one, name)))
    );
}

/** Whether some policy asks for the value together with the row's tenant, as it would for a tenant's own role. */
export function isScoped(tenancy: Tenancy, value: string): boolean {
  return scopedConditions(tenancy).some((one) =>
    mentions(stringsIn(withCalledSource(tenancy.catalog, one)).join(), value)
  );
}

/** The membership's role column, and others that policies treat like it. */
function roleColumns(tenancy: Tenancy): { table: Relation; column: Column }[] {
  const { catalog, members } = tenancy;
  const conditions = members?.role ? scopedConditions(tenancy) : allConditions(catalog).map((one) => one.condition);
  const consulted = new Set(conditions.flatMap((condition) => relationsUsedBy(catalog, condition)));
  const others = catalog.tables.filter((table) =>
    table !== members?.table && consulted.has(table) && !suggestsInvitation(table.rawName) &&
    (isPersonal(tenancy, table) || /role/i.test(table.rawName)) &&
    userColumns(tenancy, table).some((column) => !isAuthorName(column.rawName))
  );
  return [...members ? [members.table] : [], ...others].flatMap((table) => {
    const column = table === members?.table ? members.role : findRoleColumn(table);
    return column ? [{ table, column }] : [];
  });
}

/** Each role's name, with what the column holds for it. */
async function valuesOf({ sql, tenancy }: ProbeContext, table: Relation, column: Column): Promise<[string, string][]> {
  const choices = choicesOf(table, column);
  if (choices.length > 0) return choices.map((choice) => [choice, choice]);
  const key = soleKey(table, column);
  const parent = key && tenancy.catalog.relations.get(key.parent);
  // Where each tenant defines its own roles, the probe tenant gets one when it is needed.
  if (parent && isOwned(tenancy, parent)) return [];
  const value = key?.parentColumns[0] ?? column.name;
  const name = parent?.columns.find((c) => /^(name|slug|key|code|role(_name)?)$/i.test(c.rawName))?.name ?? value;
  const found = await runAndUndo(
    sql,
    `select distinct ${asValue([name, value])} from ${(parent ?? table).name} limit 20`,
  );
  const existing = found instanceof PostgresError ? [] : found;
  const guesses = parent
    ? []
    : column.category === "S"
    ? [...comparedRoles(tenancy), "owner", "admin", "member"]
    : column.category === "N"
    ? ["2", "1", "0"]
    : [];
  const wrap = (role: string) => column.category === "A" ? `{${role}}` : role;
  const pairs = [...existing, ...guesses.map((guess) => [guess, wrap(guess)])];
  return [...new Map(pairs.flatMap(([label, held]): [string, string][] => label && held ? [[label, held]] : []))];
}

/** The constants that policies compare a role with, or pass to a function that tests one. */
export function comparedRoles({ catalog }: Tenancy): string[] {
  const tests = policySource(catalog).matchAll(
    /role\w*"?[()\s]*(?:::\w+[()\s]*)?(?:=|in\b|\()[^';]{0,60}((?:'\w+'[\w:., ]*)+)/gi,
  );
  return [...new Set([...tests].flatMap(([, list = ""]) => stringsIn(list)))]
    .filter((name) => !["anon", "authenticated", "service_role"].includes(name));
}

export function isRoleClaim(claim: Claim): boolean {
  return /role|^rol$|user_?type|access_?level/i.test(claim.key);
}

export function isFlagClaim(claim: Claim): boolean {
  return claim.values.every((value) => /^(true|false)$/.test(value)) && !isRoleClaim(claim) &&
    (claim.values.length > 0 || /^is[_A-Z]/.test(claim.key) || suggestsPrivilege(claim.key));
}

/** The roles that only the claim confers: its values, or the claim itself if it is a flag such as `is_admin`. */
function rolesIn(tenancy: Tenancy, claim: Claim): string[] {
  if (isForgeable(claim) || isTenantClaim(tenancy, claim)) return [];
  if (isFlagClaim(claim)) return suggestsPrivilege(claim.key) ? [claim.key] : [];
  if (isRoleClaim(claim)) return claim.values;
  // A permission that no policy tests together with the tenant is likely the platform's.
  return claim.values.filter((value) => !isScoped(tenancy, value)).map((value) => `${claim.key}=${value}`);
}

// What names suggest. Keys and policies come first; names settle what those leave open.
import type { Column, Relation } from "./catalog.ts";

/** Matches whole words of a name in snake_case or camelCase, singular or plural. */
function words(list: string): (name: string) => boolean {
  const pattern = new RegExp(`(^|[^a-z])(${list.trim().split(/\s+/).join("|")})(e?s)?([^a-z]|$)`);
  return (name) => pattern.test(name.replace(/([a-z])([A-Z])/g, "$1_$2").toLowerCase());
}

export const suggestsTenant = words("org organi[sz]ation tenant team workspace compan(y|ie) account business group");
export const suggestsMembers = words("member membership user staff seat employee collaborator participant role access");
export const suggestsRole = words("role rol rank permission");
export const suggestsLookup = words("role permission plan tier price product countr(y|ie) currenc(y|ie) language");
export const suggestsInvitation = words("invite invitation join_?code join_?request");
export const suggestsSecret = words(
  "secret token password passcode key apikey hash signature credential authorization",
);
export const suggestsPrivateData = words("email phone address birth salary stripe billing tax iban ssn");
export const suggestsPublic = words("public publicly published listed shared sharing visibility");

/** Of a role that is above all tenants. */
export const suggestsPlatform = words(
  String.raw`super\w* platform sys(tem)?_?admin\w* (site|global|app|saas)_?admin root`,
);

/** Of a role, flag or table that may carry rights across tenants. */
export function suggestsPrivilege(name: string): boolean {
  return suggestsPlatform(name) || /admin|staff|operator|moderator|support/i.test(name);
}

export function isOwnerName(name: string): boolean {
  return /^(user|profile|owner|member|auth|(auth|owner|supabase|clerk)_?user|clerk)_?u?id$/i.test(name);
}

/** Whether the column says who wrote or handles a row, rather than whose row it is. */
export function isAuthorName(name: string): boolean {
  return /^([a-z]+ed_?by(_?user)?(_?id)?|(author|creator|actor|assignee|sender|inviter)_?id)$/i.test(name);
}

/** As `project_id` is after `projects`. */
export function isNamedAfter(column: Pick<Column, "rawName">, table: Relation): boolean {
  const stem = column.rawName.match(/^(.+?)(_id|Id)$/)?.[1]?.toLowerCase();
  return stem !== undefined &&
    [stem, `${stem}s`, `${stem}es`, stem.replace(/y$/, "ies")].includes(table.rawName.toLowerCase());
}

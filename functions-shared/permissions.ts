import { ApiError } from "./errors.ts";

/**
 * For a list that only some roles may read, embedded in its organization together with `caller_permissions`. RLS has
 * already emptied the list for the others; this only tells a member why. A non-member gets no organization, and so no
 * error.
 *
 * @example
 * const [organization] = await run(db.from("organizations").select("caller_permissions, deals(*)").eq("id", id));
 * explainHiddenList(organization, "deals.read");
 */
export function explainHiddenList(
  organization: { caller_permissions: string[] | null } | undefined,
  permission: string,
): void {
  if (organization?.caller_permissions?.length === 0) {
    throw new ApiError("mfa_required", "This organization requires multi-factor authentication.");
  }
  if (organization && !organization.caller_permissions?.includes(permission)) {
    throw new ApiError("forbidden", `Your role lacks the permission ${permission}.`);
  }
}

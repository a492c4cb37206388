// Who may do what, written from the manual's role matrix and sharing nothing with the migrations.
// A rule gives the code of the refusal that it expects, or nothing when the call should succeed.
// An actor is a user, or an API key, which has `org` and `role`.

export const BUILT_IN_ROLES = ["member", "admin", "owner"];
export const CUSTOM_ROLES = ["red", "blue"];

const MEMBER = [
  "projects.read",
  "projects.write",
  "tickets.read",
  "tickets.write",
  "comments.write",
  "content.read",
  "content.write",
];
const ADMIN = [
  ...MEMBER,
  ...["organization.update", "members.manage", "members.add", "invitations.read", "audit_log.read", "invoices.read"],
  ...["roles.manage", "api_keys.manage", "projects.delete", "tickets.delete", "comments.delete", "content.delete"],
];
const OWNER = [
  ...ADMIN,
  ...[
    "organization.transfer",
    "organization.export",
    "organization.delete",
    "organization.require_mfa",
    "billing.manage",
  ],
];
export const MATRIX = { member: MEMBER, admin: ADMIN, owner: OWNER };

/** -1 for a custom role. */
export const rank = (role) => BUILT_IN_ROLES.indexOf(role);

export function exists(thing) {
  return !thing.deleted && (!thing.org || exists(thing.org)) && (!thing.ticket || exists(thing.ticket));
}

export function roleOf(actor, org) {
  if (!exists(org)) return undefined;
  return actor.isKey ? actor.org === org && exists(actor) ? actor.role : undefined : org.members.get(actor);
}

const permissionsOf = (org, role) => MATRIX[role] ?? org.roles.get(role)?.permissions;

export function holds(actor, org, permission) {
  const role = roleOf(actor, org);
  return role !== undefined && (permission === "organization.read" || permissionsOf(org, role).includes(permission));
}

export const lacksMfa = (actor, org) => org.requiresMfa && org.members.has(actor) && !actor.hasMfa;

/** For a call that names the organization. Another tenant's and a missing one look the same. */
export function needs(actor, org, ...permissions) {
  if (!roleOf(actor, org)) return "not_found";
  if (lacksMfa(actor, org)) return "mfa_required";
  if (!permissions.every((permission) => holds(actor, org, permission))) return "forbidden";
}

/** For a call that names a row, which is missing for whoever may not see it. */
export function needsRow(actor, thing, seenWith, ...permissions) {
  return !exists(thing) || needs(actor, thing.org, seenWith) ? "not_found" : needs(actor, thing.org, ...permissions);
}

export function needsToCover(actor, org, role) {
  const wanted = permissionsOf(org, role);
  if (!wanted) return "validation_failed";
  const own = roleOf(actor, org);
  const isTooHigh = rank(role) > rank(rank(own) < 0 ? "admin" : own);
  if (isTooHigh || !wanted.every((permission) => holds(actor, org, permission))) return "forbidden";
}

/** Whatever their session, as it also decides whether their invitations stand. */
export function mayGrant(actor, org, role) {
  return holds(actor, org, "members.manage") && !needsToCover(actor, org, role);
}

export function needsToGrant(actor, org, role) {
  return needs(actor, org, "members.manage") ?? needsToCover(actor, org, role);
}

export function needsToDelete(seenWith, ownWith, anyWith) {
  return (actor, thing) =>
    needsRow(actor, thing, seenWith, thing.author === actor && holds(actor, thing.org, ownWith) ? ownWith : anyWith);
}

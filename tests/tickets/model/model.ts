// What the product should store, and the rules for members and seats. It shares nothing with the migrations.
import { exists, lacksMfa, mayGrant, needs, needsToGrant, rank, roleOf } from "./access.ts";

const FREE_SEATS = 5;

export function emptyWorld(users) {
  return { users, organizations: [], roles: [], keys: [], invitations: [], projects: [], tickets: [], comments: [] };
}

export function needsToAdd(user, org, role) {
  return needsToGrant(user, org, role) ?? needs(user, org, "members.add");
}

function keepsAnOwner(org, user, nextRole) {
  const others = [...org.members].filter(([other, role]) => other !== user && role === "owner");
  if (others.length === 0 && nextRole !== "owner") return "last_owner";
}

export function needsToChangeRole(user, org, target, role) {
  if (!org.members.has(target) || needs(user, org)) return "not_found";
  return needsToGrant(user, org, org.members.get(target)) ?? needsToGrant(user, org, role) ??
    keepsAnOwner(org, target, role);
}

export function needsToRemove(user, org, target) {
  if (!roleOf(target, org)) return "not_found";
  if (target !== user) return needs(user, org) ? "not_found" : needsToGrant(user, org, org.members.get(target));
  // Whoever was added without being asked can always leave.
  return org.added.has(user) ? undefined : keepsAnOwner(org, user);
}

export function addMember(world, org, user, role) {
  if (!org.members.has(user)) org.added.add(user);
  setRole(world, org, user, role);
}

/** If no owner is left, the earliest member of the highest role becomes one. With no member, an empty organization goes. */
export function removeMember(world, org, user) {
  org.added.delete(user);
  setRole(world, org, user);
  const [heir] = [...org.members].sort(([, a], [, b]) => rank(b) - rank(a));
  if (heir) return org.members.set(heir[0], "owner");
  org.deleted = ![...world.projects, ...world.tickets].some((thing) => exists(thing) && thing.org === org);
  for (const key of world.keys) if (key.org === org) key.deleted = true;
  revokeUnbacked(world, org);
}

export function pendingIn(world, org, invitee) {
  return world.invitations.filter((i) =>
    i.org === org && i.status === "pending" && (!invitee || i.invitee === invitee)
  );
}

/** A pending invitation holds a seat, and hands it to the member whom it becomes. */
export function needsSeat(world, org, newcomer) {
  const taken = org.members.size + pendingIn(world, org).length - pendingIn(world, org, newcomer).length;
  if (taken >= FREE_SEATS) return "seat_limit";
}

export function revokeUnbacked(world, org) {
  for (const invitation of pendingIn(world, org)) {
    if (!mayGrant(invitation.author, org, invitation.role)) invitation.status = "revoked";
  }
}

/** Adds, re-roles or, with no role, removes a member, with all that follows from it. */
export function setRole(world, org, user, role) {
  if (role) org.members.set(user, role);
  else org.members.delete(user);
  for (const invitation of pendingIn(world, org)) {
    if (invitation.invitee === user && role) invitation.status = role === invitation.role ? "accepted" : "revoked";
  }
  revokeUnbacked(world, org);
  for (const ticket of world.tickets) {
    if (ticket.org === org && !org.members.has(ticket.assignee)) ticket.assignee = undefined;
  }
}

/** For each table, the rows that it should have: the organization, the permission that sees it, and the row. */
export function expectedRows(world) {
  const rows = (things, seenWith, columns) =>
    things.filter(exists).map((thing) => ({
      org: thing.org ?? thing,
      seenWith,
      row: { id: thing.id, ...(thing.org && { organization_id: thing.org.id }), ...columns(thing) },
    }));
  return {
    organizations: rows(
      world.organizations,
      undefined,
      ({ name, requiresMfa }) => ({ name, require_mfa: requiresMfa }),
    ),
    organization_roles: world.roles.filter(exists).map(({ org, name, permissions }) => ({
      org,
      seenWith: "organization.read",
      row: { organization_id: org.id, name, permissions },
    })),
    api_keys: rows(world.keys, "api_keys.manage", ({ name, role }) => ({ name, role })),
    organization_members: world.organizations.filter(exists).flatMap((org) =>
      [...org.members].map(([user, role]) => ({
        org,
        seenWith: "organization.read",
        row: { organization_id: org.id, user_id: user.id, role },
      }))
    ),
    invitations: rows(
      world.invitations,
      "invitations.read",
      ({ invitee, role, status }) => ({ email: invitee.email, role, status }),
    ),
    projects: rows(world.projects, "projects.read", ({ name, author }) => ({ name, created_by: author.id })),
    tickets: rows(world.tickets, "tickets.read", ({ title, project, assignee, author }) => ({
      title,
      project_id: project && exists(project) ? project.id : null,
      assignee_id: assignee?.id ?? null,
      created_by: author.id,
    })),
    ticket_comments: rows(world.comments, "tickets.read", ({ body, ticket }) => ({ body, ticket_id: ticket.id })),
  };
}

/** The ids that no response to this user may contain. An invitation shows its invitee itself and its organization. */
export function foreignIds(world, user) {
  const invited = world.invitations.filter((invitation) => invitation.invitee === user).flatMap((i) => [i, i.org]);
  const isForeign = ({ org }) => !(user.org === org || org.members.has(user)) || lacksMfa(user, org);
  return [
    ...world.organizations.filter((org) => user.org !== org && !org.members.has(user)),
    ...[...world.keys, ...world.invitations, ...world.projects, ...world.tickets, ...world.comments].filter(isForeign),
  ].filter((thing) => !invited.includes(thing)).map((thing) => thing.id);
}

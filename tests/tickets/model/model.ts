// What the product should do, written from its role matrix and sharing nothing with the migrations.
// A rule gives the code of the refusal that it expects, or nothing when the call should succeed.

export const ROLES = ["member", "admin", "owner"];
const FREE_SEATS = 5;

export function emptyWorld(users) {
  return { users, organizations: [], invitations: [], projects: [], tickets: [], comments: [] };
}

export function exists(thing) {
  return !thing.deleted && (!thing.org || exists(thing.org)) && (!thing.ticket || exists(thing.ticket));
}

export function hasRole(user, thing, least = "member") {
  const role = (thing.org ?? thing).members.get(user);
  return exists(thing) && ROLES.indexOf(role) >= ROLES.indexOf(least);
}

/** Another tenant's thing and a missing one look the same. */
export function needs(user, thing, least = "member") {
  if (!hasRole(user, thing)) return "not_found";
  if (!hasRole(user, thing, least)) return "forbidden";
}

export function needsToGrant(user, org, role) {
  return needs(user, org, "admin") ?? needs(user, org, role);
}

export function needsToDelete(user, thing) {
  return needs(user, thing, thing.author === user ? "member" : "admin");
}

function keepsAnOwner(org, user, nextRole) {
  const others = [...org.members].filter(([other, role]) => other !== user && role === "owner");
  if (others.length === 0 && nextRole !== "owner") return "last_owner";
}

export function needsToChangeRole(user, org, target, role) {
  if (!org.members.has(target)) return "not_found";
  return needsToGrant(user, org, org.members.get(target)) ?? needsToGrant(user, org, role) ??
    keepsAnOwner(org, target, role);
}

export function needsToRemove(user, org, target) {
  if (!org.members.has(target)) return "not_found";
  if (target !== user) return needsToGrant(user, org, org.members.get(target));
  // Whoever was added without being asked can always leave.
  return needs(user, org) ?? (org.added.has(user) ? undefined : keepsAnOwner(org, user));
}

export function addMember(world, org, user, role) {
  if (!org.members.has(user)) org.added.add(user);
  setRole(world, org, user, role);
}

/** If no owner is left, the earliest member of the highest role becomes one. With no member, an empty organization goes. */
export function removeMember(world, org, user) {
  org.added.delete(user);
  setRole(world, org, user);
  const [heir] = [...org.members].sort(([, a], [, b]) => ROLES.indexOf(b) - ROLES.indexOf(a));
  if (heir) org.members.set(heir[0], "owner");
  else org.deleted = ![...world.projects, ...world.tickets].some((thing) => exists(thing) && thing.org === org);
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

/** Adds, re-roles or, with no role, removes a member, with all that follows from it. */
export function setRole(world, org, user, role) {
  if (role) org.members.set(user, role);
  else org.members.delete(user);
  for (const invitation of pendingIn(world, org)) {
    if (invitation.invitee === user && role) invitation.status = role === invitation.role ? "accepted" : "revoked";
    else if (needsToGrant(invitation.author, org, invitation.role)) invitation.status = "revoked";
  }
  for (const ticket of world.tickets) {
    if (ticket.org === org && !org.members.has(ticket.assignee)) ticket.assignee = undefined;
  }
}

/** For each table, the rows that it should have: the organization, the least role that sees it, and the row. */
export function expectedRows(world) {
  const rows = (things, least, columns) =>
    things.filter(exists).map((thing) => ({
      org: thing.org ?? thing,
      least,
      row: { id: thing.id, ...(thing.org && { organization_id: thing.org.id }), ...columns(thing) },
    }));
  return {
    organizations: rows(world.organizations, "member", ({ name }) => ({ name })),
    organization_members: world.organizations.filter(exists).flatMap((org) =>
      [...org.members].map(([user, role]) => ({
        org,
        least: "member",
        row: { organization_id: org.id, user_id: user.id, role },
      }))
    ),
    invitations: rows(
      world.invitations,
      "admin",
      ({ invitee, role, status }) => ({ email: invitee.email, role, status }),
    ),
    projects: rows(world.projects, "member", ({ name, author }) => ({ name, created_by: author.id })),
    tickets: rows(world.tickets, "member", ({ title, project, assignee, author }) => ({
      title,
      project_id: project && exists(project) ? project.id : null,
      assignee_id: assignee?.id ?? null,
      created_by: author.id,
    })),
    ticket_comments: rows(world.comments, "member", ({ body, ticket }) => ({ body, ticket_id: ticket.id })),
  };
}

/** The ids that no response to this user may contain. An invitation shows its invitee itself and its organization. */
export function foreignIds(world, user) {
  const invited = world.invitations.filter((invitation) => invitation.invitee === user).flatMap((i) => [i, i.org]);
  return [...world.organizations, ...world.invitations, ...world.projects, ...world.tickets, ...world.comments]
    .filter((thing) => !(thing.org ?? thing).members.has(user) && !invited.includes(thing))
    .map((thing) => thing.id);
}

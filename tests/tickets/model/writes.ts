// The writes that users make. Each names the kind of thing it is `on`, and plans one call: the refusal that the
// model expects, the call through each API that offers it, and what changes in the model if it succeeds.
import { exists, needs, needsRow, needsToDelete, needsToGrant } from "./access.ts";
import { change, create, remove } from "./calls.ts";
import {
  addMember,
  needsSeat,
  needsToAdd,
  needsToChangeRole,
  needsToRemove,
  pendingIn,
  removeMember,
  setRole,
} from "./model.ts";

const membership = (org, user) => ({ organization_id: org.id, user_id: user.id });

const deletion = (table, rule, path = (thing) => `/${table}/${thing.id}`) => ({ user, thing }) => ({
  refusal: rule(user, thing),
  ...remove(user, path(thing), table, { id: thing.id }),
  apply: () => thing.deleted = true,
});

const renaming = (table, rule) => ({ user, thing, text: name }) => ({
  refusal: rule(user, thing),
  ...change(user, `/${table}/${thing.id}`, table, { id: thing.id }, { name }),
  apply: () => thing.name = name,
});

const commentPath = (comment) => `/tickets/${comment.ticket.id}/comments/${comment.id}`;

function answering(verb, apply) {
  return ({ world, thing: invitation, user: anyone, coin }) => {
    const user = coin ? invitation.invitee : anyone;
    const { token, status, org } = invitation;
    const isRepeat = verb === "accept" && status === "accepted" && org.members.has(user);
    const closed = status === "pending" || isRepeat ? undefined : `invitation_${status}`;
    return {
      user,
      refusal: user.isKey
        ? "forbidden"
        : !exists(invitation)
        ? "not_found"
        : user !== invitation.invitee
        ? "wrong_recipient"
        : closed,
      function: () => user.post(`/invitations/${verb}`, { token }),
      dataApi: () => user.rpc(`${verb}_invitation`, { token }),
      apply: () => isRepeat || apply(world, invitation),
    };
  };
}

/** A ticket's project and assignee must be its own organization's. */
function linksOf(org, { world, pick, other, coin }) {
  const project = coin ? pick(world.projects) : undefined;
  const assignee = coin ? undefined : other;
  const isForeign = project ? project.org !== org || !exists(project) : assignee && !org.members.has(assignee);
  return {
    links: { project, assignee },
    fields: { project_id: project?.id ?? null, assignee_id: assignee?.id ?? null },
    refusal: isForeign ? "invalid_reference" : undefined,
  };
}

export const WRITES = {
  "create an organization": {
    plan: ({ world, user, text: name }) => ({
      refusal: user.isKey ? "forbidden" : undefined,
      ...create(user, "organizations", { name }),
      apply: ({ id }) =>
        world.organizations.push({
          id,
          name,
          members: new Map([[user, "owner"]]),
          added: new Set(),
          roles: new Map(),
          requiresMfa: false,
        }),
    }),
  },
  "rename an organization": {
    on: "organizations",
    plan: renaming("organizations", (user, org) => needs(user, org, "organization.update")),
  },
  "delete an organization": {
    on: "organizations",
    weight: 1,
    plan: deletion("organizations", (user, org) => needs(user, org, "organization.delete")),
  },
  "add or re-role a member": {
    on: "organizations",
    weight: 6,
    plan: ({ world, user, thing: org, anyone: target, role }) => ({
      refusal: org.members.has(target) && !needs(user, org)
        ? needsToChangeRole(user, org, target, role)
        : needsToAdd(user, org, role) ?? needsSeat(world, org, target),
      dataApi: () => user.rpc("invite_member", { org_id: org.id, new_user_id: target.id, new_role: role }),
      apply: () => addMember(world, org, target, role),
    }),
  },
  "insert a member": {
    on: "organizations",
    plan: ({ world, user, thing: org, anyone: target, role }) => ({
      refusal: needsToAdd(user, org, role) ?? (org.members.has(target) ? "conflict" : needsSeat(world, org, target)),
      dataApi: () => user.from("organization_members").insert({ ...membership(org, target), role }).select(),
      apply: () => addMember(world, org, target, role),
    }),
  },
  "change a role": {
    on: "organizations",
    weight: 6,
    plan: ({ world, user, thing: org, other, role }) => ({
      refusal: needsToChangeRole(user, org, other, role),
      ...change(user, `/organizations/${org.id}/members/${other.id}`, "organization_members", membership(org, other), {
        role,
      }),
      apply: () => setRole(world, org, other, role),
    }),
  },
  "remove a member": {
    on: "organizations",
    weight: 5,
    plan: ({ world, user, thing: org, other }) => ({
      refusal: needsToRemove(user, org, other),
      ...remove(user, `/organizations/${org.id}/members/${other.id}`, "organization_members", membership(org, other)),
      apply: () => removeMember(world, org, other),
    }),
  },
  "transfer an organization": {
    on: "organizations",
    plan: ({ world, user, thing: org, other }) => ({
      refusal: needs(user, org, "organization.transfer") ??
        (other === user || !org.members.has(other) ? "invalid_reference" : needsToGrant(user, org, "owner")),
      function: () => user.post(`/organizations/${org.id}/transfer`, { user_id: other.id }),
      dataApi: () => user.rpc("transfer_organization", { org_id: org.id, new_owner_id: other.id }),
      apply() {
        setRole(world, org, other, "owner");
        setRole(world, org, user, "admin");
      },
    }),
  },
  "invite": {
    on: "organizations",
    weight: 8,
    plan({ world, user, thing: org, anyone: invitee, role }) {
      const terms = { email: invitee.email, role, send_email: false };
      const repeat = pendingIn(world, org, invitee).length > 0 ? "already_invited" : undefined;
      return {
        refusal: needsToGrant(user, org, role) ?? (org.members.has(invitee) ? "already_member" : repeat) ??
          needsSeat(world, org, invitee),
        function: () => user.post("/invitations", { organization_id: org.id, ...terms }),
        dataApi: () => user.rpc("create_invitation", { org_id: org.id, ...terms }),
        apply: ({ id, token }) =>
          world.invitations.push({ id, token, org, invitee, role, author: user, status: "pending" }),
      };
    },
  },
  "accept an invitation": {
    on: "invitations",
    plan: answering("accept", (world, { org, invitee, role }) => setRole(world, org, invitee, role)),
  },
  "decline an invitation": {
    on: "invitations",
    weight: 2,
    plan: answering("decline", (_world, invitation) => invitation.status = "declined"),
  },
  "revoke an invitation": {
    on: "invitations",
    weight: 2,
    plan: ({ user, thing: invitation }) => ({
      refusal: (exists(invitation) ? needsToGrant(user, invitation.org, invitation.role) : "not_found") ??
        (["accepted", "declined"].includes(invitation.status) ? `invitation_${invitation.status}` : undefined),
      function: () => user.delete(`/invitations/${invitation.id}`),
      dataApi: () => user.rpc("revoke_invitation", { invitation_id: invitation.id }),
      apply: () => invitation.status = "revoked",
    }),
  },
  "create a project": {
    on: "organizations",
    plan: ({ world, user, thing: org, text: name }) => ({
      refusal: needs(user, org, "projects.write", "projects.read"),
      ...create(user, "projects", { organization_id: org.id, name }),
      apply: ({ id }) => world.projects.push({ id, org, name, author: user }),
    }),
  },
  "create a project in another's name": {
    on: "organizations",
    weight: 1,
    plan: ({ world, user, thing: org, other, text: name }) => ({
      refusal: needs(user, org, "projects.write", "projects.read") ?? (other === user ? undefined : "forbidden"),
      dataApi: create(user, "projects", { organization_id: org.id, name, created_by: other.id }).dataApi,
      apply: ({ id }) => world.projects.push({ id, org, name, author: user }),
    }),
  },
  "rename a project": {
    on: "projects",
    plan: renaming("projects", (user, project) => needsRow(user, project, "projects.read", "projects.write")),
  },
  "delete a project": {
    on: "projects",
    weight: 2,
    plan: deletion("projects", (user, project) => needsRow(user, project, "projects.read", "projects.delete")),
  },
  "file a ticket": {
    on: "organizations",
    weight: 8,
    plan(step) {
      const { world, user, thing: org, text: title } = step;
      const { links, fields, refusal } = linksOf(org, step);
      return {
        refusal: needs(user, org, "tickets.write", "tickets.read") ?? refusal,
        ...create(user, "tickets", { organization_id: org.id, title, ...fields }),
        apply: ({ id }) => world.tickets.push({ id, org, title, author: user, ...links }),
      };
    },
  },
  "edit a ticket": {
    on: "tickets",
    plan(step) {
      const { user, thing: ticket, text: title } = step;
      const { links, fields, refusal } = linksOf(ticket.org, step);
      return {
        refusal: needsRow(user, ticket, "tickets.read", "tickets.write") ?? refusal,
        ...change(user, `/tickets/${ticket.id}`, "tickets", { id: ticket.id }, { title, ...fields }),
        apply: () => Object.assign(ticket, { title }, links),
      };
    },
  },
  "move a ticket to another organization": {
    on: "tickets",
    weight: 1,
    plan: ({ world, user, thing: ticket, pick }) => ({
      refusal: "forbidden",
      dataApi: () => user.from("tickets").update({ organization_id: pick(world.organizations).id }).eq("id", ticket.id),
    }),
  },
  "delete a ticket": {
    on: "tickets",
    weight: 2,
    plan: deletion("tickets", needsToDelete("tickets.read", "tickets.write", "tickets.delete")),
  },
  "comment": {
    on: "tickets",
    weight: 6,
    plan: ({ world, user, thing: ticket, text: body }) => ({
      refusal: needsRow(user, ticket, "tickets.read", "comments.write"),
      function: () => user.post(`/tickets/${ticket.id}/comments`, { body }),
      dataApi: () => user.rpc("create_comment", { ticket_id: ticket.id, body }),
      apply: ({ id }) => world.comments.push({ id, org: ticket.org, ticket, body, author: user }),
    }),
  },
  "comment under one's own organization": {
    on: "organizations",
    weight: 2,
    plan({ world, user, thing: org, pick, text: body }) {
      const ticket = pick(world.tickets) ?? { id: org.id };
      return {
        refusal: needs(user, org, "comments.write", "tickets.read") ??
          (ticket.org === org && exists(ticket) ? undefined : "invalid_reference"),
        dataApi: create(user, "ticket_comments", { organization_id: org.id, ticket_id: ticket.id, body }).dataApi,
        apply: ({ id }) => world.comments.push({ id, org, ticket, body, author: user }),
      };
    },
  },
  "edit a comment": {
    on: "comments",
    plan: ({ user, thing: comment, text: body }) => ({
      refusal: needsRow(user, comment, "tickets.read", "comments.write") ??
        (comment.author === user ? undefined : "forbidden"),
      ...change(user, commentPath(comment), "ticket_comments", { id: comment.id }, { body }),
      apply: () => comment.body = body,
    }),
  },
  "delete a comment": {
    on: "comments",
    weight: 2,
    plan: deletion("ticket_comments", needsToDelete("tickets.read", "comments.write", "comments.delete"), commentPath),
  },
};

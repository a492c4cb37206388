// The same operations through the functions and through the Data API, so that one story tests a rule on both.
import { ok } from "./backend.ts";

const functions = {
  name: "function",
  createOrganization: (as, name) => as.post("/organizations", { name }),
  renameOrganization: (as, org, name) => as.patch(`/organizations/${org}`, { name }),
  deleteOrganization: (as, org) => as.delete(`/organizations/${org}`),
  deletedOrganizations: async (as) => ok(await as.get("/organizations?deleted=true")).items,
  restoreOrganization: (as, org) => as.post(`/organizations/${org}/restore`),
  setRole: (as, org, who, role) => as.patch(`/organizations/${org}/members/${who.id}`, { role }),
  removeMember: (as, org, who) => as.delete(`/organizations/${org}/members/${who.id}`),
  transfer: (as, org, who) => as.post(`/organizations/${org}/transfer`, { user_id: who.id }),
  requireMfa: (as, org, require_mfa) => as.patch(`/organizations/${org}`, { require_mfa }),

  roles: async (as, org) => ok(await as.get(`/organizations/${org}/roles?limit=100`)).items,
  createRole: (as, org, name, permissions) => as.post(`/organizations/${org}/roles`, { name, permissions }),
  updateRole: (as, org, name, fields) => as.patch(`/organizations/${org}/roles/${encodeURIComponent(name)}`, fields),
  deleteRole: (as, org, name) => as.delete(`/organizations/${org}/roles/${encodeURIComponent(name)}`),
  createKey: (as, org, role, terms) => as.post(`/organizations/${org}/api-keys`, { name: "Import", role, ...terms }),
  revokeKey: (as, { id, organization_id }) => as.delete(`/organizations/${organization_id}/api-keys/${id}`),

  invite: (as, org, email, terms) => as.post("/invitations", { organization_id: org, email, ...terms }),
  resend: (as, { id }) => as.post(`/invitations/${id}/resend`),
  revoke: (as, { id }) => as.delete(`/invitations/${id}`),
  answer: (as, verb, key) => as.post(`/invitations/${verb}`, key),
  myInvitations: async (as) => ok(await as.get("/invitations/mine")).items,
};

const membership = (org, who) => ({ organization_id: org, user_id: who.id });

/** Ends a write so that it returns its row, or null if Row Level Security hid it. */
export const row = (query) => query.select().maybeSingle();

const dataApi = {
  name: "Data API",
  createOrganization: (as, name) => row(as.from("organizations").insert({ name })),
  renameOrganization: (as, org, name) => row(as.from("organizations").update({ name }).eq("id", org)),
  deleteOrganization: (as, org) => as.from("organizations").delete().eq("id", org),
  deletedOrganizations: async (as) => ok(await as.rpc("restorable_organizations")),
  restoreOrganization: (as, org) => as.rpc("restore_organization", { org_id: org }).single(),
  setRole: (as, org, who, role) => row(as.from("organization_members").update({ role }).match(membership(org, who))),
  removeMember: (as, org, who) => as.from("organization_members").delete().match(membership(org, who)),
  transfer: (as, org, who) => as.rpc("transfer_organization", { org_id: org, new_owner_id: who.id }),
  requireMfa: (as, org, require_mfa) => row(as.from("organizations").update({ require_mfa }).eq("id", org)),

  roles: async (as, org) => ok(await as.rpc("list_roles", { org_id: org })),
  createRole: (as, organization_id, name, permissions) =>
    row(as.from("organization_roles").insert({ organization_id, name, permissions })),
  updateRole: (as, organization_id, name, fields) =>
    row(as.from("organization_roles").update(fields).match({ organization_id, name })),
  deleteRole: (as, organization_id, name) => as.from("organization_roles").delete().match({ organization_id, name }),
  createKey: (as, org, role, terms) => as.rpc("create_api_key", { org_id: org, name: "Import", role, ...terms }),
  revokeKey: (as, { id }) => as.from("api_keys").delete().eq("id", id),

  invite: (as, org, email, terms) => as.rpc("create_invitation", { org_id: org, email, ...terms }),
  resend: (as, { id }) => as.rpc("resend_invitation", { invitation_id: id }),
  revoke: (as, { id }) => as.rpc("revoke_invitation", { invitation_id: id }),
  answer: (as, verb, { token, id }) => as.rpc(`${verb}_invitation`, { token, invitation_id: id }),
  myInvitations: async (as) => ok(await as.rpc("my_invitations")),
};

export const bothApis = [functions, dataApi];

/** Declares the test twice: once through the functions, and once through the Data API. */
export function testBothApis(story, test) {
  for (const api of bothApis) Deno.test(`${story} (${api.name})`, () => test(api));
}

// What becomes of projects, tickets and comments when their organization or their author goes.
import assert from "node:assert/strict";
import { tablesMentioning, testDeletion } from "../support/deletion.ts";
import { deleteUser, join, ok, organization, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";
import { testBothApis } from "./support.ts";

testBothApis("deleting an organization leaves none of its projects, tickets, comments or history", async (api) => {
  const { org: organization_id, owner, member } = await team();
  const project_id = ok(await api.createProject(owner, { organization_id, name: "Site" })).id;
  const fields = { organization_id, title: "Gone", project_id, assignee_id: member.id };
  const ticket = ok(await api.createTicket(owner, fields, "key"));
  ok(await api.updateTicket(owner, ticket, { status: "closed" }));
  ok(await api.comment(member, ticket, "Gone"));
  const invitation = ok(await api.invite(owner, organization_id, uniqueEmail()));

  ok(await api.deleteOrganization(owner, organization_id));
  assert.deepEqual(await tablesMentioning(organization_id), ["private.deleted_organizations"]);
  assert.deepEqual(await tablesMentioning(invitation.id), []);
  const [record] = await sql`select name, deleted_by from private.deleted_organizations where id = ${organization_id}`;
  assert.deepEqual(record, { name: "Acme", deleted_by: owner.id });
});

testDeletion("a deleted user's tickets go with an organization where they were alone", async (deleteUser) => {
  const { org } = await team();
  const leaver = await join(org, "member");
  const alone = await organization(leaver);
  ok(await leaver.post("/tickets", { organization_id: alone, title: "Gone", assignee_id: leaver.id }));

  await deleteUser(leaver);
  assert.deepEqual(await tablesMentioning(leaver.email), []);
  assert.deepEqual(await tablesMentioning(alone), ["private.deleted_organizations"]);
  refused(await leaver.post("/tickets", { organization_id: org, title: "Ghost" }), 401, "unknown_user");
});

testBothApis("a soft-deleted user's token opens no ticket, and their tickets stay without them", async (api) => {
  const { org, owner, admin } = await team();
  ok(await api.createTicket(admin, { organization_id: org, title: "Stays", assignee_id: admin.id }));
  await deleteUser(admin, { soft: true });

  assert.deepEqual(ok(await admin.from("tickets").select()), []);
  refused(await api.createTicket(admin, { organization_id: org, title: "Ghost" }), 401, "unknown_user");
  assert.deepEqual(ok(await owner.from("tickets").select("created_by, assignee_id")), [
    { created_by: null, assignee_id: null },
  ]);
});

Deno.test("a user who created projects, tickets and comments can be deleted, and those stay without an author", async () => {
  const { org: organization_id, owner, admin } = await team();
  ok(await owner.post("/projects", { organization_id, name: "Kept" }));
  const ticket = ok(await owner.post("/tickets", { organization_id, title: "Kept", assignee_id: owner.id }));
  ok(await owner.patch(`/tickets/${ticket.id}`, { status: "closed" }));
  ok(await owner.post(`/tickets/${ticket.id}/comments`, { body: "Kept" }));
  ok(await owner.patch(`/organizations/${organization_id}/members/${admin.id}`, { role: "owner" }));

  await deleteUser(owner);
  for (const table of ["organizations", "projects", "tickets", "ticket_comments"]) {
    assert.deepEqual(ok(await admin.from(table).select("created_by")), [{ created_by: null }], table);
  }
  assert.equal(ok(await admin.get(`/tickets/${ticket.id}`)).assignee_id, null);
  assert.equal((await sql`select from profiles where id = ${owner.id}`).count, 0);
});

testBothApis("an added sole owner cannot delete their projects by leaving", async (api) => {
  const [founder, added] = [await user(), await user()];
  const org = await organization(founder);
  ok(await founder.rpc("invite_member", { org_id: org, new_user_id: added.id }));
  ok(await api.transfer(founder, org, added));
  ok(await api.removeMember(founder, org, founder));
  ok(await api.createProject(added, { organization_id: org, name: "Years of work" }));
  ok(await api.removeMember(added, org, added));
  assert.equal((await sql`select from projects where organization_id = ${org}`).count, 1);
});

// Core's rules for tenant tables, as they apply to projects, tickets and comments.
import assert from "node:assert/strict";
import { completeExport } from "../support/export.ts";
import { assertAuthorIsCaller } from "../support/isolation.ts";
import { ok, organization, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";
import { scratch } from "../support/schema-changes.ts";
import { testBothApis } from "./support.ts";

const times = (count, make) => Array.from({ length: count }, make);

testBothApis("a ticket cannot point to another tenant's project, even for a member of both", async (api) => {
  const owner = await user();
  const [org, other] = [await organization(owner), await organization(owner)];
  const project_id = ok(await api.createProject(owner, { organization_id: other, name: "Theirs" })).id;
  const ticket = ok(await api.createTicket(owner, { organization_id: org, title: "Ours" }));

  for (
    const response of [
      await api.createTicket(owner, { organization_id: org, title: "Ours", project_id }),
      await api.updateTicket(owner, ticket, { project_id }),
    ]
  ) {
    if (response.error) assert.equal(response.error.code, "23503");
    else assert.equal(refused(response, 422, "invalid_reference").errors[0].path, "project_id");
  }
});

Deno.test("the author of a project, ticket or comment is the caller, and cannot be forged", async () => {
  const { org: organization_id, owner, member } = await team();
  const ticket = ok(await member.post("/tickets", { organization_id, title: "Mine" }));
  assert.equal(ticket.created_by, member.id);
  refused(await member.post("/tickets", { organization_id, title: "Forged", created_by: owner.id }), 422);

  await assertAuthorIsCaller(member, owner, {
    projects: { organization_id, name: "Mine" },
    tickets: { organization_id, title: "Mine" },
    ticket_comments: { organization_id, ticket_id: ticket.id, body: "Mine" },
  });
  refused(
    await member.rpc("create_ticket", { fields: { organization_id, title: "Forged", created_by: owner.id } }),
    403,
  );
});

Deno.test("a new role with only tickets.read sees tickets and changes none", async () => {
  const { org, owner, member } = await team();
  await scratch(async (run, as) => {
    await run(`
      insert into private.roles values ('viewer', 50);
      insert into private.role_permissions values ('organization.read', 'viewer'), ('tickets.read', 'viewer')`);
    const file = `insert into tickets (organization_id, title) values ('${org}', 'Theirs')`;
    assert.deepEqual(await as(member, file), []);
    await as(owner, `select invite_member('${org}', '${member.id}', 'viewer')`);

    assert.deepEqual(await as(member, "select title from tickets"), [{ title: "Theirs" }]);
    for (const write of [file, "update tickets set title = 'Edited'", "delete from tickets"]) {
      assert.equal(await as(member, write), "42501", write);
    }
  });
});

testBothApis("deleting a project is in the audit log, and creating one is not", async (api) => {
  const { org, owner, admin } = await team();
  const log = async () => ok(await owner.get(`/organizations/${org}/audit-log`)).items;
  const before = await log();
  const project = ok(await api.createProject(owner, { organization_id: org, name: "Site" }));
  ok(await api.deleteProject(admin, project));

  const [{ action, actor_id, target_id, changes }, ...earlier] = await log();
  assert.deepEqual([action, actor_id, target_id], ["project.deleted", admin.id, project.id]);
  assert.deepEqual(changes, { before: { name: "Site" }, after: null });
  assert.deepEqual(earlier, before);
});

Deno.test("an export has every ticket and comment once, as the API returns it", async () => {
  const [{ org, owner, member }, other] = [await team(), await team()];
  ok(await other.owner.rpc("invite_member", { org_id: other.org, new_user_id: owner.id, new_role: "admin" }));
  ok(await owner.post("/tickets", { organization_id: other.org, title: "Elsewhere" }));
  await sql`insert into tickets (organization_id, title, number) select ${org}, 'Bulk', n from generate_series(1, 4500) n`;
  const body = 'Line one\nline "two" \u2028 😀';
  const ticket = ok(await member.post("/tickets", { organization_id: org, title: "Odd", body }));
  ok(await member.post(`/tickets/${ticket.id}/comments`, { body }));
  const { token } = ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));

  const { text, rowsOf } = await completeExport(owner, org);
  assert.deepEqual(rowsOf("tickets").find(({ id }) => id === ticket.id), ticket);
  for (const secret of [token, other.org, other.member.id]) assert.ok(!text.includes(secret));
});

Deno.test("the request limit lets one user's burst of tickets and parallel import through", async () => {
  const { org, owner } = await team();
  const ticket = { organization_id: org, title: "Imported" };
  for (const response of await Promise.all(times(100, () => owner.post("/tickets", ticket)))) ok(response);
  for (const response of await Promise.all(times(8, () => owner.from("tickets").insert(times(300, () => ticket))))) {
    ok(response);
  }
});

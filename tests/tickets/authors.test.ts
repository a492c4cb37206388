import assert from "node:assert/strict";
import { apiKey, deleteUser, ok, team } from "../support/mod.ts";
import { testBothApis } from "./support.ts";

testBothApis("tickets, comments and history name who wrote them, until that account is deleted", async (api) => {
  const { org: organization_id, owner, member } = await team();
  const ticket = ok(await api.createTicket(member, { organization_id, title: "Jam" }));
  for (const actor of [member, await apiKey(owner, organization_id)]) {
    const { created_by_name = actor.name } = ok(await api.comment(actor, ticket, "Seen"));
    assert.equal(created_by_name, actor.name);
    ok(await api.updateTicket(actor, ticket, { title: actor.id }));
  }
  const names = async () => [
    ok(await owner.get(`/tickets/${ticket.id}`)).created_by_name,
    ...ok(await owner.get(`/tickets/${ticket.id}/comments`)).items.map((comment) => comment.created_by_name),
    ...ok(await owner.get(`/tickets/${ticket.id}/history`)).items.map((entry) => entry.actor_name),
    ...ok(await owner.from("ticket_comments").select("created_by_name").order("created_at").limit(1)).map((row) =>
      row.created_by_name
    ),
  ];
  const expected = (name) => [name, name, "Import", name, "Import", name];
  assert.deepEqual(await names(), expected("member"));
  ok(await api.removeMember(owner, organization_id, member));
  assert.deepEqual(await names(), expected("member"));
  await deleteUser(member);
  assert.deepEqual(await names(), expected(null));
});

testBothApis("each deleted ticket is in the audit log, without its body", async (api) => {
  const { org: organization_id, admin } = await team();
  const tickets = ok(
    await admin.from("tickets").insert(["A", "B", "C"].map((title) => ({ organization_id, title, body: "Secret" })))
      .select(),
  );
  ok(await api.deleteTicket(admin, tickets[0]));
  ok(await admin.from("tickets").delete().eq("organization_id", organization_id));
  const { items } = ok(await admin.get(`/organizations/${organization_id}/audit-log?action=ticket.deleted`));
  assert.deepEqual(
    items.map(({ target_id, actor_name, changes }) => [target_id, actor_name, changes]).sort(),
    tickets.map(({ id, number, title }) => [id, "admin", { before: { number, title }, after: null }]).sort(),
  );
});

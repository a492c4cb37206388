import assert from "node:assert/strict";
import { ok, refused, team } from "bulkhead/testing";

Deno.test("a member files a ticket, an admin resolves it, and an outsider cannot see it", async () => {
  const { org, admin, member } = await team();
  const { owner: outsider } = await team();

  const { id, number } = ok(await member.post("/tickets", { organization_id: org, title: "The printer jams" }), 201);
  assert.equal(number, 1);
  ok(await admin.patch(`/tickets/${id}`, { status: "resolved" }));
  assert.equal(ok(await member.get(`/tickets/${id}`)).status, "resolved");

  refused(await outsider.get(`/tickets/${id}`), 404, "not_found");
  assert.deepEqual(ok(await outsider.from("tickets").select("id").eq("id", id)), []);
});

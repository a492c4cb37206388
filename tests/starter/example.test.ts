// Copy this for a feature of your own. Each test makes its own users and organization, so none needs cleaning up.
import assert from "node:assert/strict";
import { ok, refused, team } from "bulkhead/testing";

Deno.test("an admin renames the organization, and nobody else can", async () => {
  const { org, admin, member } = await team();
  const { owner: outsider } = await team();

  // Through the functions.
  assert.equal(ok(await admin.patch(`/organizations/${org}`, { name: "Renamed" })).name, "Renamed");
  refused(await member.patch(`/organizations/${org}`, { name: "Mine" }), 403, "forbidden");
  refused(await outsider.get(`/organizations/${org}`), 404, "not_found");

  // Any user can skip the functions, so test each rule through the Data API too.
  refused(await member.from("organizations").update({ name: "Mine" }).eq("id", org), 403);
  assert.deepEqual(ok(await outsider.from("organizations").select().eq("id", org)), []);
});

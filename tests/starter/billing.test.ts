import assert from "node:assert/strict";
import { eventually, ok, refused, team } from "bulkhead/testing";

Deno.test("an owner pays at checkout, and Stripe's webhook gives the organization its plan", async () => {
  const { org, owner, member } = await team();
  const plan = async () => ok(await owner.get(`/billing?organization_id=${org}`)).plan;
  assert.equal(await plan(), "free");

  const order = { organization_id: org, plan: "pro" };
  refused(await member.post("/billing/checkout", order), 403, "forbidden");
  const { url } = ok(await owner.post("/billing/checkout", order));

  // The page is the Stripe mock's, and a POST presses its button.
  const paid = await fetch(url, { method: "POST" });
  assert.ok(paid.ok, await paid.text());
  await eventually(async () => assert.equal(await plan(), "pro"));
});

// Invitations, notifications, and urgent email do not hold each other up.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, refused, uniqueEmail } from "../support/backend.ts";

Deno.test("classes of email", async (t) => {
  await using stack = await startStack();
  await using bulkhead = backend(stack.info);
  const { sql, team, service } = bulkhead;
  const queue = (org, { id }, kind, count = 1) =>
    sql`select private.queue_email(${org}, ${id}, ${kind}, jsonb_build_object('n', n), ${kind}) from generate_series(1, ${count}::int) n`;
  const claim = async (batch_size) =>
    ok(await service.rpc("claim_emails", { batch_size })).map(({ template }) => template);
  await sql`update private.email_limits set max_per_day = 2 where per = 'organization'`;

  await t.step("each has its own allowance, and urgent email goes first and has no limit", async () => {
    const { org: organization_id, owner } = await team();
    const invite = () => owner.post("/invitations", { organization_id, email: uniqueEmail() });
    await queue(organization_id, owner, "notification", 3);
    assert.deepEqual(await claim(10), ["notification", "notification"]);
    const invited = [ok(await invite()), ok(await invite())];
    ok(await owner.delete(`/invitations/${invited[0].id}`));
    refused(await invite(), 429, "rate_limited");

    await queue(organization_id, owner, "urgent", 4);
    assert.deepEqual(await claim(10), ["urgent", "urgent", "urgent", "urgent", "invitation"]);
    await assert.rejects(queue(organization_id, owner, "invoice"), /must be notification or urgent/);
  });

  await t.step("one tenant's backlog does not hold up another's email", async () => {
    await sql`delete from private.email_limits`;
    const [busy, { org: organization_id, owner }] = [await team(), await team()];
    await queue(busy.org, busy.owner, "notification", 498);
    for (const email of [uniqueEmail(), uniqueEmail()]) {
      ok(await owner.post("/invitations", { organization_id, email }));
    }
    assert.deepEqual((await claim(2)).sort(), ["invitation", "notification"]);
  });
});

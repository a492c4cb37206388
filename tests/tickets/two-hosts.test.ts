import assert from "node:assert/strict";
import { ok } from "../support/backend.ts";
import { startTwoHosts, statuses } from "../support/two-hosts.ts";

Deno.test("tickets on two function hosts with one database", async (t) => {
  await using both = await startTwoHosts();
  const { first, onBoth, race } = both;

  await t.step("an idempotency key makes one ticket, and tickets without one get a number each", async () => {
    const { org, member } = await first.team();
    const file = (headers) => (as) => () => as.post("/tickets", { organization_id: org, title: "Leak" }, headers);
    const twins = await race(org, onBoth(member).map(file({ "Idempotency-Key": "once" })));
    const others = await race(org, onBoth(member).map(file()));
    assert.deepEqual([...twins, ...others].map((response) => ok(response).number).sort(), [1, 1, 2, 3]);
  });

  await t.step("of two edits to one version, one is stale", async () => {
    const { org, member } = await first.team();
    const { id, version } = ok(await member.post("/tickets", { organization_id: org, title: "Leak" }));
    const edit = (as, n) => () => as.patch(`/tickets/${id}`, { title: `From host ${n}`, version });
    assert.deepEqual(statuses(await race(org, onBoth(member).map(edit))), [200, 409]);
  });
});

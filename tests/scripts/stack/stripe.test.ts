import assert from "node:assert/strict";
import { startStack } from "../../../scripts/stack/stack.ts";
import { STRIPE_MOCK_KEY, withStripeMock } from "../../../scripts/stack/stripe.ts";
import { backend, eventually, ok } from "../../support/backend.ts";
import { billing } from "../../support/billing.ts";

Deno.test("a Stripe key of the developer's own is never pointed at the mock", () => {
  const apiUrlFor = (STRIPE_SECRET_KEY) => withStripeMock({ STRIPE_SECRET_KEY }, { url: "mock" }).STRIPE_API_URL;
  assert.deepEqual([apiUrlFor(STRIPE_MOCK_KEY), apiUrlFor("sk_test_own")], ["mock", undefined]);
});

Deno.test("a subscription that was paid before a restart can be canceled after it", async () => {
  await using cleanup = new AsyncDisposableStack();
  const dataDir = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  async function withStack(story) {
    await using stack = await startStack({ dataDir });
    await using helpers = backend(stack.info);
    return await story(helpers, billing(helpers));
  }

  const { org, owner, subscription } = await withStack(async ({ team }, { checkout, pay }) => {
    const acme = await team();
    return { ...acme, subscription: (await pay(ok(await checkout(acme)).url)).subscription };
  });
  await withStack(async ({ withToken }, { api, summary }) => {
    await api.subscriptions.cancel(subscription);
    await eventually(async () =>
      assert.equal((await summary({ org, owner: withToken(owner.token) })).status, "canceled")
    );
    assert.equal((await api.prices.list()).data.length, 1);
  });
});

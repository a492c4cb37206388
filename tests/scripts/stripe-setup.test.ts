import assert from "node:assert/strict";
import { provisionPrice } from "../../scripts/stripe-setup/provision.ts";
import { startStripeMock } from "../../scripts/stripe-mock/server.ts";
import { billing, stripeSetup } from "../support/billing.ts";
import { info, shared, sql } from "../support/mod.ts";
import { connectToMock } from "../support/stripe-controls.ts";

Deno.test("the set-up makes one product, price, endpoint and portal, however often it runs or fails", async () => {
  await using server = startStripeMock();
  const { stripe: { v1: api }, fault } = connectToMock(server.url);
  const env = { STRIPE_SECRET_KEY: "sk_test_x", STRIPE_API_URL: server.url };
  const run = () => stripeSetup(["--db-url", info.dbUrl, "--api-url", info.apiUrl], env);

  await fault({ request: "POST /v1/prices", status: 429 });
  assert.equal((await run()).code, 1);
  assert.match((await run()).text, /bulkhead_pro_monthly: created[^]*STRIPE_WEBHOOK_SECRET=whsec_/);
  const again = await run();
  assert.equal(again.code, 0);
  assert.doesNotMatch(again.text, /created|updated|whsec_/);
  assert.equal((await api.billingPortal.configurations.list()).data.length, 1);

  assert.equal((await api.products.list()).data.length, 1);
  assert.deepEqual((await api.prices.list()).data.map((price) => [price.unit_amount, price.currency]), [[4900, "usd"]]);
  assert.deepEqual((await api.webhookEndpoints.list()).data.map(({ url }) => url), [
    `${info.apiUrl}/functions/v1/stripe-webhook`,
  ]);

  const keyless = await stripeSetup(["--db-url", info.dbUrl], { ...env, STRIPE_SECRET_KEY: "" });
  assert.deepEqual([keyless.code, keyless.text.split("\n")[0]], [1, "STRIPE_SECRET_KEY is not set."]);
});

Deno.test("after a change of price, a subscription to the old price still gives the plan", async () => {
  const stripe = billing(shared);
  const acme = await stripe.tenant("hold");
  await stripe.startSubscription(acme.customer);
  const [plan] = await sql`select * from plans where id = 'pro'`;
  assert.equal(await provisionPrice(stripe.stripe, { ...plan, monthly_price: 5900 }), "replaced");
  assert.equal(await provisionPrice(stripe.stripe, plan), "replaced");
  await stripe.release(acme.customer, "oldest_first");
  assert.equal((await stripe.summary(acme)).plan, "pro");
});

// A stack of its own: the job reads the whole account's events, and the test counts all of the account's reads.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok } from "../support/backend.ts";
import { billing } from "../support/billing.ts";

Deno.test("reconciling", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const { sql, runJob } = helpers;
  const stripe = billing(helpers);
  const { api, owing, summary, tenant } = stripe;

  /** Runs the job for as long as it asks for more. Returns what failed. */
  async function reconcile() {
    const runs = [];
    do runs.push(ok(await runJob("reconcile-billing"), 200)); while (runs.at(-1).more && runs.length < 10);
    assert.equal(runs.at(-1).more, false);
    return runs.flatMap((run) => run.failures).map(({ subject }) => subject);
  }
  async function readsOfOneRun() {
    await stripe.settle();
    await stripe.takeReads();
    await reconcile();
    return stripe.takeReads();
  }

  await t.step("an idle run makes two reads, however many customers there are", async () => {
    for (const more of [1, 12]) {
      for (let i = 0; i < more; i++) await (i % 4 === 0 ? owing({ days: 5 }) : tenant());
      assert.deepEqual(await readsOfOneRun(), ["/v1/account", "/v1/events"]);
    }
  });

  await t.step("it repairs a lost payment and a lost cancellation, whoever else fails, and tries again", async () => {
    const [acme, unlucky] = [await owing(), await owing()];
    for (const { org } of [acme, unlucky]) await stripe.webhooks(org, "drop");
    ok(await runJob("daily-invoices"));
    for (const { subscription } of [acme, unlucky]) await api.subscriptions.cancel(subscription);
    const stateOf = async (tenant) => [(await stripe.invoices(tenant))[0].status, (await summary(tenant)).plan];
    assert.deepEqual(await stateOf(acme), ["open", "pro"]);

    await stripe.fault({ request: "GET /v1/subscriptions", about: unlucky.customer, status: 500 });
    assert.deepEqual(await reconcile(), [`customer ${unlucky.customer}`]);
    assert.deepEqual(await stateOf(acme), ["paid", "free"]);
    assert.deepEqual(await reconcile(), []);
    assert.deepEqual(await stateOf(unlucky), ["paid", "free"]);
    assert.equal((await readsOfOneRun()).length, 2);
  });

  /** Subscribers whose every webhook was lost, behind more than a page of other customers and their events. */
  async function lostSubscribers() {
    const tenants = [];
    for (let i = 0; i < 7; i++) tenants.push(await owing({ days: 1, webhooks: "drop" }));
    await stripe.webhooks("*", "drop");
    for (let i = 0; i < 100; i++) await api.customers.create();
    await stripe.webhooks("*", "deliver");
    return async () =>
      assert.deepEqual((await Promise.all(tenants.map(summary))).map(({ plan }) => plan), Array(7).fill("pro"));
  }

  await t.step("it finds customers whose every webhook was lost, also when a page fails at first", async () => {
    const deleted = await tenant("drop");
    const { subscription } = await stripe.pay(ok(await stripe.checkout(deleted)).url);
    ok(await deleted.owner.delete(`/organizations/${deleted.org}`), 204);
    const assertFound = await lostSubscribers();

    await stripe.fault({ request: "GET /v1/events", about: "starting_after", status: 500 });
    assert.deepEqual(await reconcile(), ["Stripe's list of changes"]);
    const reads = await readsOfOneRun();
    await assertFound();
    assert.ok(reads.length < 50, `${reads.length} reads: other products' customers cost none`);
    assert.equal((await api.subscriptions.retrieve(subscription)).status, "canceled");
  });

  await t.step("after a gap that Stripe's events do not cover, it goes through all customers", async () => {
    const known = await owing({ days: 1 });
    await stripe.webhooks(known.org, "drop");
    await api.subscriptions.cancel(known.subscription);
    const assertFound = await lostSubscribers();
    await sql`update private.stripe_scan set complete_until = now() - interval '31 days'`;

    assert.ok(!(await readsOfOneRun()).includes("/v1/events"));
    await assertFound();
    assert.equal((await summary(known)).plan, "free");
  });

  await t.step("a run ends while Stripe fails for every customer, and a later one does the work", async () => {
    await sql`select private.queue_customers(array(select 'cus_' || generate_series(1, 150)))`;
    {
      await using _outage = await stripe.fault({ request: "GET /v1/customers/*", status: 429, times: 9999 });
      const { outcome, more } = ok(await runJob("reconcile-billing"));
      assert.deepEqual([outcome, more], ["failed", false]);
    }
    assert.deepEqual(await reconcile(), []);
    assert.equal((await sql`select from private.stripe_sync_queue`).count, 0);
  });
});

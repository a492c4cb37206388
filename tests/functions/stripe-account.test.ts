// Going from a sandbox to a live account, and what a wrong key can do. The second account is a second mock.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { startStripeMock } from "../../scripts/stripe-mock/server.ts";
import { backend, ok, refused } from "../support/backend.ts";
import { billing, DAY_MS, seconds, stripeSetup } from "../support/billing.ts";
import { connectToMock } from "../support/stripe-controls.ts";

/** The same database, with functions that have another account's key. */
async function withAccount(stack, mode) {
  const parts = new AsyncDisposableStack();
  const server = parts.use(startStripeMock({ mode }));
  const env = { STRIPE_SECRET_KEY: `sk_${mode}_other`, STRIPE_API_URL: server.url };
  const { info } = parts.use(await stack.startReplica({ env }));
  server.deliverTo({ url: `${info.apiUrl}/functions/v1/stripe-webhook`, secret: info.stripeWebhookSecret });
  const helpers = parts.use(backend(info));
  return {
    ...billing(helpers, connectToMock(server.url, env.STRIPE_SECRET_KEY)),
    runJob: async (job) => ok(await helpers.runJob(job)),
    as: (acme) => ({ ...acme, owner: helpers.withToken(acme.owner.token) }),
    setUp: (...flags) => stripeSetup(["--db-url", info.dbUrl, ...flags], env),
    [Symbol.asyncDispose]: () => parts.disposeAsync(),
  };
}

Deno.test("Stripe accounts", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const { sql } = helpers;
  const sandbox = billing(helpers);
  await using live = await withAccount(stack, "live");
  const planOf = async (acme) => (await sandbox.summary(acme)).plan;
  const statuses = async (acme) => (await sandbox.invoices(acme)).map(({ status, total }) => `${status} ${total}`);
  const snapshot = () =>
    sql`select s::text from subscriptions s union all select i.status from invoices i
        union all select c.id || (unknown_since, retired_at)::text from private.stripe_customers c order by 1`;
  const setUpSandbox = (...flags) =>
    stripeSetup(["--db-url", stack.info.dbUrl, ...flags], {
      STRIPE_SECRET_KEY: "sk_test_x",
      STRIPE_API_URL: stack.info.stripeUrl,
    });
  async function subscribeLive({ org }, days) {
    const { id } = await live.api.customers.create({ metadata: { organization_id: org } });
    await live.startSubscription(id, { backdate_start_date: seconds(Date.now() - days * DAY_MS) });
    await live.settle(id);
  }

  const tester = await sandbox.owing({ days: 45 });
  await sandbox.fault({ request: "POST /v1/invoices", status: 429 });
  ok(await helpers.runJob("daily-invoices"));

  /** Each path that talks to Stripe says what is wrong, and changes nothing. */
  async function assertRefused(account, cause, buyer = undefined) {
    const before = await snapshot();
    await sql`update private.invoice_outbox set due_at = now()`;
    for (const job of ["reconcile-billing", "daily-invoices"]) {
      assert.match((await account.runJob(job)).failures[0].error, cause);
    }
    const event = {
      id: `evt_${crypto.randomUUID()}`,
      type: "invoice.paid",
      data: { object: { customer: tester.customer } },
    };
    assert.match(refused(await account.deliver(event), 503, "billing_not_configured").detail, cause);
    assert.match(
      refused(await account.checkout(account.as(buyer ?? await helpers.team())), 503, "billing_not_configured").detail,
      cause,
    );
    assert.deepEqual(await snapshot(), before);
  }

  await t.step("a key for another account or mode is refused everywhere, and nobody loses a plan", async () => {
    await using other = await withAccount(stack, "test");
    for (const account of [live, other]) {
      assert.match(
        (await account.setUp()).text,
        /created[^]*stored customers belong to acct_\w+ in test mode[^]*--cut-over/,
      );
      await assertRefused(account, /stored customers belong to.*--cut-over/);
      refused(await account.as(tester).owner.post("/billing/portal", { organization_id: tester.org }), 503);
    }
  });

  await t.step("so is one that may not read its account, and any while none is recorded yet", async () => {
    await using restricted = await withAccount(stack, "test");
    await restricted.fault({ request: "GET /v1/account", status: 403, times: 99 });
    await assertRefused(restricted, /may not read its account/);

    await sql`delete from private.stripe_account`;
    for (const account of [restricted, live]) {
      await assertRefused(account, /does not have the newest stored customer/, tester);
    }
    const stranger = await helpers.team();
    const shown = ok(await stranger.owner.rpc("billing_account", { org_id: stranger.org }));
    assert.doesNotMatch(JSON.stringify(shown), /cus_/);
    assert.match((await live.setUp("--cut-over", "--yes")).text, /may be paying customers/);
    assert.deepEqual(ok(await helpers.runJob("reconcile-billing")).failures, []);
    assert.deepEqual([...await sql`select livemode from private.stripe_account`], [{ livemode: false }]);
  });

  await t.step("a cut-over asks first, and then ends what the sandbox gave, here and not at Stripe", async () => {
    const preview = await live.setUp("--cut-over");
    assert.match(preview.text, /does not have: 1\n.*end here: 1\n.*void here: 1[^]*Add --yes/);
    assert.deepEqual([preview.code, await planOf(tester)], [1, "pro"]);

    assert.equal((await live.setUp("--cut-over", "--yes")).code, 0);
    assert.deepEqual([await planOf(tester), await statuses(tester)], ["free", ["void 2400"]]);
    assert.equal((await sandbox.api.subscriptions.retrieve(tester.subscription)).status, "active");
    await sandbox.change(tester, { description: "A late event from the sandbox" });
    assert.equal(await planOf(tester), "free");
  });

  await t.step("a real subscription is billed for days that a test subscription had too", async () => {
    await subscribeLive(tester, 45);
    for (const job of ["daily-invoices", "reconcile-billing"]) assert.deepEqual((await live.runJob(job)).failures, []);
    await live.settle();
    assert.deepEqual(await statuses(tester), ["paid 2400", "void 2400"]);
  });

  await t.step("leaving a live account takes a flag of its own, and can be undone", async () => {
    const refusal = await setUpSandbox("--cut-over", "--yes");
    assert.match(refusal.text, /may be paying customers/);
    assert.deepEqual([refusal.code, await planOf(tester)], [1, "pro"]);

    assert.equal((await setUpSandbox("--cut-over", "--yes", "--leave-live-account")).code, 0);
    assert.equal(await planOf(tester), "free");
    ok(await helpers.runJob("daily-invoices"));
    assert.equal((await live.setUp("--cut-over", "--yes")).code, 0);
    for (const job of ["daily-invoices", "reconcile-billing"]) await live.runJob(job);
    assert.equal(await planOf(tester), "pro");
    assert.deepEqual(
      [...await sql`select max(closed_periods) from private.usage_meters`],
      [{ max: 1 }],
      "the month is still open",
    );
  });

  await t.step("sandbox customers from before any account was recorded are found, and cost no revenue", async () => {
    const acme = await helpers.team();
    await sandbox.seatHistory(acme.org, [[Date.now() - 50 * DAY_MS, 13]]);
    await sql`insert into private.stripe_customers (id, organization_id, created_at) values ('cus_test', ${acme.org}, '2020-01-01')`;
    await sql`
      insert into subscriptions (organization_id, plan_id, status, started_at, stripe_customer_id, stripe_subscription_id)
      values (${acme.org}, 'pro', 'active', now() - interval '50 days', 'cus_test', 'sub_test')`;
    await sql`update private.stripe_customers set synced_at = created_at, checked_at = created_at where id = 'cus_test'`;
    await subscribeLive(acme, 40);
    await sql`delete from private.stripe_account`;

    assert.deepEqual((await live.runJob("reconcile-billing")).failures.map(({ subject }) => subject), [
      "customer cus_test",
    ]);
    await sql`insert into private.operators (user_id) values (${acme.owner.id})`;
    assert.deepEqual(ok(await acme.owner.rpc("operator_overview")).unknown_stripe_customers.map(({ id }) => id), [
      "cus_test",
    ]);
    for (const job of ["daily-invoices", "reconcile-billing"]) assert.deepEqual((await live.runJob(job)).failures, []);
    await live.settle();
    assert.deepEqual(await statuses(acme), ["paid 2400"]);

    assert.match((await live.setUp("--cut-over", "--yes")).text, /that stay: 2[^]*end here: 1[^]*Done/);
    assert.deepEqual([await planOf(acme), await planOf(tester)], ["pro", "pro"]);
  });
});

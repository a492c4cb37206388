// What is sold, and which plan a subscription gives. A stack of its own, as plans and account settings are global.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok, refused } from "../support/backend.ts";
import { billing, DAY_MS, seconds, stripeSetup } from "../support/billing.ts";

Deno.test("plans and checkout", async (t) => {
  await using stack = await startStack();
  await using helpers = backend(stack.info);
  const { sql, runJob } = helpers;
  const stripe = billing(helpers);
  const { api, change, checkout, customPrice, invoices, owing, pay, priceOf, summary, tenant } = stripe;

  const invoice = async () => ok(await runJob("daily-invoices"), 200);
  const totals = async (acme) => (await invoices(acme)).map(({ total, currency }) => `${total} ${currency}`);
  const portal = ({ owner, org }) => owner.post("/billing/portal", { organization_id: org });
  const moveTo = (acme, price) => change(acme, { items: [{ price }] });
  const pro = await priceOf("bulkhead_pro_monthly");
  async function setUp() {
    const env = { STRIPE_SECRET_KEY: "sk_test_x", STRIPE_API_URL: stack.info.stripeUrl };
    const { code, text } = await stripeSetup(["--db-url", stack.info.dbUrl], env);
    assert.equal(code, 0, text);
    return text;
  }

  await t.step("checkout works in an account that has Managed Payments on", async () => {
    await stripe.account({ managed_payments: true });
    const session = await pay(ok(await checkout(await tenant())).url);
    assert.deepEqual([session.managed_payments.enabled, session.allow_promotion_codes], [false, null]);
    assert.equal(session.automatic_tax.enabled, false);
  });

  await t.step("a refusal for the account's settings names its cause, and ends as soon as the cause does", async () => {
    await using replica = await stack.startReplica({ env: { STRIPE_AUTOMATIC_TAX: "true" } });
    await using taxing = backend(replica.info);
    const withTax = (acme) => checkout({ ...acme, owner: taxing.withToken(acme.owner.token) });
    const [activated, givenUp] = [await tenant(), await tenant()];

    await stripe.account({ tax_is_active: false });
    for (const acme of [...Array(12).fill(activated), givenUp]) {
      assert.match(refused(await withTax(acme), 503, "billing_not_configured").detail, /needs an origin address/);
    }
    await pay(ok(await checkout(givenUp)).url);

    await stripe.account({ tax_is_active: true });
    const session = await pay(ok(await withTax(activated)).url);
    assert.equal(session.tax_id_collection.enabled, true);
    assert.equal((await api.invoices.retrieve(session.invoice)).total, 5390);

    const body = { error: { type: "invalid_request_error", message: "No configuration was saved." } };
    await stripe.fault({ request: "POST /v1/billing_portal/sessions", status: 400, body });
    assert.match(refused(await portal(activated), 503, "billing_not_configured").detail, /No configuration was saved/);
  });

  await t.step("promotion codes are a setting, and a page opened without it is not handed out again", async () => {
    await using replica = await stack.startReplica({ env: { STRIPE_PROMOTION_CODES: "true" } });
    await using promoting = backend(replica.info);
    const coupon = (await api.coupons.create({ percent_off: 50, duration: "forever" })).id;
    await api.promotionCodes.create({ code: "HALF", promotion: { type: "coupon", coupon } });
    const acme = await tenant();
    await assert.rejects(pay(ok(await checkout(acme)).url, { promotion_code: "HALF" }), /invalid/);

    const { url } = ok(await checkout({ ...acme, owner: promoting.withToken(acme.owner.token) }));
    const session = await pay(url, { promotion_code: "HALF" });
    assert.equal((await api.invoices.retrieve(session.invoice)).total, 2450);
  });

  await t.step("a yearly price is sold once it is set, and its extra seats are invoiced by the month", async () => {
    const acme = await tenant();
    for (const interval of ["year", "week"]) {
      assert.equal(refused(await checkout(acme, "pro", interval), 422).errors[0].path, "interval");
    }
    await sql`update plans set yearly_price = 49000 where id = 'pro'`;
    assert.match(await setUp(), /bulkhead_pro_yearly: created[^]*portal: updated/);
    assert.equal(ok(await acme.owner.get("/billing/plans")).items.at(-1).yearly_price, 49000);

    assert.equal((await pay(ok(await checkout(acme, "pro", "year")).url)).amount_total, 49000);
    const { plan, interval, period } = await summary(acme);
    assert.deepEqual([plan, interval], ["pro", "year"]);
    assert.ok(new Date(period.end) - new Date(period.start) > 364 * DAY_MS);

    const yearly = await owing({ days: 70, item: { price: (await priceOf("bulkhead_pro_yearly")).id } });
    await invoice();
    assert.deepEqual(await totals(yearly), ["2400 usd", "2400 usd"]);
  });

  await t.step("the portal offers each plan that is on sale", async () => {
    await sql`
      insert into plans (id, name, monthly_price, included_seats, seat_limit, extra_seat_price, trial_days, stripe_lookup_key)
      values ('team', 'Team', 9900, 20, 25, 500, 14, 'team')`;
    await setUp();
    const acme = await tenant();
    await pay(ok(await checkout(acme)).url);
    await pay(ok(await portal(acme)).url, { price: (await priceOf("team")).id });
    const { plan, interval } = await summary(acme);
    assert.deepEqual([plan, interval], ["team", "month"]);
  });

  await t.step("an organization gets one trial, whether only Stripe or only the database knows of it", async () => {
    async function subscribeAndCancel(acme) {
      const { subscription } = await pay(ok(await checkout(acme, "team")).url);
      const { trial_start, trial_end } = await api.subscriptions.cancel(subscription);
      await stripe.settle();
      return (trial_end - trial_start) / 86_400;
    }
    const [unheard, forgotten] = [await tenant("drop"), await tenant()];
    for (const acme of [unheard, forgotten]) assert.equal(Math.round(await subscribeAndCancel(acme)), 14);
    await api.customers.del(forgotten.customer);
    for (const acme of [unheard, forgotten]) assert.equal(await subscribeAndCancel(acme), 0);
  });

  await t.step("a negotiated price gives its product's plan, unless the product has several", async () => {
    const acme = await owing({ item: { price: await customPrice(3900, { product: pro.product }) } });
    assert.equal((await summary(acme)).plan, "pro");
    await invoice();
    assert.deepEqual(await totals(acme), ["2400 usd"]);

    const product = (await api.products.create({ name: "Everything" })).id;
    for (const bulkhead_plan of ["pro", "team"]) await customPrice(100, { product, metadata: { bulkhead_plan } });
    assert.equal((await summary(await owing({ item: { price: await customPrice(200, { product }) } }))).plan, "free");
  });

  await t.step("a live subscription that belongs to no plan is shown to operators, and stops a deletion", async () => {
    const price = await customPrice(3900);
    const acme = await owing({ item: { price } });
    await sql`insert into private.operators (user_id) values (${acme.owner.id})`;
    const shown = async () =>
      ok(await acme.owner.rpc("operator_overview")).unrecognized_subscriptions
        .filter(({ organization_id }) => organization_id === acme.org).map(({ stripe_price_id }) => stripe_price_id);

    assert.deepEqual([(await summary(acme)).plan, await shown()], ["free", [price]]);
    refused(await checkout(acme), 409, "already_subscribed");
    refused(await acme.owner.delete(`/organizations/${acme.org}`), 409, "unsettled_billing");
    refused(await acme.owner.from("organizations").delete().eq("id", acme.org), 409, "unsettled_billing");

    await api.prices.update(price, { metadata: { bulkhead_plan: "pro" } });
    await change(acme, { description: "Negotiated" });
    assert.deepEqual([(await summary(acme)).plan, await shown()], ["pro", []]);
  });

  await t.step("a subscriber who is moved to another, free product loses the plan, and can buy it again", async () => {
    const acme = await owing();
    await moveTo(acme, await customPrice(0));
    assert.equal((await summary(acme)).plan, "free");
    await invoice();
    assert.deepEqual(await totals(acme), ["2400 usd"], "the days before the move are still billed");
    await pay(ok(await checkout(acme)).url);
    assert.equal((await summary(acme)).plan, "pro");
  });

  await t.step("a subscriber keeps the plan when its lookup key moves to another product", async () => {
    await sql`insert into plans (id, name, monthly_price, included_seats, stripe_lookup_key) values ('old', 'Old', 1, 99, 'old')`;
    const item = { price: await customPrice(100, { lookup_key: "old" }) };
    const [current, earlier] = [await owing({ item }), await owing({ item })];
    await sql`update subscriptions set stripe_price_id = null where organization_id = ${earlier.org}`;
    await customPrice(200, { lookup_key: "old", transfer_lookup_key: true });
    await api.prices.update(item.price, { metadata: {} });
    for (const acme of [current, earlier]) {
      await change(acme, { description: "Still here" });
      assert.equal((await summary(acme)).plan, "old");
    }
  });

  await t.step("days before the plan was recognized are never billed", async () => {
    const item = { price: await customPrice(3900) };
    const seen = await owing({ days: 200, item });
    const unseen = await owing({ days: 200, item, webhooks: "drop" });
    const imported = await owing({ days: 200, webhooks: "drop" });
    await stripe.force(imported.subscription, { created: seconds(Date.now() - 200 * DAY_MS) });
    for (const acme of [seen, unseen, imported]) {
      await stripe.webhooks(acme.org, "deliver");
      await moveTo(acme, pro.id);
      await invoice();
      const { plan, accrued_seat_cost } = await summary(acme);
      assert.deepEqual([plan, accrued_seat_cost, await totals(acme)], ["pro", 0, []]);
    }
  });

  await t.step("each unit of the quantity brings its seats", async () => {
    const acme = await owing({ members: 133, item: { quantity: 13 } });
    await invoice();
    assert.deepEqual([(await summary(acme)).seats.included, await totals(acme)], [130, ["2400 usd"]]);
    await change(acme, { items: [{ price: (await priceOf("team")).id, quantity: 2 }] });
    const { included, limit } = (await summary(acme)).seats;
    assert.deepEqual([included, limit], [40, 50]);
  });

  await t.step("the summary has the cost of the days that have ended and are not invoiced", async () => {
    const acme = await owing({ days: 10 });
    const [{ days }] = await sql`
      select (started_on + interval '1 month')::date - started_on as days from private.usage_meters m
      join subscriptions s on s.id = m.subscription_id where s.organization_id = ${acme.org}`;
    const expected = Math.round(10 * 3 * 800 / days);
    assert.equal((await summary(acme)).accrued_seat_cost, expected);
    assert.equal(ok(await acme.owner.rpc("billing_summary", { org_id: acme.org })).accrued_seat_cost, expected);
  });

  await t.step("a subscription in a currency without a seat price waits for one", async () => {
    const acme = await owing({ item: { price: await customPrice(4500, { product: pro.product, currency: "eur" }) } });
    assert.match((await invoice()).failures[0].error, /no seat price in eur.*private\.seat_prices/);
    await sql`insert into private.seat_prices values ('pro', 'eur', 700)`;
    await sql`update private.usage_meters set retry_at = now()`;
    await invoice();
    assert.deepEqual(await totals(acme), ["2100 eur"]);
  });

  await t.step("when a plan changes its currency, subscribers keep theirs and its seat price", async () => {
    const before = await owing();
    await sql`update plans set currency = 'jpy', monthly_price = 7000, extra_seat_price = 1200 where id = 'pro'`;
    await setUp();
    const [after, late] = [await owing(), await owing({ item: { price: pro.id } })];
    await invoice();
    assert.deepEqual(await Promise.all([before, late, after].map(totals)), [["2400 usd"], ["2400 usd"], ["3600 jpy"]]);
    assert.equal((await stripe.seatInvoicesAtStripe(before))[0].currency, "usd");
    assert.equal((await summary(before)).currency, "usd");
  });
});

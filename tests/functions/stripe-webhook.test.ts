import assert from "node:assert/strict";
import * as fc from "fast-check";
import { billing, seconds } from "../support/billing.ts";
import { info, ok, refused, shared, sql } from "../support/mod.ts";

const stripe = billing(shared);
const { api, deliver, startSubscription, summary, tenant } = stripe;

const eventFor = (object, type = "customer.subscription.updated") => ({
  id: `evt_${crypto.randomUUID()}`,
  object: "event",
  type,
  created: 1,
  data: { object },
});
const stateOf = async (acme) => {
  const { plan, status } = await summary(acme);
  return `${plan} ${status}`;
};
const isRecorded = async ({ id }) => (await sql`select from private.stripe_events where id = ${id}`).count === 1;

Deno.test("an event without a current signature over its exact bytes is refused, and tells nothing", async () => {
  const acme = await tenant("drop");
  await startSubscription(acme.customer);
  const event = eventFor({ customer: acme.customer });
  const signature = await stripe.stripe.webhooks.generateTestHeaderStringAsync({
    payload: JSON.stringify(event),
    secret: info.stripeWebhookSecret,
  });
  for (
    const response of [
      await deliver(event, { secret: "whsec_another" }),
      await deliver(event, { timestamp: seconds(Date.now()) - 600 }),
      await deliver(JSON.stringify(event, null, 1), { signature }),
      await deliver(event, { signature: "" }),
      await deliver(event, { signature: "t=1,v1=" }),
      await deliver("{", { signature }),
    ]
  ) {
    assert.equal(
      refused(response, 400, "invalid_stripe_signature").detail,
      "The request needs a current Stripe-Signature.",
    );
  }
  assert.equal(await isRecorded(event), false);
  refused(await deliver("{"), 400, "invalid_json");
  assert.equal(ok(await deliver(event, { signature })).outcome, "stored");
  assert.equal(ok(await deliver(event)).outcome, "duplicate");
});

Deno.test("an event is a hint: what its payload claims, in whichever API version, is never stored", async () => {
  const [acme, other] = [await tenant("drop"), await tenant("drop")];
  const id = await startSubscription(acme.customer);
  await stripe.force(id, { status: "past_due" });
  const claims = { id, status: "active", current_period_end: 5, metadata: { organization_id: other.org } };
  ok(await deliver({ ...eventFor({ ...claims, customer: { id: acme.customer } }), api_version: "2020-08-27" }));
  assert.deepEqual([await stateOf(acme), await stateOf(other)], ["pro past_due", "free none"]);
  assert.ok(new Date((await summary(acme)).period.end) > new Date());

  await api.customers.update(acme.customer, { metadata: { organization_id: other.org } });
  ok(await deliver(eventFor({ customer: acme.customer })));
  assert.equal(await stateOf(other), "free none", "a linked customer stays with its organization");
});

Deno.test("active, trialing and past_due give the plan, and every other status gives free", async () => {
  const acme = await tenant();
  const id = await startSubscription(acme.customer);
  const plans = { trialing: "pro", incomplete: "free", active: "pro", unpaid: "free", past_due: "pro", paused: "free" };
  for (const [status, plan] of Object.entries({ ...plans, invented_in_2030: "free" })) {
    await stripe.force(id, { status });
    await stripe.settle(acme.customer);
    assert.equal(await stateOf(acme), `${plan} ${status}`);
  }
});

Deno.test("a scheduled cancellation shows, and keeps the plan until then", async () => {
  const acme = await tenant();
  await api.subscriptions.update(await startSubscription(acme.customer), { cancel_at_period_end: true });
  await stripe.settle(acme.customer);
  const { plan, cancel_at, period } = await summary(acme);
  assert.deepEqual([plan, cancel_at], ["pro", period.end]);
});

Deno.test("the late events of an old subscription do not override a newer one", async () => {
  const acme = await tenant("hold");
  await api.subscriptions.cancel(await startSubscription(acme.customer));
  await startSubscription(acme.customer);
  await stripe.release(acme.customer, "newest_first");
  assert.equal(await stateOf(acme), "pro active");
});

Deno.test("a delivery that fetched early and writes late does not undo a later one", async () => {
  const acme = await tenant("drop");
  const id = await startSubscription(acme.customer);
  const slow = await stripe.fault({
    request: "GET /v1/subscriptions",
    about: acme.customer,
    at: "reply",
    delay_ms: 9000,
  });
  const early = deliver(eventFor({ customer: acme.customer }));
  await slow.struck();

  await stripe.force(id, { status: "unpaid" });
  ok(await deliver(eventFor({ customer: acme.customer })));
  await slow.remove();
  ok(await early);
  assert.equal(await stateOf(acme), "free unpaid");
});

Deno.test("when the write or Stripe fails the response is 5xx, nothing is recorded, and the redelivery applies", async () => {
  const acme = await tenant("drop");
  await startSubscription(acme.customer);
  const event = eventFor({ customer: acme.customer });
  {
    await using _broken = await stripe.breakWrites("public.subscriptions", acme.org);
    refused(await deliver(event), 500, "internal_error");
  }
  for (const status of [429, 500]) {
    await stripe.fault({ about: acme.customer, status });
    refused(await deliver(event), 503, "unavailable");
  }
  assert.equal(await isRecorded(event), false);
  assert.equal(ok(await deliver(event)).outcome, "stored");
  assert.deepEqual([await isRecorded(event), await stateOf(acme)], [true, "pro active"]);
});

Deno.test("events that are not ours get a 200", async () => {
  const withMetadata = async (organization_id) => (await api.customers.create({ metadata: { organization_id } })).id;
  const elsewhere = await withMetadata(crypto.randomUUID());
  const untouched = await startSubscription(elsewhere);
  for (
    const event of [
      eventFor({ id: "po_1" }, "payout.paid"),
      eventFor({ customer: null }, "checkout.session.completed"),
      eventFor({ customer: "cus_unknown" }),
      eventFor({ customer: (await api.customers.create()).id }),
      eventFor({ customer: await withMetadata("not a uuid") }),
      eventFor({ customer: elsewhere }),
      { id: "evt_thin", object: "v2.core.event", type: "v1.billing.meter.no_meter_found" },
    ]
  ) {
    assert.equal(ok(await deliver(event), 200).outcome, "not_ours");
  }
  assert.equal((await api.subscriptions.retrieve(untouched)).status, "active");
});

Deno.test("a subscription to something else gives no plan", async () => {
  const acme = await tenant();
  const product = (await api.products.create({ name: "Newsletter" })).id;
  const price = await api.prices.create({
    product,
    currency: "usd",
    unit_amount: 100,
    recurring: { interval: "month" },
  });
  await api.subscriptions.create({ customer: acme.customer, items: [{ price: price.id }] });
  ok(await deliver(eventFor({ customer: acme.customer })));
  assert.equal(await stateOf(acme), "free none");
});

Deno.test("the functions of release 0.1 can store a subscription until they are deployed anew", async () => {
  const acme = await tenant("drop");
  const state = { stripe_subscription_id: `sub_${acme.org}`, status: "active", started_at: new Date() };
  for (const names of [{ lookup_keys: ["bulkhead_pro_monthly"], plan_ids: [] }, { lookup_keys: [], plan_ids: [] }]) {
    const customer_id = acme.customer;
    const { ticket, invoice_ids } = ok(await shared.service.rpc("begin_stripe_sync", { customer_id }));
    const sync = {
      customer_id,
      org_id: acme.org,
      ticket,
      subscriptions: [{ ...state, ...names }],
      invoices: invoice_ids,
    };
    assert.equal(ok(await shared.service.rpc("finish_stripe_sync", sync)), "stored");
    assert.equal(await stateOf(acme), "pro active");
  }
});

Deno.test("a checkout that is paid after its organization was deleted is canceled", async () => {
  const acme = await tenant();
  const { url } = ok(await stripe.checkout(acme));
  ok(await acme.owner.delete(`/organizations/${acme.org}`), 204);
  const { subscription } = await stripe.pay(url);
  assert.equal((await api.subscriptions.retrieve(subscription)).status, "canceled");
  assert.equal(ok(await deliver(eventFor({ customer: acme.customer })), 200).outcome, "organization_deleted");
});

Deno.test("shuffled, duplicated, dropped and concurrent events always end in Stripe's state", async () => {
  const change = fc.constantFrom("active", "past_due", "unpaid", "paused", "schedule end", "cancel", "resubscribe");
  // Each change is followed by some deliveries of any events so far. They overlap each other and the later changes.
  const step = fc.record({ change, picks: fc.array(fc.nat(), { maxLength: 3 }) });

  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 6 }), async (steps) => {
      const acme = await tenant("drop");
      let live = await startSubscription(acme.customer);
      let events;
      const deliveries = [];
      const send = (event) => deliveries.push(deliver({ ...event, created: 1 }));

      for (const { change, picks } of steps) {
        if (!live) live = await startSubscription(acme.customer);
        else if (change === "schedule end") await api.subscriptions.update(live, { cancel_at_period_end: true });
        else if (change === "cancel" || change === "resubscribe") {
          await api.subscriptions.cancel(live);
          live = change === "resubscribe" && await startSubscription(acme.customer);
        } else await stripe.force(live, { status: change });
        events = await stripe.events(acme.customer);
        for (const pick of picks) send(events[pick % events.length]);
      }
      // The last event has to arrive. Losing that one too is the case for reconcile-billing.
      send(events.at(-1));
      for (const response of await Promise.all(deliveries)) ok(response, 200);

      const atStripe = (await api.subscriptions.list({ customer: acme.customer, status: "all" })).data;
      const stored = ok(await acme.owner.from("subscriptions").select().eq("organization_id", acme.org));
      assert.deepEqual(
        stored.map((s) => [s.stripe_subscription_id, s.status, s.cancel_at && seconds(s.cancel_at)]).sort(),
        atStripe.map((s) => [s.id, s.status, s.cancel_at]).sort(),
      );
      const { status } = atStripe[0];
      assert.equal(await stateOf(acme), `${["active", "past_due"].includes(status) ? "pro" : "free"} ${status}`);
    }),
    { seed: 20261220, numRuns: 25 },
  );
});

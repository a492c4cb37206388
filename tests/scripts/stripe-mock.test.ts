import assert from "node:assert/strict";
import { provisionPrice } from "../../scripts/stripe-setup/provision.ts";
import { createStripe } from "../../functions-shared/stripe/client.ts";
import { startStripeMock } from "../../scripts/stripe-mock/server.ts";
import { connectToMock } from "../support/stripe-controls.ts";

const PLAN = { id: "pro", name: "Pro", currency: "usd", monthly_price: 4900, stripe_lookup_key: "pro_monthly" };
const SECRET = "whsec_stand_in";

async function open(options) {
  const server = startStripeMock(options);
  const controls = connectToMock(server.url);
  const api = controls.stripe.v1;
  await provisionPrice(controls.stripe, PLAN);
  const { data: [price] } = await api.prices.list({ lookup_keys: ["pro_monthly"] });
  const customer = (await api.customers.create()).id;
  const subscribe = (params) => api.subscriptions.create({ customer, items: [{ price: price.id }], ...params });
  return { ...server, ...controls, api, price, customer, subscribe };
}

function receiver(mock, response = () => 200) {
  const events = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const signature = request.headers.get("stripe-signature");
    events.push(await mock.stripe.webhooks.constructEventAsync(await request.text(), signature, SECRET));
    return new Response(null, { status: response(events) });
  });
  mock.deliverTo({ url: `http://127.0.0.1:${server.addr.port}`, secret: SECRET });
  return { events, [Symbol.asyncDispose]: () => server.shutdown() };
}

Deno.test("the mock refuses live keys, unknown parameters and missing objects as Stripe does", async () => {
  await using s = await open();
  await assert.rejects(createStripe({ secretKey: "sk_live_x", apiUrl: s.url }).v1.customers.list(), {
    type: "StripeAuthenticationError",
  });
  await assert.rejects(s.api.customers.create({ colour: "red" }), { code: "parameter_unknown", param: "colour" });
  await assert.rejects(s.api.invoices.create({}), { code: "parameter_missing", param: "customer" });
  await assert.rejects(s.api.invoices.retrieve("in_none"), { code: "resource_missing", statusCode: 404 });
  await assert.rejects(s.api.invoices.create({ customer: "cus_none" }), { code: "resource_missing", statusCode: 400 });
});

Deno.test("an idempotency key replays its first result, refuses other parameters, and expires", async () => {
  await using s = await open();
  const create = (name) => s.api.customers.create({ name }, { idempotencyKey: "once" });
  await assert.rejects(create("x".repeat(300)), { param: "name" }, "a validation failure is not saved");
  const first = await create("Ada");
  const again = await create("Ada");
  assert.equal(again.id, first.id);
  assert.equal(again.lastResponse.headers["idempotent-replayed"], "true");
  await assert.rejects(create("Bo"), { type: "StripeIdempotencyError" });
  await s.expireKeys("once");
  assert.notEqual((await create("Ada")).id, first.id);
});

Deno.test("a 500 is saved under its key, a 429 is not, and a key in use gets 409", async () => {
  await using s = await open();
  const create = (key) => s.api.customers.create({ name: key }, { idempotencyKey: key, maxNetworkRetries: 0 });

  await s.fault({ about: "broken", at: "after", status: 500 });
  await assert.rejects(create("broken"), { statusCode: 500 });
  await assert.rejects(create("broken"), { statusCode: 500 });

  await s.fault({ about: "limited", status: 429 });
  await assert.rejects(create("limited"), { type: "StripeRateLimitError" });
  await create("limited");

  const slow = await s.fault({ about: "slow", at: "before", delay_ms: 60_000 });
  const first = create("slow");
  await slow.struck();
  await assert.rejects(create("slow"), { statusCode: 409, code: "idempotency_key_in_use" });
  await slow.remove();
  await first;

  await s.fault({ about: "lost", at: "reply", drop: true });
  await assert.rejects(create("lost"));
  await create("lost");

  const names = (await s.api.customers.list()).data.map(({ name }) => name);
  assert.deepEqual(names, ["lost", "slow", "limited", "broken", null]);
});

Deno.test("lists page newest first in both directions, and hide canceled subscriptions unless asked", async () => {
  await using s = await open();
  const ids = [];
  for (let i = 0; i < 12; i++) ids.unshift((await s.subscribe()).id);
  const idsOf = (rows) => rows.map(({ id }) => id);

  const first = await s.api.subscriptions.list({ customer: s.customer });
  assert.deepEqual([idsOf(first.data), first.has_more], [ids.slice(0, 10), true]);
  assert.deepEqual(idsOf(await s.api.subscriptions.list({ limit: 5 }).autoPagingToArray({ limit: 99 })), ids);
  assert.deepEqual(idsOf((await s.api.subscriptions.list({ ending_before: ids[5], limit: 2 })).data), ids.slice(3, 5));
  await assert.rejects(s.api.subscriptions.list({ limit: 101 }), { param: "limit" });

  await s.api.subscriptions.cancel(ids[0]);
  assert.equal((await s.api.subscriptions.list()).data[0].id, ids[1]);
  assert.equal((await s.api.subscriptions.list({ status: "all" })).data[0].status, "canceled");
  assert.equal((await s.api.subscriptions.list({ starting_after: ids[0] })).data[0].id, ids[1]);
  await assert.rejects(s.api.subscriptions.update(ids[0], { cancel_at_period_end: true }), { statusCode: 400 });
});

Deno.test("paying on the checkout page starts one subscription and sends signed webhooks", async () => {
  await using s = await open();
  await using hooks = receiver(s);
  const session = await s.api.checkout.sessions.create({
    mode: "subscription",
    customer: s.customer,
    line_items: [{ price: s.price.id, quantity: 1 }],
    success_url: "http://localhost:3000/done?id={CHECKOUT_SESSION_ID}",
  });
  assert.match(await (await fetch(session.url)).text(), /\$49\.00[^]*<button[^>]*>\s*Pay/);

  assert.equal((await (await fetch(session.url, { method: "POST" })).json()).status, "complete");
  const browser = await fetch(session.url, { method: "POST", headers: { accept: "text/html" }, redirect: "manual" });
  await browser.body?.cancel();
  assert.equal(browser.headers.get("location"), `http://localhost:3000/done?id=${session.id}`);

  assert.deepEqual((await s.api.subscriptions.list()).data.map(({ status }) => status), ["active"]);
  assert.deepEqual(hooks.events.map(({ type }) => type).sort(), [
    "checkout.session.completed",
    "customer.created",
    "customer.subscription.created",
    "invoice.finalized",
    "invoice.paid",
  ]);
  await assert.rejects(s.api.checkout.sessions.expire(session.id), { statusCode: 400 });
});

Deno.test("webhooks can be dropped, held and reversed, and a refused one is sent again", async () => {
  await using s = await open();
  await s.webhooks(s.customer, "drop");
  const { id } = await s.subscribe();
  await s.webhooks(s.customer, "hold");
  for (const status of ["past_due", "unpaid"]) await s.force(id, { status });

  const retried = Promise.withResolvers();
  await using hooks = receiver(s, (events) => {
    if (events.length === 2) retried.resolve();
    return events.length === 1 ? 500 : 200;
  });
  await retried.promise;
  await s.release(s.customer, "newest_first");
  assert.deepEqual(hooks.events.map(({ type, data }) => data.object.status ?? type), [
    "customer.created",
    "customer.created",
    "unpaid",
    "past_due",
  ]);
});

Deno.test("an invoice takes items only as a draft, and is paid only with a payment method of its own", async () => {
  await using s = await open();
  const card = (await s.subscribe()).default_payment_method;
  async function bill(params) {
    const { id } = await s.api.invoices.create({ customer: s.customer, ...params });
    const addItem = () => s.api.invoiceItems.create({ customer: s.customer, invoice: id, amount: 800 });
    await addItem();
    await s.api.invoices.finalizeInvoice(id, { auto_advance: true });
    await assert.rejects(addItem(), { code: "invoice_not_editable" });
    await assert.rejects(s.api.invoices.finalizeInvoice(id), { statusCode: 400 });
    const { status, total, attempt_count } = await s.api.invoices.retrieve(id);
    return [status, total, attempt_count];
  }
  assert.deepEqual(await bill({ default_payment_method: card }), ["paid", 800, 1]);
  assert.deepEqual(await bill({}), ["open", 800, 1]);
  await s.card(s.customer, { declines: true });
  assert.deepEqual(await bill({ default_payment_method: card }), ["open", 800, 1]);
});

Deno.test("a scheduled cancellation takes effect when its time has come", async () => {
  await using s = await open();
  const { id, items } = await s.subscribe();
  const scheduled = await s.api.subscriptions.update(id, { cancel_at_period_end: true });
  assert.deepEqual([scheduled.status, scheduled.cancel_at], ["active", items.data[0].current_period_end]);
  const { cancel_at } = await s.api.subscriptions.update(id, { cancel_at: Math.floor(Date.now() / 1000) });
  for (let tries = 0; tries < 200 && !(await s.api.subscriptions.retrieve(id)).ended_at; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  assert.equal((await s.api.subscriptions.retrieve(id)).ended_at, cancel_at);
});

Deno.test("objects, keys and undelivered events survive a restart, even after a write that was cut short", async () => {
  const stateFile = await Deno.makeTempFile();
  const before = await open({ stateFile });
  const subscription = await before.subscribe();
  const named = await before.api.customers.create({ name: "Ada" }, { idempotencyKey: "kept" });
  await before.stop();
  await Deno.writeTextFile(stateFile, '["customer","cus_half', { append: true });

  await using after = await open({ stateFile });
  await using hooks = receiver(after);
  assert.equal(JSON.stringify(await after.api.subscriptions.retrieve(subscription.id)), JSON.stringify(subscription));
  assert.equal((await after.api.customers.create({ name: "Ada" }, { idempotencyKey: "kept" })).id, named.id);
  await after.settle();
  assert.ok(hooks.events.some(({ data }) => data.object.id === subscription.id));
  await Deno.remove(stateFile);
});

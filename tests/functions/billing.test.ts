import assert from "node:assert/strict";
import { billing } from "../support/billing.ts";
import { allItems, anon, ok, refused, service, shared, sql, team } from "../support/mod.ts";

const stripe = billing(shared);
const { api, checkout, customersOf, pay, summary } = stripe;
const portal = ({ owner, org }) => owner.post("/billing/portal", { organization_id: org });

/** Stripe's search has not indexed the customer yet. */
const searchLags = (org) =>
  stripe.fault({ request: "GET /v1/customers/search", about: org, times: 999, status: 200, body: { data: [] } });

Deno.test("any user sees the plans, and a member sees the organization's plan and seats", async () => {
  const { org, owner, member, nonMember } = await team();
  const plans = ok(await nonMember.get("/billing/plans")).items.filter(({ id }) => ["free", "pro"].includes(id));
  assert.deepEqual(
    plans.map((plan) => [plan.id, plan.monthly_price, plan.included_seats, plan.seat_limit, plan.extra_seat_price]),
    [["free", 0, 5, 5, 0], ["pro", 4900, 10, null, 800]],
  );
  for (const plan of plans) {
    assert.deepEqual([plan.limits, plan.features, plan.grace_period_days, plan.trial_days], [{}, [], null, null]);
  }
  refused(await anon.get("/billing/plans"), 401);

  ok(await owner.post("/invitations", { organization_id: org, email: "new@example.com", send_email: false }));
  assert.deepEqual(ok(await member.get(`/billing?organization_id=${org}`)), {
    organization_id: org,
    plan: "free",
    status: "none",
    seats: { used: 4, members: 3, pending_invitations: 1, included: 5, limit: 5 },
    period: null,
    trial_end: null,
    cancel_at: null,
    interval: null,
    features: [],
    limits: {},
    overdue: false,
    over_limit: false,
    exceeded_limits: [],
    restricted_at: null,
    currency: "usd",
    accrued_seat_cost: 0,
  });
  const foreign = refused(await nonMember.get(`/billing?organization_id=${org}`), 404);
  assert.equal(
    refused(await nonMember.get(`/billing?organization_id=${crypto.randomUUID()}`), 404).detail,
    foreign.detail,
  );
  refused(await nonMember.rpc("billing_summary", { org_id: org }), 403, "not_found");
});

Deno.test("an owner pays, has the plan, cancels in the portal, and subscribes again as the same customer", async () => {
  const acme = await team();
  refused(await portal(acme), 409, "no_billing_account");
  const session = await pay(ok(await checkout(acme), 200).url);
  assert.equal(session.success_url, `http://localhost:3000/billing?organization_id=${acme.org}&checkout=success`);

  const paid = await summary(acme);
  assert.deepEqual([paid.plan, paid.status, paid.seats.limit], ["pro", "active", null]);
  assert.ok(new Date(paid.period.start) <= new Date() && new Date() < new Date(paid.period.end));
  refused(await checkout(acme), 409, "already_subscribed");

  await pay(ok(await portal(acme), 200).url);
  const canceled = await summary(acme);
  assert.deepEqual([canceled.plan, canceled.status, canceled.period], ["free", "canceled", null]);

  await pay(ok(await checkout(acme)).url);
  assert.equal((await summary(acme)).plan, "pro");
  assert.deepEqual((await customersOf(acme.org)).map(({ name }) => name), ["Acme"]);
});

Deno.test("plans page like any list", async () => {
  const { member } = await team();
  assert.equal(ok(await member.get("/billing/plans?limit=1")).items.length, 1);
  assert.deepEqual(await allItems(member, "/billing/plans?limit=1"), ok(await member.get("/billing/plans")).items);
  refused(await member.get("/billing/plans?cursor=gold"), 400, "invalid_cursor");
});

Deno.test("only an owner reaches Stripe, with a plan that is sold and no return address of their own", async () => {
  const { org, owner, admin, member, nonMember } = await team();
  for (const open of [checkout, portal]) {
    for (const user of [admin, member]) refused(await open({ owner: user, org }), 403, "forbidden");
    refused(await open({ owner: nonMember, org }), 404, "not_found");
  }
  refused(await admin.rpc("billing_account", { org_id: org }), 403, "forbidden");
  for (const plan of ["free", "gold", "", "\0"]) refused(await checkout({ owner, org }, plan), 422);
  const elsewhere = { organization_id: org, plan: "pro", success_url: "https://example.com" };
  refused(await owner.post("/billing/checkout", elsewhere), 422);
  assert.deepEqual(await customersOf(org), []);
});

Deno.test("many clicks before any webhook make one customer, one page and one subscription", async () => {
  const acme = await team();
  await stripe.webhooks(acme.org, "drop");
  await using _lag = await searchLags(acme.org);
  const spellings = [acme.org, acme.org.toUpperCase()];
  const clicks = await Promise.all([0, 1, 0, 1, 0, 1].map((i) => checkout({ ...acme, org: spellings[i] })));
  ok(await acme.owner.patch(`/organizations/${acme.org}`, { name: "Renamed" }));
  const urls = new Set([...clicks, await checkout(acme)].map((response) => ok(response).url));
  assert.equal(urls.size, 1);

  await pay([...urls][0]);
  refused(await checkout(acme), 409, "already_subscribed");
  const all = await api.customers.list({ limit: 100 });
  assert.equal(all.data.filter(({ metadata }) => metadata.organization_id?.toLowerCase() === acme.org).length, 1);
});

Deno.test("a day later, with the keys expired and every webhook lost, it is still the same customer", async () => {
  const acme = await team();
  await stripe.webhooks(acme.org, "drop");
  ok(await checkout(acme));
  await stripe.expireKeys(acme.org);
  ok(await checkout(acme));
  assert.equal((await customersOf(acme.org)).length, 1);
});

Deno.test("a 500 that Stripe saved under a key neither locks the organization out nor doubles its customer", async () => {
  const acme = await team();
  await stripe.webhooks(acme.org, "drop");
  await using _lag = await searchLags(acme.org);
  for (const request of ["POST /v1/customers", "POST /v1/checkout/sessions"]) {
    await stripe.fault({
      request,
      about: acme.org,
      at: request.endsWith("customers") ? "after" : "before",
      status: 500,
    });
    const failed = await checkout(acme);
    refused(failed, 503, "unavailable");
    assert.ok(failed.headers.has("retry-after"));
  }
  await pay(ok(await checkout(acme)).url);
  assert.equal((await customersOf(acme.org)).length, 1);
});

Deno.test("choosing another plan closes the earlier page, so that only one can be paid", async () => {
  const acme = await team();
  const id = `plan_${acme.org}`;
  await sql`
    insert into plans (id, name, monthly_price, included_seats, stripe_lookup_key) values (${id}, 'Big', 9900, 50, ${id})`;
  assert.match(refused(await checkout(acme, id), 503, "billing_not_configured").detail, /stripe-setup/);
  const product = (await api.products.create({ name: "Big" })).id;
  const recurring = { interval: "month" };
  await api.prices.create({ product, currency: "usd", unit_amount: 9900, recurring, lookup_key: id });

  const first = ok(await checkout(acme)).url;
  const second = ok(await checkout(acme, id)).url;
  await assert.rejects(pay(first), /expired/);
  await pay(second);
  assert.equal((await summary(acme)).plan, id);

  await sql`update plans set stripe_lookup_key = null where id = ${id}`;
  await sql`delete from subscriptions where organization_id = ${acme.org}`;
  await sql`delete from plans where id = ${id}`;
});

Deno.test("a customer that was deleted in Stripe's Dashboard is replaced", async () => {
  const acme = await team();
  const { customer } = await pay(ok(await checkout(acme)).url);
  await api.customers.del(customer);
  await stripe.settle(customer);
  assert.equal((await summary(acme)).plan, "free");
  assert.notEqual((await pay(ok(await checkout(acme)).url)).customer, customer);
  assert.equal((await summary(acme)).plan, "pro");
});

Deno.test("no API role writes a billing table, and no user calls the jobs' functions", async () => {
  const { org, owner } = await team();
  await pay(ok(await checkout({ org, owner })).url);
  for (const actor of [owner, service]) {
    refused(await actor.from("subscriptions").insert({ organization_id: org, plan_id: "pro", status: "active" }), 403);
    refused(await actor.from("plans").update({ seat_limit: 99 }).eq("id", "free"), 403);
    for (const table of ["subscriptions", "invoices", "invoice_lines"]) {
      refused(await actor.from(table).update({ organization_id: org }).eq("organization_id", org), 403);
      refused(await actor.from(table).delete().eq("organization_id", org), 403);
    }
  }
  const sync = { customer_id: "cus_x", org_id: org, ticket: 1, subscriptions: [], invoices: [] };
  refused(await owner.rpc("finish_stripe_sync", sync), 403);

  const open = await sql`
    select proname from pg_proc
    where pronamespace in ('public'::regnamespace, 'private'::regnamespace)
      and proname ~ 'stripe|invoice|customer|usage' and has_function_privilege('authenticated', oid, 'execute')`;
  assert.deepEqual([...open], []);
});

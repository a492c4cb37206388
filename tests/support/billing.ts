// Billing's helpers: an organization's life at the Stripe mock, and a past for its seats.
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { ok, readResponse } from "./backend.ts";
import { connectToMock } from "./stripe-controls.ts";

export const DAY_MS = 86_400_000;
export const seconds = (date) => Math.floor(new Date(date).getTime() / 1000);

/** Runs `deno task stripe-setup`. */
export async function stripeSetup(args, env) {
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["task", "--quiet", "stripe-setup", ...args],
    cwd: CHECKOUT,
    env,
  }).output();
  return { code, text: new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr) };
}

/** Takes what `backend` returns. */
export function billing({ info, sql, user, organization }, mock = connectToMock(info.stripeUrl)) {
  const api = mock.stripe.v1;

  const checkout = ({ owner, org }, plan = "pro", interval) =>
    owner.post("/billing/checkout", { organization_id: org, plan, interval });
  const summary = async ({ owner, org }) => ok(await owner.get(`/billing?organization_id=${org}`));
  const invoices = async ({ owner, org }) => ok(await owner.get(`/billing/invoices?organization_id=${org}`)).items;

  /** Presses the page's button, and returns its object, such as the checkout session. */
  const pay = async (url, form) =>
    ok(await readResponse(await fetch(url, { method: "POST", body: new URLSearchParams(form) })));

  const priceOf = async (lookupKey) => (await api.prices.list({ lookup_keys: [lookupKey] })).data[0];

  /** A monthly price that no plan names, on a new product unless `params` name one. */
  async function customPrice(unit_amount, params) {
    const product = params?.product ?? (await api.products.create({ name: "Other" })).id;
    return (await api.prices.create({
      currency: "usd",
      unit_amount,
      recurring: { interval: "month" },
      ...params,
      product,
    })).id;
  }

  /** Changes the tenant's subscription at Stripe, and waits for the webhooks. */
  async function change({ customer, subscription }, params) {
    await api.subscriptions.update(subscription, params);
    await mock.settle(customer);
  }

  async function customersOf(org) {
    const all = await api.customers.list({ limit: 100 }).autoPagingToArray({ limit: 10_000 });
    return all.filter(({ metadata }) => metadata.organization_id === org);
  }

  async function startSubscription(customer, { item, ...params } = {}) {
    const items = [{ price: (await priceOf("bulkhead_pro_monthly")).id, ...item }];
    return (await api.subscriptions.create({ customer, items, ...params })).id;
  }

  /** A new organization with a customer at Stripe, whose webhooks are delivered, held or dropped. */
  async function tenant(webhooks = "deliver") {
    const owner = await user("owner");
    const org = await organization(owner);
    await mock.webhooks(org, webhooks);
    return { owner, org, customer: (await api.customers.create({ metadata: { organization_id: org } })).id };
  }

  /** Rewrites the ledger so that the organization had these member counts from these moments on. */
  async function seatHistory(org, history) {
    await sql`delete from private.seat_changes where organization_id = ${org}`;
    const rows = history.map(([at, members], index) => ({
      organization_id: org,
      changed_at: new Date(at),
      change: members - (history[index - 1]?.[1] ?? 0),
    }));
    await sql`insert into private.seat_changes ${sql(rows)}`;
  }

  /** A tenant who subscribed 40 days ago with 13 members, so that one period of 3 extra seats (2400) is due. */
  async function owing({ days = 40, members = 13, webhooks, ...params } = {}) {
    const made = await tenant(webhooks);
    const start = Date.now() - days * DAY_MS;
    await seatHistory(made.org, [[start, members]]);
    const subscription = await startSubscription(made.customer, { backdate_start_date: seconds(start), ...params });
    await mock.settle(made.customer);
    return { ...made, subscription };
  }

  /** Stripe's invoices for extra seats, without those for the base fee. */
  async function seatInvoicesAtStripe({ customer }) {
    return (await api.invoices.list({ customer, limit: 100 })).data.filter(({ parent }) => parent === null);
  }

  async function deliver(event, { secret = info.stripeWebhookSecret, timestamp, signature } = {}) {
    const payload = typeof event === "string" ? event : JSON.stringify(event);
    signature ??= await mock.stripe.webhooks.generateTestHeaderStringAsync({ payload, secret, timestamp });
    const headers = { "Content-Type": "application/json", "Stripe-Signature": signature };
    return readResponse(
      await fetch(`${info.apiUrl}/functions/v1/stripe-webhook`, { method: "POST", headers, body: payload }),
    );
  }

  /** Makes the organization's writes to `table` fail until it is disposed of. */
  async function breakWrites(table, org) {
    const name = `broken_${org.replaceAll("-", "")}`;
    await sql.unsafe(`alter table ${table} add constraint ${name} check (organization_id <> '${org}') not valid`);
    return { [Symbol.asyncDispose]: () => sql.unsafe(`alter table ${table} drop constraint ${name}`).execute() };
  }

  return {
    ...mock,
    api,
    checkout,
    summary,
    invoices,
    pay,
    priceOf,
    customPrice,
    change,
    customersOf,
    startSubscription,
    tenant,
    seatHistory,
    owing,
    seatInvoicesAtStripe,
    deliver,
    breakWrites,
  };
}

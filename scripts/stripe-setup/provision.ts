// Brings a Stripe account in line with the plans. What is already right is left alone, so it can run any number of times.
import type { Sql } from "postgres";
import Stripe from "stripe";
import { idOf, unlessMissing } from "../../functions-shared/stripe/client.ts";
import { WEBHOOK_EVENTS } from "../../functions-shared/stripe/events.ts";

export interface PaidPlan {
  id: string;
  name: string;
  currency: string;
  monthly_price: number;
  stripe_lookup_key: string;
  /** Absent in a database that has only the migrations of release 0.1. */
  yearly_price?: number | null;
  stripe_yearly_lookup_key?: string | null;
}

export type Outcome = "created" | "replaced" | "updated" | "unchanged";

interface Offer {
  interval: "month" | "year";
  amount: number;
  lookupKey: string;
}

export async function readPaidPlans(sql: Sql): Promise<PaidPlan[]> {
  return await sql<PaidPlan[]>`select * from public.plans where stripe_lookup_key is not null order by id`;
}

function monthlyOffer(plan: PaidPlan): Offer {
  return { interval: "month", amount: plan.monthly_price, lookupKey: plan.stripe_lookup_key };
}

/** The prices that a plan is sold at. */
export function offersOf(plan: PaidPlan): Offer[] {
  const { yearly_price: amount, stripe_yearly_lookup_key: lookupKey } = plan;
  const isSoldYearly = typeof amount === "number" && typeof lookupKey === "string";
  return isSoldYearly ? [monthlyOffer(plan), { interval: "year", amount, lookupKey }] : [monthlyOffer(plan)];
}

export async function findPrice(stripe: Stripe, { lookupKey }: Offer): Promise<Stripe.Price | undefined> {
  return (await stripe.v1.prices.list({ lookup_keys: [lookupKey] })).data[0];
}

/** The product of the plan's monthly price, which may have been made in the Dashboard. */
async function provisionProduct(stripe: Stripe, plan: PaidPlan): Promise<string> {
  const current = idOf((await findPrice(stripe, monthlyOffer(plan)))?.product);
  if (current) return current;
  // Choosing the product's id lets a second run find it, even if the first stopped before making the price.
  const id = `bulkhead_${plan.id}`;
  return (await unlessMissing(stripe.v1.products.retrieve(id)) ??
    await stripe.v1.products.create({ id, name: plan.name })).id;
}

export async function provisionPrice(stripe: Stripe, plan: PaidPlan, offer = monthlyOffer(plan)): Promise<Outcome> {
  const current = await findPrice(stripe, offer);
  if (current?.unit_amount === offer.amount && current.currency === plan.currency) return "unchanged";

  // Subscribers stay on a replaced price, which has then lost its lookup key. This still names their plan.
  const metadata = { bulkhead_plan: plan.id };
  if (current && !current.metadata.bulkhead_plan) await stripe.v1.prices.update(current.id, { metadata });
  await stripe.v1.prices.create({
    product: await provisionProduct(stripe, plan),
    currency: plan.currency,
    unit_amount: offer.amount,
    recurring: { interval: offer.interval },
    tax_behavior: current?.tax_behavior ?? undefined,
    lookup_key: offer.lookupKey,
    transfer_lookup_key: true,
    metadata,
  });
  return current ? "replaced" : "created";
}

/** Stripe shows the signing secret only when it creates the endpoint. */
export async function provisionWebhook(
  stripe: Stripe,
  url: string,
): Promise<{ outcome: Outcome; secret?: string }> {
  for await (const endpoint of stripe.v1.webhookEndpoints.list({ limit: 100 })) {
    if (endpoint.url !== url) continue;
    const sendsAll = endpoint.enabled_events.includes("*") ||
      WEBHOOK_EVENTS.every((event) => endpoint.enabled_events.includes(event));
    if (sendsAll && endpoint.status === "enabled") return { outcome: "unchanged" };
    await stripe.v1.webhookEndpoints.update(endpoint.id, { enabled_events: [...WEBHOOK_EVENTS], disabled: false });
    return { outcome: "updated" };
  }
  const { secret } = await stripe.v1.webhookEndpoints.create({
    url,
    enabled_events: [...WEBHOOK_EVENTS],
    api_version: Stripe.API_VERSION,
    description: "Bulkhead",
  });
  return { outcome: "created", secret };
}

// Which plan a subscription is for, and since when.
import type Stripe from "stripe";
import { z } from "zod";
import { idOf } from "./client.ts";
import { isLive, type PlanItem } from "./states.ts";

export const PlanKeys = z.object({ id: z.string(), lookup_keys: z.array(z.string()) });
export type PlanKeys = z.infer<typeof PlanKeys>;

export const StoredSubscription = z.object({
  id: z.string(),
  plan_id: z.string().nullable(),
  price_id: z.string().nullable(),
});
export type StoredSubscription = z.infer<typeof StoredSubscription>;

/** Stripe resends a webhook for this long. */
const RETRY_SECONDS = 3 * 86_400;

function planOfPrice({ lookup_key, metadata }: Stripe.Price, plans: PlanKeys[]): string | undefined {
  const plan = plans.find(({ lookup_keys }) => lookup_keys.some((key) => key === lookup_key)) ??
    plans.find(({ id }) => id === metadata.bulkhead_plan);
  return plan?.id;
}

/** A product stands for a plan if it has prices of that plan, and of no other. */
async function planOfProduct(stripe: Stripe, price: Stripe.Price, plans: PlanKeys[]): Promise<string | undefined> {
  const prices = await stripe.v1.prices.list({ product: idOf(price.product), limit: 100 })
    .autoPagingToArray({ limit: 1000 });
  const [planId, ...others] = new Set(prices.flatMap((sibling) => planOfPrice(sibling, plans) ?? []));
  return others.length === 0 ? planId : undefined;
}

/** Goes by the prices, then by their products, and then by the plan that the same price gave before. */
export async function findPlanItem(
  stripe: Stripe,
  subscription: Stripe.Subscription,
  plans: PlanKeys[],
  stored?: StoredSubscription,
): Promise<PlanItem | undefined> {
  // Release 0.1 stored no price. Its paying subscribers keep their plan.
  const isStoredPrice = (price: Stripe.Price) =>
    stored?.price_id ? price.id === stored.price_id : price.unit_amount !== 0;
  const hasEndedBefore = stored !== undefined && !isLive(subscription);
  const rules = [
    (price: Stripe.Price) => planOfPrice(price, plans),
    (price: Stripe.Price) => hasEndedBefore ? undefined : planOfProduct(stripe, price, plans),
    (price: Stripe.Price) => isStoredPrice(price) ? stored?.plan_id : undefined,
    () => hasEndedBefore ? stored.plan_id : undefined,
  ];
  for (const rule of rules) {
    for (const item of subscription.items.data) {
      const planId = await rule(item.price);
      if (planId) return { planId, item };
    }
  }
}

/**
 * For a subscription that is seen for the first time: whether it has had days on which it did not give its plan here.
 * Those are never billed. One that has just been backdated on purpose has none.
 */
export async function hasUnseenPast(
  stripe: Stripe,
  { id, created, start_date }: Stripe.Subscription,
  { item }: PlanItem,
): Promise<boolean> {
  const now = Date.now() / 1000;
  if (start_date >= now - now % 86_400) return false;
  if (created < now - RETRY_SECONDS) return true;
  const firstInvoice = (await stripe.v1.invoices.list({ subscription: id, limit: 100 })).data.at(-1);
  const firstPrices = firstInvoice?.lines.data.flatMap(({ pricing }) => idOf(pricing?.price_details?.price) ?? []) ??
    [];
  return firstPrices.length > 0 && !firstPrices.includes(item.price.id);
}

import type Stripe from "stripe";

/** Marks the customer portal's configuration that stripe-setup made. Stripe's API cannot make it the default. */
export const PORTAL_METADATA = { bulkhead: "portal" };

export async function findPortalConfiguration(stripe: Stripe): Promise<Stripe.BillingPortal.Configuration | undefined> {
  const { data } = await stripe.v1.billingPortal.configurations.list({ active: true, limit: 100 });
  return data.find(({ metadata }) => metadata?.bulkhead === PORTAL_METADATA.bulkhead);
}

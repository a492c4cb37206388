// The customer portal's configuration, so that owners can switch between the plans that are on sale.
import type Stripe from "stripe";
import { idOf } from "../../functions-shared/stripe/client.ts";
import { findPortalConfiguration, PORTAL_METADATA } from "../../functions-shared/stripe/portal-configuration.ts";
import { findPrice, offersOf, type Outcome, type PaidPlan } from "./provision.ts";

type Settings = Stripe.BillingPortal.ConfigurationCreateParams;

interface Product {
  product: string;
  prices: string[];
}

/** Stripe's limit. */
export const MAX_PORTAL_PRODUCTS = 10;

async function productsOnSale(stripe: Stripe, plans: PaidPlan[]): Promise<Product[]> {
  const prices = await Promise.all(plans.flatMap(offersOf).map((offer) => findPrice(stripe, offer)));
  const byProduct = Map.groupBy(prices.filter((price) => price !== undefined), ({ product }) => idOf(product) ?? "");
  if (byProduct.size > MAX_PORTAL_PRODUCTS) {
    throw new Error(
      `The portal takes at most ${MAX_PORTAL_PRODUCTS} products, and ${byProduct.size} are on sale. Use --no-portal.`,
    );
  }
  return [...byProduct].map(([product, ofProduct]) => ({ product, prices: ofProduct.map(({ id }) => id) }));
}

/** Starts from what was saved in the Dashboard, if anything. */
async function initialSettings(stripe: Stripe): Promise<Settings> {
  const { data: [saved] } = await stripe.v1.billingPortal.configurations.list({ is_default: true });
  const { customer_update, invoice_history, payment_method_update, subscription_cancel } = saved?.features ?? {};
  return {
    business_profile: Object.fromEntries(Object.entries(saved?.business_profile ?? {}).filter(([, value]) => value)),
    features: {
      customer_update: customer_update ?? { enabled: true, allowed_updates: ["address", "email", "name", "tax_id"] },
      invoice_history: invoice_history ?? { enabled: true },
      payment_method_update: { enabled: payment_method_update?.enabled ?? true },
      subscription_cancel: {
        enabled: subscription_cancel?.enabled ?? true,
        mode: subscription_cancel?.mode ?? "at_period_end",
        proration_behavior: subscription_cancel?.proration_behavior,
      },
    },
  };
}

function priceList(products: Product[]): string {
  return products.flatMap(({ prices }) => prices).sort().join();
}

/** A later run changes only which prices are offered. */
export async function provisionPortal(stripe: Stripe, plans: PaidPlan[]): Promise<Outcome> {
  const { configurations } = stripe.v1.billingPortal;
  const products = await productsOnSale(stripe, plans);
  const offer = { enabled: products.length > 0, products };

  const ours = await findPortalConfiguration(stripe);
  if (ours) {
    const { features } = await configurations.retrieve(ours.id, { expand: ["features.subscription_update.products"] });
    if (priceList(features.subscription_update.products ?? []) === priceList(products)) return "unchanged";
    await configurations.update(ours.id, { features: { subscription_update: offer } });
    return "updated";
  }

  const settings = await initialSettings(stripe);
  settings.features.subscription_update = {
    ...offer,
    default_allowed_updates: ["price"],
    proration_behavior: "always_invoice",
    trial_update_behavior: "continue_trial",
  };
  await configurations.create({ ...settings, metadata: PORTAL_METADATA });
  return "created";
}

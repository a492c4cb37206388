// A one-off invoice inherits nothing from a subscription, so its tax, discounts and way of collection are copied.
import type Stripe from "stripe";
import { idOf, unless, unlessMissing } from "../../../functions-shared/stripe/client.ts";

export interface InvoiceTerms {
  invoice: Stripe.InvoiceCreateParams;
  line: Pick<Stripe.InvoiceItemCreateParams, "tax_behavior" | "tax_code">;
}

const COUPONS = "discounts.source.coupon.applies_to";

export function retrieveWithCoupons(stripe: Stripe, subscriptionId: string): Promise<Stripe.Subscription> {
  return stripe.v1.subscriptions.retrieve(subscriptionId, { expand: [COUPONS] });
}

/** An amount off, and a discount for one invoice, are used up by the base fee. */
function recurringPercentage(discount: string | Stripe.Discount, product: string | undefined): number[] {
  if (typeof discount === "string" || (discount.end !== null && discount.end <= Date.now() / 1000)) return [];
  const { coupon } = discount.source;
  if (typeof coupon === "string" || !coupon?.percent_off || coupon.duration === "once") return [];
  const products = coupon.applies_to?.products;
  return products && !products.some((id) => id === product) ? [] : [coupon.percent_off];
}

/** Redeeming the subscription's own coupon again would count against its limit, and fail once it has expired. */
async function couponFor(stripe: Stripe, percent: number): Promise<string> {
  const id = `bulkhead_seats_${String(percent).replace(".", "_")}`;
  if (!await unlessMissing(stripe.v1.coupons.retrieve(id))) {
    const created = stripe.v1.coupons.create({ id, name: `${percent}% off`, percent_off: percent, duration: "once" });
    await unless(({ code }) => code === "resource_already_exists", created);
  }
  return id;
}

/** Undefined lets the invoice inherit the customer's discount, as a subscription without one of its own does. */
async function discountsOf(
  stripe: Stripe,
  subscription: Stripe.Subscription,
  item: Stripe.SubscriptionItem | undefined,
): Promise<Stripe.InvoiceCreateParams["discounts"]> {
  const ofItem = item?.discounts.length
    ? (await stripe.v1.subscriptionItems.retrieve(item.id, { expand: [COUPONS] })).discounts
    : [];
  const discounts = [...ofItem, ...subscription.discounts];
  if (discounts.length === 0) return undefined;
  const percentages = discounts.flatMap((discount) => recurringPercentage(discount, idOf(item?.price.product)));
  if (percentages.length === 0) return "";
  // Each takes its share of what the others leave. A coupon has two decimals.
  const remaining = percentages.reduce((share, percent) => share * (1 - percent / 100), 1);
  return [{ coupon: await couponFor(stripe, Math.round((1 - remaining) * 10_000) / 100) }];
}

/** An archived rate goes on applying to its subscriptions, but a new invoice needs an active copy. */
async function usableTaxRate(stripe: Stripe, rate: Stripe.TaxRate): Promise<string> {
  if (rate.active) return rate.id;
  for await (const active of stripe.v1.taxRates.list({ active: true, limit: 100 })) {
    if (active.metadata?.bulkhead_copy_of === rate.id) return active.id;
  }
  const { display_name, percentage, inclusive, country, state, jurisdiction } = rate;
  const place = { country: country ?? undefined, state: state ?? undefined, jurisdiction: jurisdiction ?? undefined };
  const copy = { display_name, percentage, inclusive, ...place, metadata: { bulkhead_copy_of: rate.id } };
  return (await stripe.v1.taxRates.create(copy)).id;
}

async function automaticTaxOf(stripe: Stripe, { product, tax_behavior }: Stripe.Price): Promise<InvoiceTerms["line"]> {
  const { tax_code } = await stripe.v1.products.retrieve(idOf(product) ?? "");
  return {
    tax_code: idOf(tax_code),
    tax_behavior: tax_behavior === "unspecified" ? undefined : tax_behavior ?? undefined,
  };
}

/** Takes what `retrieveWithCoupons` returns, and the price of the item that buys the plan. */
export async function termsOf(
  stripe: Stripe,
  subscription: Stripe.Subscription,
  priceId: string | null,
): Promise<InvoiceTerms> {
  const { items, automatic_tax, invoice_settings, collection_method, days_until_due } = subscription;
  const item = items.data.find(({ price }) => price.id === priceId) ?? items.data[0];
  const taxRates = item?.tax_rates?.length ? item.tax_rates : subscription.default_tax_rates;
  return {
    invoice: {
      collection_method,
      days_until_due: collection_method === "send_invoice" ? days_until_due ?? 30 : undefined,
      default_source: idOf(subscription.default_source),
      discounts: await discountsOf(stripe, subscription, item),
      ...automatic_tax.enabled
        ? { automatic_tax: { enabled: true } }
        : { default_tax_rates: await Promise.all(taxRates?.map((rate) => usableTaxRate(stripe, rate)) ?? []) },
      account_tax_ids: invoice_settings.account_tax_ids?.flatMap((taxId) => idOf(taxId) ?? []),
      custom_fields: invoice_settings.custom_fields ?? undefined,
      footer: invoice_settings.footer ?? undefined,
    },
    line: automatic_tax.enabled && item ? await automaticTaxOf(stripe, item.price) : {},
  };
}

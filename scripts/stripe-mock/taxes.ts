// Tax rates, and an automatic tax that is the same wherever the customer is.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { settingsOf, type Store } from "./store.ts";
import { boolean, decimal, emptyable, newId, now, readParams, StripeFailure } from "./wire.ts";

const AUTOMATIC_RATE = { id: "txr_automatic", inclusive: false, percentage: 10 };

export const automaticTaxParam = z.strictObject({ enabled: boolean }).optional();
export const taxRatesParam = emptyable(z.string());

export function taxRates(store: Store, ids: string[]): Stripe.TaxRate[] {
  return ids.map((id) => store.taxRates.get(id, "tax_rates"));
}

export function requireActiveTax(store: Store): void {
  if (settingsOf(store).tax_is_active) return;
  throw new StripeFailure(400, "Automatic tax needs an origin address in the account's tax settings.", {
    code: "stripe_tax_inactive",
  });
}

export function requireTaxLocation(store: Store, customer: string): void {
  requireActiveTax(store);
  if (store.customers.find(customer)?.address?.country) return;
  throw new StripeFailure(400, "Automatic tax needs an address on the customer.", {
    code: "customer_tax_location_invalid",
  });
}

export function taxesOn(amount: number, invoice: Stripe.Invoice): Stripe.Invoice.TotalTax[] {
  const rates = invoice.automatic_tax.enabled ? [AUTOMATIC_RATE] : invoice.default_tax_rates;
  return rates.map(({ id, inclusive, percentage }) => ({
    type: "tax_rate_details",
    amount: Math.round(amount * percentage / (inclusive ? 100 + percentage : 100)),
    tax_behavior: inclusive ? "inclusive" : "exclusive",
    tax_rate_details: { tax_rate: id },
    taxability_reason: "standard_rated",
    taxable_amount: amount,
  }));
}

export function taxRoutes({ store }: Account): Hono {
  return new Hono().post("/tax_rates", async (c) => {
    const params = await readParams(c, { display_name: z.string(), percentage: decimal, inclusive: boolean });
    return Response.json(store.taxRates.put({
      ...params,
      id: newId("txr"),
      object: "tax_rate",
      active: true,
      country: null,
      created: now(),
      description: null,
      effective_percentage: null,
      flat_amount: null,
      jurisdiction: null,
      jurisdiction_level: null,
      livemode: false,
      metadata: {},
      rate_type: null,
      state: null,
      tax_type: null,
    }));
  });
}

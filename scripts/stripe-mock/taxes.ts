// Tax rates, and an automatic tax that is the same wherever the customer is.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { settingsOf, type Store } from "./store.ts";
import {
  boolean,
  decimal,
  emptyable,
  listParams,
  mergeMetadata,
  metadata,
  newId,
  now,
  page,
  readParams,
  StripeFailure,
} from "./wire.ts";

const AUTOMATIC_RATE = { id: "txr_automatic", inclusive: false, percentage: 10 };

export const automaticTaxParam = z.strictObject({ enabled: boolean }).optional();
export const taxRatesParam = emptyable(z.string());

export function taxRates(store: Store, ids: string[]): Stripe.TaxRate[] {
  const rates = ids.map((id) => store.taxRates.get(id, "tax_rates"));
  if (rates.some(({ active }) => !active)) throw new StripeFailure(400, "An inactive tax rate cannot be applied anew.");
  return rates;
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
  const app = new Hono();

  app.get("/tax_rates", async (c) => {
    const { active, ...paging } = await readParams(c, { ...listParams, active: boolean.optional() });
    return page(c, store.taxRates.newestFirst(), paging, (rate) => rate.active === (active ?? rate.active));
  });

  app.post("/tax_rates/:id", async (c) => {
    const rate = store.taxRates.put({
      ...store.taxRates.get(c.req.param("id")),
      ...await readParams(c, { active: boolean }),
    });
    for (const subscription of store.subscriptions.oldestFirst()) {
      const applied = [subscription.default_tax_rates, ...subscription.items.data.map((item) => item.tax_rates)].flat()
        .filter((copy) => copy?.id === rate.id);
      for (const copy of applied) Object.assign(copy ?? {}, rate);
      if (applied.length > 0) store.subscriptions.put(subscription);
    }
    return Response.json(rate);
  });

  app.post("/tax_rates", async (c) => {
    const params = await readParams(c, { display_name: z.string(), percentage: decimal, inclusive: boolean, metadata });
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
      metadata: mergeMetadata({}, params.metadata),
      rate_type: null,
      state: null,
      tax_type: null,
    }));
  });

  return app;
}

// The parameters that say how a subscription is invoiced, the same when it is made and when it is changed.
import { z } from "zod";
import { discountsParam, redeem } from "./discounts.ts";
import { presentationParams } from "./invoices.ts";
import type { Store } from "./store.ts";
import type { Subscription } from "./subscription-life.ts";
import { automaticTaxParam, requireTaxLocation, taxRates, taxRatesParam } from "./taxes.ts";
import { integer, StripeFailure } from "./wire.ts";

export const itemParams = { quantity: integer.optional(), discounts: discountsParam, tax_rates: taxRatesParam };

export const termsParams = {
  automatic_tax: automaticTaxParam,
  collection_method: z.enum(["charge_automatically", "send_invoice"]).optional(),
  days_until_due: integer.optional(),
  default_payment_method: z.string().optional(),
  default_tax_rates: taxRatesParam,
  discounts: discountsParam,
  invoice_settings: z.strictObject(presentationParams).optional(),
};

type Terms = z.output<z.ZodObject<typeof termsParams>> & { items?: z.output<z.ZodObject<typeof itemParams>>[] };

export function applyTerms(store: Store, subscription: Subscription, terms: Terms): void {
  const { customer } = subscription;
  const method = terms.collection_method ?? subscription.collection_method;
  const daysUntilDue = method === "send_invoice" ? terms.days_until_due ?? subscription.days_until_due : null;
  if (method === "send_invoice" && daysUntilDue === null) {
    throw new StripeFailure(400, "send_invoice needs days_until_due.", { param: "days_until_due" });
  }
  if (terms.automatic_tax?.enabled) requireTaxLocation(store, customer);

  subscription.collection_method = method;
  subscription.days_until_due = daysUntilDue;
  if (method === "send_invoice") subscription.default_payment_method = null;
  if (terms.default_payment_method !== undefined) {
    subscription.default_payment_method = terms.default_payment_method || null;
  }
  Object.assign(subscription.automatic_tax, terms.automatic_tax);
  Object.assign(subscription.invoice_settings, terms.invoice_settings);
  if (terms.default_tax_rates) subscription.default_tax_rates = taxRates(store, terms.default_tax_rates);
  if (terms.discounts) subscription.discounts = redeem(store, customer, terms.discounts);

  const [[change], [item]] = [terms.items ?? [], subscription.items.data];
  if (!change || !item) return;
  item.quantity = change.quantity ?? item.quantity;
  if (change.discounts) item.discounts = redeem(store, customer, change.discounts);
  if (change.tax_rates) item.tax_rates = taxRates(store, change.tax_rates);
}

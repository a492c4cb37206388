// A subscription from its start, through renewals, to its end.
import type Stripe from "stripe";
import { idOf } from "../../functions-shared/stripe/client.ts";
import type { Account } from "./account.ts";
import { lastingDiscounts } from "./discounts.ts";
import { addLine, collect, draftInvoice, finalizeInvoice, saveInvoice } from "./invoice-life.ts";
import type { Owned } from "./store.ts";
import { addMonths, DAY, list, newId, now, StripeFailure } from "./wire.ts";

export type Subscription = Owned<Stripe.Subscription>;

interface Start {
  customer: string;
  price: Stripe.Price;
  metadata: Stripe.Metadata;
  startDate?: number;
  trialEnd?: number;
  quantity?: number;
  /** Sets the other terms, before the first invoice. */
  prepare?(subscription: Subscription): void;
}

/** Moves the items to the period that holds the present moment. */
export function enterCurrentPeriod(subscription: Subscription): void {
  const anchor = subscription.billing_cycle_anchor;
  const step = subscription.items.data[0]?.price.recurring?.interval === "year" ? 12 : 1;
  let months = 0;
  while (addMonths(anchor, months) <= now()) months += step;
  for (const item of subscription.items.data) {
    item.current_period_start = months === 0 ? subscription.trial_start ?? now() : addMonths(anchor, months - step);
    item.current_period_end = addMonths(anchor, months);
  }
}

export function periodEnd(subscription: Subscription): number {
  return Math.min(...subscription.items.data.map((item) => item.current_period_end));
}

function planOf(price: Stripe.Price): Stripe.Plan {
  const { id, active, billing_scheme, created, currency, livemode, metadata, nickname, product } = price;
  return {
    ...{ id, active, billing_scheme, created, currency, livemode, metadata, nickname, product },
    object: "plan",
    amount: price.unit_amount,
    amount_decimal: price.unit_amount_decimal,
    interval: price.recurring?.interval ?? "month",
    interval_count: 1,
    meter: null,
    tiers_mode: null,
    transform_usage: null,
    trial_period_days: null,
    usage_type: "licensed",
  };
}

export function startSubscription(account: Account, start: Start): Subscription {
  const { price, startDate = now(), trialEnd } = start;
  const id = newId("sub");
  const item: Stripe.SubscriptionItem = {
    id: newId("si"),
    object: "subscription_item",
    billing_thresholds: null,
    created: now(),
    current_period_end: 0,
    current_period_start: 0,
    current_trial: null,
    discounts: [],
    metadata: {},
    plan: planOf(price),
    price,
    quantity: start.quantity ?? 1,
    subscription: id,
    tax_rates: [],
  };
  const subscription: Subscription = {
    id,
    object: "subscription",
    application: null,
    application_fee_percent: null,
    automatic_tax: { disabled_reason: null, enabled: false, liability: null },
    billing_cycle_anchor: trialEnd ?? startDate,
    billing_cycle_anchor_config: null,
    billing_mode: { flexible: null, type: "flexible" },
    billing_schedules: [],
    billing_thresholds: null,
    cancel_at: null,
    cancel_at_period_end: false,
    canceled_at: null,
    cancellation_details: null,
    collection_method: "charge_automatically",
    created: now(),
    currency: price.currency,
    customer: account.store.customers.get(start.customer, "customer").id,
    customer_account: null,
    days_until_due: null,
    default_payment_method: newId("pm"),
    default_source: null,
    description: null,
    discounts: [],
    ended_at: null,
    invoice_settings: {
      account_tax_ids: null,
      custom_fields: null,
      description: null,
      footer: null,
      issuer: { type: "self" },
    },
    items: list(`/v1/subscription_items?subscription=${id}`, [item]),
    latest_invoice: null,
    livemode: false,
    managed_payments: null,
    metadata: start.metadata,
    next_pending_invoice_item_invoice: null,
    on_behalf_of: null,
    pause_collection: null,
    payment_settings: null,
    pending_invoice_item_interval: null,
    pending_setup_intent: null,
    pending_update: null,
    schedule: null,
    start_date: startDate,
    status: trialEnd !== undefined && trialEnd > now() ? "trialing" : "active",
    test_clock: null,
    transfer_data: null,
    trial_end: trialEnd ?? null,
    trial_settings: null,
    trial_start: trialEnd === undefined ? null : startDate,
  };
  start.prepare?.(subscription);
  enterCurrentPeriod(subscription);
  if (!chargeBaseFee(account, subscription, "subscription_create")) subscription.status = "incomplete";
  return saveSubscription(account, subscription, "customer.subscription.created");
}

export function changePrice(subscription: Subscription, item: Stripe.SubscriptionItem, price: Stripe.Price): void {
  if (price.currency !== subscription.currency) {
    throw new StripeFailure(
      400,
      `The price is in ${price.currency}, and the subscription in ${subscription.currency}.`,
    );
  }
  item.price = price;
  item.plan = planOf(price);
  enterCurrentPeriod(subscription);
}

export function saveSubscription(
  { store, webhooks }: Account,
  subscription: Subscription,
  event: Stripe.Event.Type = "customer.subscription.updated",
): Subscription {
  webhooks.emit(event, subscription.customer, store.subscriptions.put(subscription));
  return subscription;
}

export function endSubscription(account: Account, subscription: Subscription, at: number): Subscription {
  subscription.status = subscription.status === "incomplete" ? "incomplete_expired" : "canceled";
  subscription.canceled_at ??= at;
  subscription.ended_at = at;
  // Stripe stops collecting all of the customer's invoices.
  for (const invoice of account.store.invoices.oldestFirst(subscription.customer)) {
    if (invoice.status === "open") saveInvoice(account, "invoice.updated", { ...invoice, auto_advance: false });
  }
  return saveSubscription(account, subscription, "customer.subscription.deleted");
}

/** Does what the passing of time asks for: a scheduled cancellation, the end of a trial, a renewal. */
export function catchUp(account: Account, subscription: Subscription): void {
  if (subscription.ended_at !== null) return;
  if (subscription.cancel_at !== null && subscription.cancel_at <= now()) {
    endSubscription(account, subscription, subscription.cancel_at);
  } else if ((subscription.pause_collection?.resumes_at ?? Infinity) <= now()) {
    saveSubscription(account, { ...subscription, pause_collection: null });
  } else if (periodEnd(subscription) <= now() && ["trialing", "active", "past_due"].includes(subscription.status)) {
    enterCurrentPeriod(subscription);
    subscription.status = "active";
    if (!chargeBaseFee(account, subscription, "subscription_cycle")) subscription.status = "past_due";
    saveSubscription(account, subscription);
  }
}

function chargeBaseFee(account: Account, subscription: Subscription, reason: Stripe.Invoice.BillingReason): boolean {
  const invoice = draftInvoice(account, subscription.customer, {
    auto_advance: true,
    billing_reason: reason,
    currency: subscription.currency,
    automatic_tax: {
      ...subscription.automatic_tax,
      disabled_reason: null,
      liability: null,
      provider: null,
      status: null,
    },
    collection_method: subscription.collection_method,
    default_payment_method: subscription.default_payment_method,
    default_tax_rates: subscription.default_tax_rates ?? [],
    ...subscription.discounts.length > 0 && { discounts: subscription.discounts },
    due_date: subscription.days_until_due === null ? null : now() + subscription.days_until_due * DAY,
    parent: {
      type: "subscription_details",
      quote_details: null,
      subscription_details: { metadata: subscription.metadata, subscription: subscription.id },
    },
  });
  for (const item of subscription.items.data) {
    addLine(account, invoice, {
      amount: subscription.status === "trialing" ? 0 : (item.price.unit_amount ?? 0) * (item.quantity ?? 1),
      description: "Subscription",
      metadata: subscription.metadata,
      parent: null,
      pricing: {
        type: "price_details",
        price_details: { price: item.price.id, product: idOf(item.price.product) ?? "" },
        unit_amount_decimal: item.price.unit_amount_decimal,
      },
      period: { start: item.current_period_start, end: item.current_period_end },
    });
  }
  subscription.latest_invoice = invoice.id;
  subscription.discounts = lastingDiscounts(account.store, subscription.discounts);
  if (subscription.pause_collection) return true;
  finalizeInvoice(account, invoice);
  return invoice.status === "paid" || invoice.collection_method === "send_invoice" || collect(account, invoice);
}

// A subscription from its start, through renewals, to its end.
import type Stripe from "stripe";
import type { Account } from "./account.ts";
import { addLine, collect, draftInvoice, finalizeInvoice } from "./invoice-life.ts";
import type { Owned } from "./store.ts";
import { list, newId, now } from "./wire.ts";

type Subscription = Owned<Stripe.Subscription>;

interface Start {
  customer: string;
  price: Stripe.Price;
  metadata: Stripe.Metadata;
  startDate?: number;
  trialEnd?: number;
}

function addMonths(anchor: number, months: number): number {
  const date = new Date(anchor * 1000);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + months + 1, 0);
  date.setUTCDate(Math.min(day, date.getUTCDate()));
  return date.getTime() / 1000;
}

/** Moves the items to the period that holds the present moment. */
export function enterCurrentPeriod(subscription: Subscription): void {
  const anchor = subscription.billing_cycle_anchor;
  let months = 0;
  while (addMonths(anchor, months) <= now()) months++;
  for (const item of subscription.items.data) {
    item.current_period_start = months === 0 ? subscription.trial_start ?? now() : addMonths(anchor, months - 1);
    item.current_period_end = addMonths(anchor, months);
  }
}

export function periodEnd(subscription: Subscription): number {
  return Math.min(...subscription.items.data.map((item) => item.current_period_end));
}

export function planOf(price: Stripe.Price): Stripe.Plan {
  const { id, active, billing_scheme, created, currency, livemode, metadata, nickname, product } = price;
  return {
    ...{ id, active, billing_scheme, created, currency, livemode, metadata, nickname, product },
    object: "plan",
    amount: price.unit_amount,
    amount_decimal: price.unit_amount_decimal,
    interval: "month",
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
    quantity: 1,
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
  enterCurrentPeriod(subscription);
  if (!chargeBaseFee(account, subscription, "subscription_create")) subscription.status = "incomplete";
  return saveSubscription(account, subscription, "customer.subscription.created");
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
  return saveSubscription(account, subscription, "customer.subscription.deleted");
}

/** Does what the passing of time asks for: a scheduled cancellation, the end of a trial, a renewal. */
export function catchUp(account: Account, subscription: Subscription): void {
  if (subscription.ended_at !== null) return;
  if (subscription.cancel_at !== null && subscription.cancel_at <= now()) {
    endSubscription(account, subscription, subscription.cancel_at);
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
    default_payment_method: subscription.default_payment_method,
    parent: {
      type: "subscription_details",
      quote_details: null,
      subscription_details: { metadata: subscription.metadata, subscription: subscription.id },
    },
  });
  for (const item of subscription.items.data) {
    addLine(account, invoice, {
      amount: subscription.status === "trialing" ? 0 : item.price.unit_amount ?? 0,
      description: "Monthly subscription",
      metadata: subscription.metadata,
      parent: null,
      period: { start: item.current_period_start, end: item.current_period_end },
    });
  }
  subscription.latest_invoice = invoice.id;
  finalizeInvoice(account, invoice);
  return invoice.status === "paid" || collect(account, invoice);
}

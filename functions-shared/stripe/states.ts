// Stripe's objects, as the database stores them.
import type Stripe from "stripe";
import { z } from "zod";

function timestamp(seconds: number | null | undefined): string | null {
  return typeof seconds === "number" ? new Date(seconds * 1000).toISOString() : null;
}

/** Whether Stripe may yet charge for it. An unknown status counts as live. */
export function isLive({ status }: Stripe.Subscription): boolean {
  return status !== "canceled" && status !== "incomplete_expired";
}

/** Checkout wrote this when it made the customer. Only holders of a Stripe key can. */
export function organizationOf(customer: Stripe.Customer | Stripe.DeletedCustomer | undefined): string | undefined {
  return !customer || customer.deleted ? undefined : z.guid().safeParse(customer.metadata.organization_id).data;
}

export type State = Record<string, string | number | boolean | null>;

/** The item of a subscription that buys a plan. */
export interface PlanItem {
  planId: string;
  item: Stripe.SubscriptionItem;
}

/** Without `planItem`, the subscription is for something else. */
export function subscriptionState(subscription: Stripe.Subscription, planItem?: PlanItem): State {
  const item = planItem?.item ?? subscription.items.data[0];
  const periodEnd = item?.current_period_end;
  const endedAt = subscription.ended_at ?? subscription.canceled_at ?? subscription.start_date;
  return {
    stripe_subscription_id: subscription.id,
    plan_id: planItem?.planId ?? null,
    stripe_price_id: item?.price.id ?? null,
    currency: subscription.currency,
    quantity: item?.quantity ?? 1,
    billing_interval: item?.price.recurring?.interval ?? null,
    pause_behavior: subscription.pause_collection?.behavior ?? null,
    status: subscription.status,
    started_at: timestamp(subscription.start_date),
    ended_at: isLive(subscription) ? null : timestamp(endedAt),
    trial_start: timestamp(subscription.trial_start),
    trial_end: timestamp(subscription.trial_end),
    current_period_start: timestamp(item?.current_period_start),
    current_period_end: timestamp(periodEnd),
    // Which of the two a cancellation sets depends on the subscription's billing mode.
    cancel_at: timestamp(subscription.cancel_at ?? (subscription.cancel_at_period_end ? periodEnd : null)),
  };
}

/**
 * For an invoice that is past its draft. A status that Stripe may add counts as unpaid. A bank debit counts as an
 * attempt from its start, and takes days to succeed or fail.
 */
export function invoiceState(invoice: Stripe.Invoice, isProcessing = false): State {
  const closed = ["paid", "void", "uncollectible"].find((status) => status === invoice.status);
  return {
    stripe_invoice_id: invoice.id,
    status: closed ?? (invoice.attempt_count > 0 && !isProcessing ? "failed" : "open"),
    amount_due: invoice.amount_due,
    hosted_invoice_url: invoice.hosted_invoice_url ?? null,
    paid_at: timestamp(invoice.status_transitions.paid_at),
    overdue_at: timestamp(invoice.due_date),
  };
}

// Keeps an open seat invoice on its way to being paid. Stripe does not connect it with the subscription.
import Stripe from "stripe";
import { idOf, unless, unlessForbidden } from "./client.ts";
import { isLive } from "./states.ts";

/** How long after its issue an invoice that Stripe never tried is still charged without the customer's doing. */
const FIRST_ATTEMPT_SECONDS = 14 * 86_400;

/**
 * What pays the subscription, or would if it had not ended. Checkout saves the card on the subscription, and the portal
 * saves a new one on the customer.
 */
export async function paymentMethodOf(stripe: Stripe, subscription: Stripe.Subscription): Promise<string | undefined> {
  const own = idOf(subscription.default_payment_method);
  if (isLive(subscription) && (own || subscription.default_source)) return own;
  const customer = await stripe.v1.customers.retrieve(idOf(subscription.customer) ?? "");
  if (customer.deleted) return undefined;
  const customerDefault = idOf(customer.invoice_settings.default_payment_method);
  if (isLive(subscription)) return customerDefault;
  const successor = (await stripe.v1.subscriptions.list({ customer: customer.id })).data.find(isLive);
  return idOf(successor?.default_payment_method) ?? customerDefault ?? own;
}

export async function isProcessing(stripe: Stripe, invoice: Stripe.Invoice): Promise<boolean> {
  if (invoice.status !== "open" || invoice.attempt_count === 0) return false;
  const payments = await unlessForbidden(
    stripe.v1.invoicePayments.list({ invoice: invoice.id, status: "open", expand: ["data.payment.payment_intent"] }),
  );
  const intents = payments?.data.map(({ payment }) => payment.payment_intent) ?? [];
  return intents.some((intent) => typeof intent === "object" && intent.status === "processing");
}

async function charge(stripe: Stripe, invoice: Stripe.Invoice, subscription: Stripe.Subscription): Promise<void> {
  const method = await paymentMethodOf(stripe, subscription);
  // An ended subscription can still name a card that has been removed.
  const isReplaced = method !== undefined && method !== idOf(invoice.default_payment_method) && await unless(
    ({ param }) => param === "default_payment_method",
    stripe.v1.invoices.update(invoice.id, { default_payment_method: method }),
  );

  // Stripe waits about an hour before its first attempt, and makes none if the subscription is canceled by then.
  const age = Date.now() / 1000 - (invoice.status_transitions.finalized_at ?? 0);
  const isDue = invoice.attempt_count === 0
    ? invoice.auto_advance || (!isLive(subscription) && age < FIRST_ATTEMPT_SECONDS)
    : isReplaced && (invoice.auto_advance || !isLive(subscription));
  if (isDue) await stripe.v1.invoices.pay(invoice.id, {}, { idempotencyKey: `bulkhead:pay:${invoice.id}:${method}` });
}

/** Charges an invoice once for each payment method that it gets. The outcome comes with Stripe's next event. */
export async function collect(
  stripe: Stripe,
  invoice: Stripe.Invoice,
  subscription: Stripe.Subscription,
): Promise<void> {
  if (invoice.status !== "open" || invoice.collection_method !== "charge_automatically") return;
  if (subscription.pause_collection) return;
  try {
    await charge(stripe, invoice, subscription);
  } catch (error) {
    if (!(error instanceof Stripe.errors.StripeError)) throw error;
    if (error instanceof Stripe.errors.StripeCardError) return;
    // The sync goes on: Stripe's own attempts remain, and the next sync tries again.
    const message = `Could not charge a seat invoice: Stripe returned ${error.statusCode ?? "nothing"}.`;
    console.warn(JSON.stringify({ level: "warn", message, invoice: invoice.id, stripe_request: error.requestId }));
  }
}

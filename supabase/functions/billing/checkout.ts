// Opens Checkout so that an organization has at most one page that can be paid, and none while it has a subscription.
import Stripe from "stripe";
import { ApiError } from "../../../functions-shared/errors.ts";
import { unless } from "../../../functions-shared/stripe/client.ts";
import { explainRefusal } from "../../../functions-shared/stripe/failures.ts";
import { notConfigured } from "../../../functions-shared/stripe/settings.ts";
import { isLive } from "../../../functions-shared/stripe/states.ts";
import { type Account, createCustomer, findCustomers } from "./customer.ts";
import { withFirstUsableKey } from "./shared-keys.ts";

type Session = Stripe.Checkout.Session;

export interface CheckoutSettings {
  promotionCodes?: boolean;
  automaticTax?: boolean;
}

interface Order extends CheckoutSettings {
  lookupKey: string;
  returnUrl: string;
}

/** An open page is handed out again only if this much of its day is left. */
const TIME_TO_PAY_SECONDS = 3600;

async function recentSessions(stripe: Stripe, customer: string): Promise<Session[]> {
  return (await stripe.v1.checkout.sessions.list({ customer, limit: 20 })).data
    .filter((session) => session.metadata?.bulkhead_price);
}

async function expire(stripe: Stripe, sessions: Session[]): Promise<void> {
  for (const { id } of sessions.filter(({ status }) => status === "open")) {
    // It may just have been paid or expired.
    await unless(({ type }) => type === "StripeInvalidRequestError", stripe.v1.checkout.sessions.expire(id));
  }
}

/** Asks Stripe, as our own copy is behind until the webhook has come. */
async function subscriptionsOf(stripe: Stripe, customers: string[]): Promise<Stripe.Subscription[]> {
  const lists = customers.map((customer) => stripe.v1.subscriptions.list({ customer, status: "all", limit: 100 }));
  return (await Promise.all(lists)).flatMap(({ data }) => data);
}

/** Only a free subscription to something else can stand beside a new one. */
function blocksCheckout(subscription: Stripe.Subscription, account: Account): boolean {
  const isFree = subscription.items.data.every(({ price }) => price.unit_amount === 0);
  return isLive(subscription) && !(isFree && account.unrecognized_subscription_ids.includes(subscription.id));
}

function sessionParams(
  organizationId: string,
  price: string,
  trialDays: number | undefined,
  { returnUrl, promotionCodes, automaticTax }: Order,
): Stripe.Checkout.SessionCreateParams {
  return {
    mode: "subscription",
    client_reference_id: organizationId,
    line_items: [{ price, quantity: 1 }],
    // On by default in new accounts, and it rules out the one-off invoices for extra seats.
    managed_payments: { enabled: false },
    metadata: {
      organization_id: organizationId,
      bulkhead_price: price,
      bulkhead_terms: JSON.stringify({ trialDays, promotionCodes, automaticTax }),
    },
    subscription_data: { metadata: { organization_id: organizationId }, trial_period_days: trialDays },
    success_url: `${returnUrl}&checkout=success`,
    cancel_url: `${returnUrl}&checkout=canceled`,
    ...promotionCodes && { allow_promotion_codes: true },
    ...automaticTax && {
      automatic_tax: { enabled: true },
      tax_id_collection: { enabled: true },
      // Later invoices take the tax location from the customer.
      customer_update: { address: "auto", name: "auto" },
    },
  };
}

function canReuse({ status, metadata, expires_at }: Session, wanted: Stripe.Checkout.SessionCreateParams): boolean {
  return status === "open" && expires_at > Date.now() / 1000 + TIME_TO_PAY_SECONDS &&
    Object.entries(wanted.metadata ?? {}).every(([key, value]) => metadata?.[key] === value);
}

export async function openCheckout(stripe: Stripe, account: Account, order: Order): Promise<string> {
  const { lookupKey } = order;
  const [[known, ...others], { data: [price] }] = await Promise.all([
    findCustomers(stripe, account),
    stripe.v1.prices.list({ lookup_keys: [lookupKey], active: true }),
  ]);
  if (!price) throw notConfigured(`Stripe has no price with the lookup key ${lookupKey}. Run deno task stripe-setup`);
  const customer = known ?? await createCustomer(stripe, account);

  const hadTrial = account.trial_days !== null &&
    (await subscriptionsOf(stripe, [customer, ...others])).some(({ trial_start }) => trial_start !== null);
  const params = sessionParams(account.id, price.id, hadTrial ? undefined : account.trial_days ?? undefined, order);

  // Other pages are closed before the look for a subscription, so that none can be paid unseen in between.
  const earlier = await recentSessions(stripe, customer);
  const reusable = earlier.find((session) => canReuse(session, params));
  await expire(stripe, earlier.filter((session) => session !== reusable));
  const subscriptions = await subscriptionsOf(stripe, [customer, ...others]);
  if (subscriptions.some((subscription) => blocksCheckout(subscription, account))) {
    throw new ApiError("already_subscribed", "The organization has a subscription. Change it in the billing portal.");
  }
  if (reusable?.url) return reusable.url;

  // A double click sees the same last session, and so shares its key.
  const opening = withFirstUsableKey(
    `checkout:${customer}:${price.id}:${earlier[0]?.id ?? "first"}`,
    async (idempotencyKey) =>
      (await stripe.v1.checkout.sessions.create({ ...params, customer }, { idempotencyKey })).url ?? undefined,
  );
  const url = await explainRefusal("the checkout", opening);

  // Requests that share no key each keep the newest page, so they agree on which one stays.
  const [newest, ...older] = await recentSessions(stripe, customer);
  await expire(stripe, older);
  return newest?.url && canReuse(newest, params) ? newest.url : url;
}

// Checkout and customer portal sessions. Their pages are in pages.ts.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import type { Checkout } from "./store.ts";
import { startSubscription } from "./subscription-life.ts";
import {
  DAY,
  integer,
  listParams,
  mergeMetadata,
  metadata,
  newId,
  now,
  page,
  readParams,
  StripeFailure,
} from "./wire.ts";

function requireOpen({ session }: Checkout): void {
  if (session.status !== "open") throw new StripeFailure(400, `This Checkout Session is ${session.status}, not open.`);
}

export function expireCheckout({ store, webhooks }: Account, checkout: Checkout): void {
  requireOpen(checkout);
  checkout.session = { ...checkout.session, status: "expired", url: null };
  webhooks.emit("checkout.session.expired", checkout.customer, store.checkouts.put(checkout).session);
}

export function completeCheckout(account: Account, checkout: Checkout): void {
  const { store, webhooks } = account;
  requireOpen(checkout);
  if (store.decliningCards.find(checkout.customer)) {
    throw new StripeFailure(402, "The card was declined.", { type: "card_error", code: "card_declined" });
  }
  const subscription = startSubscription(account, {
    customer: checkout.customer,
    price: store.prices.get(checkout.price),
    metadata: checkout.subscriptionMetadata,
    trialEnd: checkout.trialDays === undefined ? undefined : now() + checkout.trialDays * DAY,
  });
  checkout.session = {
    ...checkout.session,
    status: "complete",
    payment_status: "paid",
    subscription: subscription.id,
    invoice: subscription.latest_invoice,
    url: null,
  };
  webhooks.emit("checkout.session.completed", checkout.customer, store.checkouts.put(checkout).session);
}

export function sessionRoutes(account: Account): Hono {
  const { store } = account;
  const app = new Hono();

  app.post("/checkout/sessions", async (c) => {
    const params = await readParams(c, {
      mode: z.literal("subscription"),
      customer: z.string(),
      line_items: z.tuple([z.strictObject({ price: z.string(), quantity: z.literal("1") })]),
      success_url: z.url(),
      cancel_url: z.url().optional(),
      client_reference_id: z.string().optional(),
      subscription_data: z.strictObject({ metadata, trial_period_days: integer.optional() }).optional(),
      metadata,
    });
    const customer = store.customers.get(params.customer, "customer").id;
    const price = store.prices.get(params.line_items[0].price, "line_items[0][price]");
    const id = newId("cs_test");
    const session: Stripe.Checkout.Session = {
      id,
      object: "checkout.session",
      adaptive_pricing: null,
      after_expiration: null,
      allow_promotion_codes: null,
      allowed_payment_method_types: null,
      amount_subtotal: price.unit_amount,
      amount_total: price.unit_amount,
      automatic_tax: { enabled: false, liability: null, provider: null, status: null },
      billing_address_collection: null,
      cancel_url: params.cancel_url ?? null,
      client_reference_id: params.client_reference_id ?? null,
      client_secret: null,
      collected_information: null,
      consent: null,
      consent_collection: null,
      created: now(),
      currency: price.currency,
      currency_conversion: null,
      custom_fields: [],
      custom_text: { after_submit: null, shipping_address: null, submit: null, terms_of_service_acceptance: null },
      customer,
      customer_account: null,
      customer_creation: null,
      customer_details: null,
      customer_email: null,
      discounts: [],
      expires_at: now() + DAY,
      integration_identifier: null,
      invoice: null,
      invoice_creation: null,
      livemode: false,
      locale: null,
      managed_payments: null,
      metadata: mergeMetadata({}, params.metadata),
      mode: "subscription",
      origin_context: null,
      payment_intent: null,
      payment_link: null,
      payment_method_collection: "always",
      payment_method_configuration_details: null,
      payment_method_options: null,
      payment_method_types: ["card"],
      payment_status: "unpaid",
      permissions: null,
      recovered_from: null,
      saved_payment_method_options: null,
      setup_intent: null,
      shipping_address_collection: null,
      shipping_cost: null,
      shipping_options: [],
      status: "open",
      submit_type: null,
      subscription: null,
      success_url: params.success_url,
      total_details: null,
      ui_mode: "hosted_page",
      url: `${account.url}/checkout/${id}`,
      wallet_options: null,
    };
    store.checkouts.put({
      id,
      customer,
      session,
      price: price.id,
      subscriptionMetadata: mergeMetadata({}, params.subscription_data?.metadata),
      trialDays: params.subscription_data?.trial_period_days,
    });
    return Response.json(session);
  });

  // The port may have changed since the session was made.
  const sessionOf = ({ id, session }: Checkout) => ({
    ...session,
    url: session.url && `${account.url}/checkout/${id}`,
  });

  app.get("/checkout/sessions", async (c) => {
    const { customer, status, ...paging } = await readParams(c, {
      ...listParams,
      customer: z.string().optional(),
      status: z.enum(["open", "complete", "expired"]).optional(),
    });
    const sessions = store.checkouts.newestFirst(customer).map(sessionOf);
    return page(c, sessions, paging, (session) => !status || session.status === status);
  });

  app.get("/checkout/sessions/:id", (c) => Response.json(sessionOf(store.checkouts.get(c.req.param("id")))));

  app.post("/checkout/sessions/:id/expire", (c) => {
    const checkout = store.checkouts.get(c.req.param("id"));
    expireCheckout(account, checkout);
    return Response.json(checkout.session);
  });

  app.post("/billing_portal/sessions", async (c) => {
    const params = await readParams(c, { customer: z.string(), return_url: z.url().optional() });
    const id = newId("bps");
    return Response.json(store.portals.put({
      id,
      object: "billing_portal.session",
      configuration: "bpc_default",
      created: now(),
      customer: store.customers.get(params.customer, "customer").id,
      customer_account: null,
      flow: null,
      livemode: false,
      locale: null,
      on_behalf_of: null,
      return_url: params.return_url ?? null,
      url: `${account.url}/portal/${id}`,
    }));
  });

  return app;
}

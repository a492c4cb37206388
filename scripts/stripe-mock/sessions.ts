// Checkout sessions. Their pages are in pages.ts.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import { idOf } from "../../functions-shared/stripe/client.ts";
import type { Account } from "./account.ts";
import { addressIn } from "./customers.ts";
import { type Checkout, settingsOf, type Store } from "./store.ts";
import { startSubscription } from "./subscription-life.ts";
import { applyTerms } from "./subscription-terms.ts";
import { automaticTaxParam, requireActiveTax, requireTaxLocation } from "./taxes.ts";
import {
  boolean,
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

function findPromotion(store: Store, { session }: Checkout, code: string): string {
  const promotion = store.promotionCodes.oldestFirst().find((found) => found.active && found.code === code);
  if (!promotion || !session.allow_promotion_codes) throw new StripeFailure(400, "This promotion code is invalid.");
  return promotion.id;
}

export function completeCheckout(account: Account, checkout: Checkout, code?: string): void {
  const { store, webhooks } = account;
  requireOpen(checkout);
  if (store.decliningCards.find(checkout.customer)) {
    throw new StripeFailure(402, "The card was declined.", { type: "card_error", code: "card_declined" });
  }
  const discounts = code ? [{ promotion_code: findPromotion(store, checkout, code) }] : [];
  if (checkout.savesAddress) {
    store.customers.put({ ...store.customers.get(checkout.customer), address: addressIn("US") });
  }
  const terms = { discounts, automatic_tax: { enabled: checkout.session.automatic_tax.enabled } };
  const subscription = startSubscription(account, {
    customer: checkout.customer,
    price: store.prices.get(checkout.price),
    metadata: checkout.subscriptionMetadata,
    trialEnd: checkout.trialDays === undefined ? undefined : now() + checkout.trialDays * DAY,
    quantity: checkout.quantity,
    prepare: (subscription) => applyTerms(store, subscription, terms),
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

const auto = z.enum(["auto", "never"]).optional();

const checkoutParams = {
  mode: z.literal("subscription"),
  customer: z.string(),
  line_items: z.tuple([z.strictObject({ price: z.string(), quantity: integer })]),
  success_url: z.url(),
  cancel_url: z.url().optional(),
  client_reference_id: z.string().optional(),
  subscription_data: z.strictObject({ metadata, trial_period_days: integer.pipe(z.number().min(1)).optional() })
    .optional(),
  allow_promotion_codes: boolean.optional(),
  automatic_tax: automaticTaxParam,
  customer_update: z.strictObject({ address: auto, name: auto }).optional(),
  managed_payments: z.strictObject({ enabled: boolean }).optional(),
  tax_id_collection: z.strictObject({ enabled: boolean }).optional(),
  metadata,
};

function requireFittingSettings(
  store: Store,
  params: z.output<z.ZodObject<typeof checkoutParams>>,
  price: Stripe.Price,
): void {
  const isManaged = params.managed_payments?.enabled ?? settingsOf(store).managed_payments;
  if (isManaged && !store.products.get(idOf(price.product) ?? "").tax_code) {
    throw new StripeFailure(400, "Managed Payments needs a tax code on the product.");
  }
  if (params.automatic_tax?.enabled) {
    if (params.customer_update?.address === "auto") requireActiveTax(store);
    else requireTaxLocation(store, params.customer);
  }
  if (params.tax_id_collection?.enabled && params.customer_update?.name !== "auto") {
    throw new StripeFailure(400, "Collecting a tax ID of an existing customer needs customer_update[name]=auto.");
  }
}

export function sessionRoutes(account: Account): Hono {
  const { store } = account;
  const app = new Hono();

  app.post("/checkout/sessions", async (c) => {
    const params = await readParams(c, checkoutParams);
    const customer = store.customers.get(params.customer, "customer").id;
    const price = store.prices.get(params.line_items[0].price, "line_items[0][price]");
    requireFittingSettings(store, params, price);
    const [{ quantity }] = params.line_items;
    const amount = (price.unit_amount ?? 0) * quantity;
    const id = newId("cs_test");
    const session: Stripe.Checkout.Session = {
      id,
      object: "checkout.session",
      adaptive_pricing: null,
      after_expiration: null,
      allow_promotion_codes: params.allow_promotion_codes ?? null,
      allowed_payment_method_types: null,
      amount_subtotal: amount,
      amount_total: amount,
      automatic_tax: { enabled: false, liability: null, provider: null, status: null, ...params.automatic_tax },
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
      managed_payments: params.managed_payments ?? { enabled: settingsOf(store).managed_payments },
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
      tax_id_collection: { enabled: false, required: "never", ...params.tax_id_collection },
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
      quantity,
      savesAddress: params.customer_update?.address === "auto",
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

  return app;
}

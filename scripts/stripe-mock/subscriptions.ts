import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import {
  changePrice,
  endSubscription,
  enterCurrentPeriod,
  periodEnd,
  saveSubscription,
  startSubscription,
} from "./subscription-life.ts";
import { applyTerms, itemParams, termsParams } from "./subscription-terms.ts";
import {
  boolean,
  DAY,
  integer,
  listParams,
  mergeMetadata,
  metadata,
  now,
  page,
  readParams,
  StripeFailure,
} from "./wire.ts";

// Accepted so that ordinary calls work. The mock prorates nothing.
const withoutEffect = {
  proration_behavior: z.enum(["always_invoice", "create_prorations", "none"]).optional(),
  cancellation_details: z.record(z.string(), z.string()).optional(),
};

function hasStatus(subscription: Stripe.Subscription, wanted: string | undefined): boolean {
  if (wanted === undefined) return subscription.status !== "canceled";
  if (wanted === "ended") return subscription.ended_at !== null;
  return wanted === "all" || subscription.status === wanted;
}

export function subscriptionRoutes(account: Account): Hono {
  const { store } = account;
  const app = new Hono();

  app.post("/subscriptions", async (c) => {
    const params = await readParams(c, {
      ...termsParams,
      customer: z.string(),
      items: z.tuple([z.strictObject({ ...itemParams, price: z.string() })]),
      backdate_start_date: integer.optional(),
      trial_end: integer.optional(),
      trial_period_days: integer.optional(),
      proration_behavior: withoutEffect.proration_behavior,
      metadata,
    });
    return Response.json(startSubscription(account, {
      customer: params.customer,
      price: store.prices.get(params.items[0].price, "items[0][price]"),
      metadata: mergeMetadata({}, params.metadata),
      startDate: params.backdate_start_date,
      trialEnd: params.trial_period_days ? now() + params.trial_period_days * DAY : params.trial_end,
      prepare: (subscription) => applyTerms(store, subscription, params),
    }));
  });

  app.get("/subscriptions", async (c) => {
    const { customer, status, price, ...paging } = await readParams(c, {
      ...listParams,
      customer: z.string().optional(),
      status: z.string().optional(),
      price: z.string().optional(),
    });
    if (customer && !store.deletedCustomers.find(customer)) store.customers.get(customer, "customer");
    return page(
      c,
      store.subscriptions.newestFirst(customer),
      paging,
      (subscription) =>
        hasStatus(subscription, status) && (!price || subscription.items.data.some((item) => item.price.id === price)),
    );
  });

  app.get("/subscriptions/:id", (c) => Response.json(store.subscriptions.get(c.req.param("id"))));

  app.get("/subscription_items/:id", (c) => {
    const id = c.req.param("id");
    const item = store.subscriptions.oldestFirst().flatMap(({ items }) => items.data).find((item) => item.id === id);
    if (!item) throw new StripeFailure(404, `No such subscription item: '${id}'`, { code: "resource_missing" });
    return Response.json(item);
  });

  app.post("/subscriptions/:id", async (c) => {
    const params = await readParams(c, {
      ...withoutEffect,
      ...termsParams,
      cancel_at: z.union([z.enum(["", "min_period_end", "max_period_end"]), integer]).optional(),
      cancel_at_period_end: boolean.optional(),
      description: z.string().optional(),
      items: z.tuple([z.strictObject({ ...itemParams, id: z.string(), price: z.string() }).partial()]).optional(),
      pause_collection: z.union([
        z.literal(""),
        z.strictObject({
          behavior: z.enum(["keep_as_draft", "mark_uncollectible", "void"]),
          resumes_at: integer.optional(),
        }),
      ]).optional(),
      trial_end: z.union([z.literal("now"), integer]).optional(),
      metadata,
    });
    const subscription = store.subscriptions.get(c.req.param("id"));
    const changesTerms = Object.keys(params).some((name) => name !== "metadata" && name !== "cancellation_details");
    if (subscription.ended_at !== null && changesTerms) {
      throw new StripeFailure(400, "A canceled subscription can change only its cancellation_details and metadata.");
    }

    const [change] = params.items ?? [];
    const [item] = subscription.items.data;
    if (change?.price && item) changePrice(subscription, item, store.prices.get(change.price, "items[0][price]"));
    applyTerms(store, subscription, params);
    if (params.pause_collection !== undefined) {
      subscription.pause_collection = params.pause_collection ? { resumes_at: null, ...params.pause_collection } : null;
    }
    if (params.trial_end !== undefined) {
      const end = params.trial_end === "now" ? now() : params.trial_end;
      if (subscription.status !== "trialing") subscription.trial_start = now();
      subscription.trial_end = subscription.billing_cycle_anchor = end;
      subscription.status = end > now() ? "trialing" : "active";
      enterCurrentPeriod(subscription);
    }
    const cancelAt = params.cancel_at ?? params.cancel_at_period_end;
    if (cancelAt !== undefined) {
      subscription.cancel_at = typeof cancelAt === "number" ? cancelAt : cancelAt ? periodEnd(subscription) : null;
      subscription.cancel_at_period_end = cancelAt === true;
      subscription.canceled_at = cancelAt ? now() : null;
    }
    if (params.description !== undefined) subscription.description = params.description || null;
    subscription.metadata = mergeMetadata(subscription.metadata, params.metadata);
    return Response.json(saveSubscription(account, subscription));
  });

  app.delete("/subscriptions/:id", async (c) => {
    await readParams(c, {
      cancellation_details: withoutEffect.cancellation_details,
      invoice_now: boolean.optional(),
      prorate: boolean.optional(),
    });
    const subscription = store.subscriptions.get(c.req.param("id"));
    if (subscription.ended_at !== null) {
      throw new StripeFailure(404, `No such subscription: '${subscription.id}'`, { code: "resource_missing" });
    }
    return Response.json(endSubscription(account, subscription, now()));
  });

  return app;
}

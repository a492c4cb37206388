// Products, prices and webhook endpoints: what the set-up script creates.
import { Hono } from "hono";
import Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import {
  boolean,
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

export function catalogRoutes({ store }: Account): Hono {
  const app = new Hono();

  app.post("/products", async (c) => {
    const params = await readParams(c, {
      id: z.string().optional(),
      name: z.string(),
      tax_code: z.string().optional(),
      metadata,
    });
    if (params.id && store.products.find(params.id)) {
      throw new StripeFailure(400, "Product already exists.", { code: "resource_already_exists", param: "id" });
    }
    return Response.json(store.products.put({
      id: params.id ?? newId("prod"),
      object: "product",
      active: true,
      created: now(),
      description: null,
      images: [],
      livemode: false,
      marketing_features: [],
      metadata: mergeMetadata({}, params.metadata),
      name: params.name,
      package_dimensions: null,
      shippable: null,
      tax_code: params.tax_code ?? null,
      tax_details: null,
      type: "service",
      updated: now(),
      url: null,
    }));
  });
  app.get("/products", async (c) => page(c, store.products.newestFirst(), await readParams(c, listParams)));
  app.get("/products/:id", (c) => Response.json(store.products.get(c.req.param("id"))));

  app.post("/prices", async (c) => {
    const params = await readParams(c, {
      product: z.string(),
      currency: z.string().length(3),
      unit_amount: integer,
      recurring: z.strictObject({ interval: z.enum(["month", "year"]) }),
      tax_behavior: z.enum(["exclusive", "inclusive", "unspecified"]).default("unspecified"),
      lookup_key: z.string().optional(),
      transfer_lookup_key: boolean.default(false),
      metadata,
    });
    const product = store.products.get(params.product, "product");
    const holder = store.prices.oldestFirst().find((price) => price.lookup_key === params.lookup_key);
    if (holder && !params.transfer_lookup_key) {
      throw new StripeFailure(400, `The price ${holder.id} already has that lookup key.`, { param: "lookup_key" });
    }
    if (holder) store.prices.put({ ...holder, lookup_key: null });
    return Response.json(store.prices.put({
      id: newId("price"),
      object: "price",
      active: true,
      billing_scheme: "per_unit",
      created: now(),
      currency: params.currency,
      custom_unit_amount: null,
      livemode: false,
      lookup_key: params.lookup_key ?? null,
      metadata: mergeMetadata({}, params.metadata),
      nickname: null,
      product: product.id,
      recurring: {
        ...params.recurring,
        interval_count: 1,
        meter: null,
        trial_period_days: null,
        usage_type: "licensed",
      },
      tax_behavior: params.tax_behavior,
      tiers_mode: null,
      transform_quantity: null,
      type: "recurring",
      unit_amount: params.unit_amount,
      unit_amount_decimal: Stripe.Decimal.from(params.unit_amount),
    }));
  });
  app.get("/prices", async (c) => {
    const { lookup_keys: keys, active, product, ...paging } = await readParams(c, {
      ...listParams,
      lookup_keys: z.array(z.string()).max(10).optional(),
      active: boolean.default(true),
      product: z.string().optional(),
    });
    const matches = (price: Stripe.Price) =>
      price.active === active && price.product === (product ?? price.product) &&
      (keys?.includes(price.lookup_key ?? "") ?? true);
    return page(c, store.prices.newestFirst(), paging, matches);
  });
  app.get("/prices/:id", (c) => Response.json(store.prices.get(c.req.param("id"))));
  app.post("/prices/:id", async (c) => {
    const params = await readParams(c, { metadata });
    const before = store.prices.get(c.req.param("id"));
    const price = store.prices.put({ ...before, metadata: mergeMetadata(before.metadata, params.metadata) });
    for (const subscription of store.subscriptions.oldestFirst()) {
      const item = subscription.items.data.find((item) => item.price.id === price.id);
      if (!item) continue;
      item.price = price;
      store.subscriptions.put(subscription);
    }
    return Response.json(price);
  });

  // Endpoints are only kept. Events go to the local stack alone, whatever is registered here.
  app.post("/webhook_endpoints", async (c) => {
    const params = await readParams(c, {
      url: z.url(),
      enabled_events: z.array(z.string()),
      api_version: z.string().optional(),
      description: z.string().optional(),
    });
    const endpoint = store.webhookEndpoints.put({
      id: newId("we"),
      object: "webhook_endpoint",
      api_version: params.api_version ?? null,
      application: null,
      created: now(),
      description: params.description ?? null,
      enabled_events: params.enabled_events,
      livemode: false,
      metadata: {},
      status: "enabled",
      url: params.url,
    });
    return Response.json({ ...endpoint, secret: newId("whsec") });
  });
  app.post("/webhook_endpoints/:id", async (c) => {
    const params = await readParams(c, {
      enabled_events: z.array(z.string()).optional(),
      disabled: boolean.optional(),
    });
    const endpoint = store.webhookEndpoints.get(c.req.param("id"));
    endpoint.enabled_events = params.enabled_events ?? endpoint.enabled_events;
    if (params.disabled !== undefined) endpoint.status = params.disabled ? "disabled" : "enabled";
    return Response.json(store.webhookEndpoints.put(endpoint));
  });
  app.get(
    "/webhook_endpoints",
    async (c) => page(c, store.webhookEndpoints.newestFirst(), await readParams(c, listParams)),
  );

  return app;
}

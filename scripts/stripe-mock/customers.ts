import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { endSubscription } from "./subscription-life.ts";
import { listParams, mergeMetadata, metadata, newId, now, page, readParams, StripeFailure } from "./wire.ts";

const customerParams = {
  name: z.string().max(256).optional(),
  email: z.string().optional(),
  description: z.string().optional(),
  address: z.strictObject({ country: z.string(), postal_code: z.string().optional() }).optional()
    .transform((given) => given && addressIn(given.country, given.postal_code)),
  metadata,
};

export function addressIn(country: string, postalCode?: string): Stripe.Address {
  return { city: null, country, line1: null, line2: null, postal_code: postalCode ?? null, state: null };
}

export function customerRoutes(account: Account): Hono {
  const { store, webhooks } = account;
  const app = new Hono();

  app.post("/customers", async (c) => {
    const params = await readParams(c, customerParams);
    const customer = store.customers.put({
      id: newId("cus"),
      object: "customer",
      address: params.address ?? null,
      balance: 0,
      created: now(),
      default_source: null,
      description: params.description ?? null,
      email: params.email ?? null,
      invoice_settings: { custom_fields: null, default_payment_method: null, footer: null, rendering_options: null },
      livemode: false,
      metadata: mergeMetadata({}, params.metadata),
      name: params.name ?? null,
      shipping: null,
    });
    webhooks.emit("customer.created", customer.id, customer);
    return Response.json(customer);
  });

  app.get("/customers", async (c) => {
    const { email, ...paging } = await readParams(c, { ...listParams, email: z.string().optional() });
    return page(c, store.customers.newestFirst(), paging, (customer) => !email || customer.email === email);
  });

  app.get("/customers/search", async (c) => {
    const { query, limit } = await readParams(c, { query: z.string(), limit: listParams.limit });
    const [, key, value] = query.match(/^metadata\[['"](.+)['"]\]:['"](.*)['"]$/) ?? [];
    if (!key) throw new StripeFailure(400, "The mock searches only by metadata['key']:'value'.");
    const found = store.customers.newestFirst().filter((customer) => customer.metadata[key] === value);
    const result: Stripe.ApiSearchResult<Stripe.Customer> = {
      object: "search_result",
      data: found.slice(0, limit),
      has_more: found.length > limit,
      next_page: null,
      url: c.req.path,
    };
    return Response.json(result);
  });

  app.get("/customers/:id", (c) => {
    const id = c.req.param("id");
    return Response.json(store.deletedCustomers.find(id) ?? store.customers.get(id));
  });

  app.post("/customers/:id", async (c) => {
    const { metadata: changes, address, invoice_settings, ...fields } = await readParams(c, {
      ...customerParams,
      invoice_settings: z.strictObject({ default_payment_method: z.string().transform((id) => id || null) }).optional(),
    });
    const before = store.customers.get(c.req.param("id"));
    const customer = store.customers.put({
      ...before,
      ...fields,
      address: address ?? before.address,
      invoice_settings: { ...before.invoice_settings, ...invoice_settings },
      metadata: mergeMetadata(before.metadata, changes),
    });
    webhooks.emit("customer.updated", customer.id, customer);
    return Response.json(customer);
  });

  app.post("/payment_methods/:id/detach", (c) => {
    const { id } = store.detachedCards.put({ id: c.req.param("id") });
    return Response.json({ id, object: "payment_method", customer: null });
  });

  app.delete("/customers/:id", (c) => {
    const customer = store.customers.get(c.req.param("id"));
    for (const subscription of store.subscriptions.oldestFirst(customer.id)) {
      if (subscription.ended_at === null) endSubscription(account, subscription, now());
    }
    webhooks.emit("customer.deleted", customer.id, customer);
    store.customers.delete(customer.id);
    return Response.json(store.deletedCustomers.put({ id: customer.id, object: "customer", deleted: true }));
  });

  return app;
}

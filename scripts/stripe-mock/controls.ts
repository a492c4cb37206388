// What tests can do that Stripe's API cannot: order faults, steer webhooks, and force states. Bodies are JSON.
import { type Context, Hono } from "hono";
import { z } from "zod";
import type { Account } from "./account.ts";
import { type Faults, faultSchema } from "./faults.ts";
import { endSubscription, saveSubscription } from "./subscription-life.ts";
import { StripeFailure } from "./wire.ts";

async function read<Schema extends z.ZodType>(c: Context, schema: Schema): Promise<z.output<Schema>> {
  const result = schema.safeParse(await c.req.json().catch(() => undefined));
  if (!result.success) throw new StripeFailure(400, z.prettifyError(result.error));
  return result.data;
}

export function controlRoutes(account: Account, faults: Faults): Hono {
  const { store, webhooks } = account;
  const app = new Hono();

  app.post("/faults", async (c) => c.json({ id: faults.add(await read(c, faultSchema)) }));
  app.get("/faults/:id", (c) => {
    const hits = faults.hits(c.req.param("id"));
    return hits === undefined ? c.notFound() : c.json({ hits });
  });
  app.delete("/faults/:id", (c) => {
    faults.remove(c.req.param("id"));
    return c.json({});
  });

  app.post("/expire-idempotency-keys", async (c) => {
    const { about } = await read(c, z.strictObject({ about: z.string().default("") }));
    for (const { id, fingerprint, body } of store.responses.oldestFirst()) {
      if (`${id} ${fingerprint} ${body}`.includes(about)) store.responses.delete(id);
    }
    return c.json({});
  });

  app.post("/webhooks", async (c) => {
    const schema = z.strictObject({ about: z.string().default("*"), mode: z.enum(["deliver", "hold", "drop"]) });
    const { about, mode } = await read(c, schema);
    webhooks.setMode(about, mode);
    return c.json({});
  });
  app.post("/webhooks/release", async (c) => {
    const schema = z.strictObject({ customer: z.string(), order: z.enum(["oldest_first", "newest_first"]) });
    const { customer, order } = await read(c, schema);
    await webhooks.release(customer, order);
    return c.json({});
  });
  app.post("/webhooks/settle", async (c) => {
    const { customer } = await read(c, z.strictObject({ customer: z.string().optional() }));
    await webhooks.settled(customer);
    return c.json({});
  });

  app.get("/customers/:id/events", (c) => {
    return Response.json(store.events.oldestFirst(c.req.param("id")).map(({ event }) => event));
  });
  app.post("/customers/:id/card", async (c) => {
    const { declines } = await read(c, z.strictObject({ declines: z.boolean() }));
    const { id } = store.customers.get(c.req.param("id"));
    if (declines) store.decliningCards.put({ id });
    else store.decliningCards.delete(id);
    return c.json({});
  });

  app.post("/subscriptions/:id", async (c) => {
    const schema = z.union([z.strictObject({ status: z.string() }), z.strictObject({ ended_at: z.int() })]);
    const change = await read(c, schema);
    const subscription = store.subscriptions.get(c.req.param("id"));
    if ("ended_at" in change) return Response.json(endSubscription(account, subscription, change.ended_at));
    return Response.json(saveSubscription(account, { ...subscription, status: change.status }));
  });

  return app;
}

// What tests can do that Stripe's API cannot: order faults, steer webhooks, and force states. Bodies are JSON.
import { type Context, Hono } from "hono";
import { z } from "zod";
import type { Account } from "./account.ts";
import { type Faults, faultSchema } from "./faults.ts";
import { collectAutomatically, finishAttempt, issueLink } from "./invoice-life.ts";
import { settingsOf } from "./store.ts";
import { endSubscription, saveSubscription } from "./subscription-life.ts";
import { StripeFailure } from "./wire.ts";

async function read<Schema extends z.ZodType>(c: Context, schema: Schema): Promise<z.output<Schema>> {
  const result = schema.safeParse(await c.req.text() === "" ? {} : await c.req.json().catch(() => undefined));
  if (!result.success) throw new StripeFailure(400, z.prettifyError(result.error));
  return result.data;
}

export function controlRoutes(account: Account, faults: Faults, reads: string[]): Hono {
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

  app.post("/account", async (c) => {
    const changes = await read(
      c,
      z.strictObject({ managed_payments: z.boolean(), tax_is_active: z.boolean() }).partial(),
    );
    return c.json(store.accounts.put({ ...settingsOf(store), ...changes }));
  });
  app.post("/take-reads", (c) => c.json(reads.splice(0)));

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
    const { declines, payment_method } = await read(
      c,
      z.strictObject({ declines: z.boolean(), payment_method: z.string().optional() }),
    );
    const id = payment_method ?? store.customers.get(c.req.param("id")).id;
    if (declines) store.decliningCards.put({ id });
    else store.decliningCards.delete(id);
    return c.json({});
  });

  app.post("/customers/:id/collection", async (c) => {
    const payer = await read(
      c,
      z.strictObject({ delayed: z.boolean().default(false), bank_debit: z.boolean().default(false) }),
    );
    return c.json(store.payers.put({ ...payer, id: store.customers.get(c.req.param("id")).id }));
  });

  app.post("/invoices/:id/collect", (c) => {
    const invoice = store.invoices.get(c.req.param("id"));
    if (store.attempts.find(invoice.id)?.status === "processing") finishAttempt(account, invoice);
    else collectAutomatically(account, invoice);
    return Response.json(invoice);
  });
  app.post("/invoices/:id/expire-link", (c) => {
    const invoice = store.invoices.get(c.req.param("id"));
    issueLink(account, invoice);
    return Response.json(store.invoices.put(invoice));
  });

  app.post("/subscriptions/:id", async (c) => {
    const change = await read(
      c,
      z.union([
        z.strictObject({ status: z.string() }),
        z.strictObject({ created: z.int() }),
        z.strictObject({ ended_at: z.int() }),
      ]),
    );
    const subscription = store.subscriptions.get(c.req.param("id"));
    if ("ended_at" in change) return Response.json(endSubscription(account, subscription, change.ended_at));
    return Response.json(saveSubscription(account, { ...subscription, ...change }));
  });

  return app;
}

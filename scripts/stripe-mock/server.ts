// A small, stateful imitation of the Stripe endpoints that Bulkhead calls, for the real SDK to talk to on loopback.
import { Hono, type MiddlewareHandler } from "hono";
import Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { catalogRoutes } from "./catalog.ts";
import { controlRoutes } from "./controls.ts";
import { customerRoutes } from "./customers.ts";
import { discountRoutes } from "./discounts.ts";
import { expand } from "./expand.ts";
import { createFaults } from "./faults.ts";
import { idempotency } from "./idempotency.ts";
import { invoiceRoutes } from "./invoices.ts";
import { pageRoutes } from "./pages.ts";
import { portalRoutes } from "./portal.ts";
import { expireCheckout, sessionRoutes } from "./sessions.ts";
import { createStore, keepInJournal, settingsOf } from "./store.ts";
import { catchUp } from "./subscription-life.ts";
import { subscriptionRoutes } from "./subscriptions.ts";
import { taxRoutes } from "./taxes.ts";
import { createWebhooks, type WebhookTarget } from "./webhooks.ts";
import { listParams, newId, now, page, readParams, StripeFailure } from "./wire.ts";

export interface StripeMock extends AsyncDisposable {
  url: string;
  /** Events wait until this is called. */
  deliverTo(target: WebhookTarget): void;
  stop(): Promise<void>;
}

const CLOCK_TICK_MS = 2000;

const MAX_KEPT_READS = 10_000;

function authenticate(mode: "test" | "live"): MiddlewareHandler {
  return async (c, next) => {
    const [scheme, credentials = ""] = c.req.header("authorization")?.split(" ") ?? [];
    const key = scheme === "Basic" ? new TextDecoder().decode(Uint8Array.fromBase64(credentials)) : credentials;
    if (!key.startsWith(`sk_${mode}_`)) {
      throw new StripeFailure(401, `Invalid API key: the mock takes any sk_${mode}_ key.`);
    }
    await next();
    c.header("request-id", newId("req"));
    c.header("stripe-version", Stripe.API_VERSION);
  };
}

function recordReads(reads: string[]): MiddlewareHandler {
  return (c, next) => {
    if (c.req.method === "GET" && reads.length < MAX_KEPT_READS) reads.push(c.req.path);
    return next();
  };
}

function accountRoutes({ store }: Account): Hono {
  return new Hono().get("/account", () => {
    const account: Stripe.Account = {
      id: settingsOf(store).id,
      object: "account",
      charges_enabled: true,
      details_submitted: true,
      email: null,
      payouts_enabled: true,
      type: "standard",
    };
    return Response.json(account);
  });
}

function eventRoutes({ store }: Account): Hono {
  return new Hono()
    .get("/events", async (c) => {
      const { type, types, ...paging } = await readParams(c, {
        ...listParams,
        type: z.string().optional(),
        types: z.array(z.string()).max(20).optional(),
      });
      const events = store.events.newestFirst().map(({ event }) => event);
      return page(c, events, paging, (event) => (types ?? [type ?? event.type]).includes(event.type));
    })
    .get("/events/:id", (c) => Response.json(store.events.get(c.req.param("id")).event));
}

function passTime(account: Account): void {
  for (const subscription of account.store.subscriptions.oldestFirst()) catchUp(account, subscription);
  for (const checkout of account.store.checkouts.oldestFirst()) {
    if (checkout.session.status === "open" && checkout.session.expires_at <= now()) expireCheckout(account, checkout);
  }
}

const API_ROUTES = [
  accountRoutes,
  catalogRoutes,
  customerRoutes,
  discountRoutes,
  eventRoutes,
  invoiceRoutes,
  portalRoutes,
  sessionRoutes,
  subscriptionRoutes,
  taxRoutes,
];

/** Each mock is another account. Without `stateFile` everything is forgotten at the end. `mode` picks the keys it takes. */
export function startStripeMock(
  options: { port?: number; stateFile?: string; mode?: "test" | "live" } = {},
): StripeMock {
  const store = createStore();
  if (options.stateFile) keepInJournal(store, options.stateFile);
  const webhooks = createWebhooks(store);
  const faults = createFaults(store);
  const reads: string[] = [];

  const app = new Hono();
  const server = Deno.serve({ hostname: "127.0.0.1", port: options.port ?? 0, onListen() {} }, app.fetch);
  const account: Account = { store, webhooks, url: `http://127.0.0.1:${server.addr.port}` };

  app.onError((error) => (error instanceof StripeFailure ? error : new StripeFailure(500, error.message)).toResponse());
  app.notFound((c) => new StripeFailure(404, `The mock has no ${c.req.method} ${c.req.path}.`).toResponse());
  app.use(
    "/v1/*",
    authenticate(options.mode ?? "test"),
    recordReads(reads),
    faults.between("gate", "reply"),
    idempotency(store),
    faults.between("before", "after"),
    expand(store),
  );
  for (const routes of API_ROUTES) app.route("/v1", routes(account));
  app.route("/control", controlRoutes(account, faults, reads));
  app.route("/", pageRoutes(account));

  const clock = setInterval(() => passTime(account), CLOCK_TICK_MS);

  async function stop(): Promise<void> {
    clearInterval(clock);
    faults.clear();
    await webhooks.stop();
    await server.shutdown();
  }
  return { url: account.url, deliverTo: webhooks.deliverTo, stop, [Symbol.asyncDispose]: stop };
}

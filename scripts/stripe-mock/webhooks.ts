// Records events and delivers them, signed, with retries.
import Stripe from "stripe";
import { WEBHOOK_EVENTS } from "../../functions-shared/stripe/events.ts";
import type { Store } from "./store.ts";
import { newId, now } from "./wire.ts";

export interface WebhookTarget {
  url: string;
  secret: string;
}

export type DeliveryMode = "deliver" | "hold" | "drop";
export type Webhooks = ReturnType<typeof createWebhooks>;

const MAX_ATTEMPTS = 10;
const MAX_IN_FLIGHT = 4;

export function createWebhooks(store: Store) {
  let target: WebhookTarget | undefined;
  const modes = new Map<string, DeliveryMode>();
  const stopped = new AbortController();
  const retries = new Set<ReturnType<typeof setTimeout>>();
  const firstAttempts = new Map<string, Promise<void>>();
  const lanes: Promise<void>[] = [];
  let sent = 0;

  async function post(id: string, { url, secret }: WebhookTarget): Promise<boolean> {
    const payload = JSON.stringify(store.events.get(id).event, null, 2);
    const signature = await Stripe.webhooks.generateTestHeaderStringAsync({ payload, secret });
    try {
      const response = await fetch(url, {
        method: "POST",
        headers: { "content-type": "application/json; charset=utf-8", "stripe-signature": signature },
        body: payload,
        redirect: "manual",
        signal: stopped.signal,
      });
      await response.arrayBuffer();
      return response.ok;
    } catch {
      return false;
    }
  }

  async function attempt(id: string, count: number): Promise<void> {
    if (!target || stopped.signal.aborted) return;
    const accepted = await post(id, target);
    if (stopped.signal.aborted) return;
    if (accepted || count === MAX_ATTEMPTS) return store.deliveries.delete(id);
    const timer = setTimeout(() => {
      retries.delete(timer);
      enqueue(id, count + 1);
    }, 250 * 2 ** count);
    retries.add(timer);
  }

  /** A few lanes run side by side, so deliveries overlap and overtake each other as Stripe's do. */
  function enqueue(id: string, count = 1): Promise<void> {
    const lane = sent++ % MAX_IN_FLIGHT;
    const done = (lanes[lane] ?? Promise.resolve()).then(() => attempt(id, count));
    lanes[lane] = done;
    if (count === 1) firstAttempts.set(id, done.finally(() => firstAttempts.delete(id)));
    return done;
  }

  return {
    /** Starts delivering, beginning with what an earlier run left undelivered. */
    deliverTo(newTarget: WebhookTarget): void {
      target = newTarget;
      for (const { id, held } of store.deliveries.oldestFirst()) if (!held) enqueue(id);
    },

    emit(type: Stripe.Event.Type, customer: string, object: { id: string; metadata?: Stripe.Metadata | null }): void {
      const id = newId("evt");
      const event: Stripe.EventBase = {
        id,
        object: "event",
        api_version: Stripe.API_VERSION,
        created: now(),
        data: { object: JSON.parse(JSON.stringify(object)) },
        livemode: false,
        pending_webhooks: 1,
        request: { id: null, idempotency_key: null },
        type,
      };
      store.events.put({ id, customer, event });

      const organization = store.customers.find(customer)?.metadata.organization_id ?? "";
      const mode = modes.get(customer) ?? modes.get(organization) ?? modes.get("*") ?? "deliver";
      if (mode === "drop" || !WEBHOOK_EVENTS.some((subscribed) => subscribed === type)) return;
      store.deliveries.put({ id, customer, held: mode === "hold" });
      if (mode === "deliver") enqueue(id);
    },

    /** `about` is a customer id, an organization id, or `*`. */
    setMode(about: string, mode: DeliveryMode): void {
      modes.set(about, mode);
    },

    /** Sends a customer's held events one after another. */
    async release(customer: string, order: "oldest_first" | "newest_first"): Promise<void> {
      const held = store.deliveries.oldestFirst(customer).filter((delivery) => delivery.held);
      for (const delivery of order === "oldest_first" ? held : held.reverse()) {
        await enqueue(store.deliveries.put({ ...delivery, held: false }).id);
      }
    },

    /** Resolves once each event on its way for `customer` has been tried. */
    async settled(customer?: string): Promise<void> {
      await Promise.all(store.deliveries.oldestFirst(customer).map(({ id }) => firstAttempts.get(id)));
    },

    async stop(): Promise<void> {
      stopped.abort();
      retries.forEach((timer) => clearTimeout(timer));
      await Promise.all(lanes);
    },
  };
}

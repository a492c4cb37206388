// Stripe's rules for the Idempotency-Key header.
import type { MiddlewareHandler } from "hono";
import type { Store } from "./store.ts";
import { DAY, InvalidParameters, now, StripeFailure } from "./wire.ts";

export function idempotency(store: Store): MiddlewareHandler {
  const inFlight = new Set<string>();

  return async (c, next) => {
    const key = c.req.header("idempotency-key");
    if (c.req.method !== "POST" || !key) return next();
    if (key.length > 255) throw new StripeFailure(400, "An idempotency key has at most 255 characters.");

    const form = new URLSearchParams(await c.req.text());
    form.sort();
    const fingerprint = `${c.req.path}?${form}`;

    if (inFlight.has(key)) {
      throw new StripeFailure(409, "Another request with this idempotency key is still in progress.", {
        code: "idempotency_key_in_use",
      });
    }
    const saved = store.responses.find(key);
    if (saved && saved.created > now() - DAY) {
      if (saved.fingerprint !== fingerprint) {
        throw new StripeFailure(400, `The key '${key}' was first used with other parameters.`, {
          type: "idempotency_error",
        });
      }
      return new Response(saved.body, {
        status: saved.status,
        headers: {
          "content-type": "application/json",
          "idempotency-key": key,
          "idempotent-replayed": "true",
          "stripe-should-retry": "false",
        },
      });
    }

    inFlight.add(key);
    try {
      await next();
      c.header("idempotency-key", key);
      if (c.error instanceof InvalidParameters) return;
      const body = await c.res.clone().text();
      store.responses.put({ id: key, created: now(), fingerprint, status: c.res.status, body });
    } finally {
      inFlight.delete(key);
    }
  };
}

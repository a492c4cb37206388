// Failures that a test orders in advance.
import type { Context, MiddlewareHandler } from "hono";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import type { Store } from "./store.ts";
import { newId, StripeFailure } from "./wire.ts";

export const faultSchema = z.strictObject({
  /** Method and path, with a star for the id, as in `GET /v1/invoices/*`. Absent, any request. */
  request: z.string().optional(),
  /** Text that the request must mention, or the customer of the object in its path. Keeps tests apart. */
  about: z.string().default(""),
  times: z.int().positive().default(1),
  /**
   * `gate`: before Stripe starts work, so nothing is saved under the idempotency key (as with a 429).
   * `before` and `after`: around the work, and the response is saved. `reply`: the work is done and saved, and only the
   * response suffers.
   */
  at: z.enum(["gate", "before", "after", "reply"]).default("gate"),
  /** Waits this long, or until the fault is removed. */
  delay_ms: z.int().min(0).max(120_000).default(0),
  /** Responds with this status, and with `body` or else an error. */
  status: z.int().min(200).max(599).optional(),
  body: z.json().optional(),
  /** Breaks off the response midway. */
  drop: z.boolean().default(false),
});

type Order = z.output<typeof faultSchema>;
type Fault = Order & { id: string; hits: number; removed: AbortController };

export type Faults = ReturnType<typeof createFaults>;

export function createFaults(store: Store) {
  const faults = new Map<string, Fault>();

  async function take(c: Context, stages: Order["at"][]): Promise<Fault | undefined> {
    if (faults.size === 0) return;
    const id = c.req.path.split("/").find((part) => /^(cus|sub|in|cs)_/.test(part)) ?? "";
    const owner = store.invoices.find(id) ?? store.subscriptions.find(id) ?? store.checkouts.find(id);
    const mentions = `${c.req.url} ${await c.req.text()} ${owner?.customer ?? ""}`;
    const request = `${c.req.method} ${id ? c.req.path.replace(id, "*") : c.req.path}`;
    const fault = faults.values().find((fault) =>
      stages.includes(fault.at) && fault.hits < fault.times && (fault.request ?? request) === request &&
      mentions.includes(fault.about)
    );
    if (fault) fault.hits++;
    return fault;
  }

  function remove(id: string): void {
    faults.get(id)?.removed.abort();
    faults.delete(id);
  }

  return {
    add(order: Order): string {
      const id = newId("fault");
      faults.set(id, { ...order, id, hits: 0, removed: new AbortController() });
      return id;
    },
    hits: (id: string): number | undefined => faults.get(id)?.hits,
    remove,
    clear: (): void => [...faults.keys()].forEach(remove),

    /** Strikes with the faults of stage `early` before the rest of the request, and of `late` after it. */
    between(early: Order["at"], late: Order["at"]): MiddlewareHandler {
      return async (c, next) => {
        const fault = await take(c, [early, late]);
        if (!fault) return next();
        if (fault.at === late) await next();
        await sleep(fault.delay_ms, undefined, { signal: fault.removed.signal }).catch(() => {});
        const response = responseFor(fault);
        if (response) c.res = response;
        else if (fault.at === early) await next();
      };
    },
  };
}

function responseFor({ drop, status, body }: Fault): Response | undefined {
  if (drop) return new Response('{"id": "', { headers: { "content-type": "application/json" } });
  if (status === undefined) return;
  if (body !== undefined) return Response.json(body, { status });
  const details = status === 429 ? { code: "rate_limit" } : {};
  const response = new StripeFailure(status, "A test ordered this failure.", details).toResponse();
  // Spares tests the SDK's pauses between retries.
  response.headers.set("stripe-should-retry", "false");
  return response;
}

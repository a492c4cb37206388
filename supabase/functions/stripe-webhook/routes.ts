import { createRoute, OpenAPIHono, z } from "@hono/zod-openapi";
import type Stripe from "stripe";
import type { Db } from "../../../functions-shared/database.ts";
import { ApiError, ERRORS, internalError } from "../../../functions-shared/errors.ts";
import { canFail, json } from "../../../functions-shared/route-parts.ts";
import { readHint } from "../../../functions-shared/stripe/hint.ts";
import { notConfigured } from "../../../functions-shared/stripe/settings.ts";
import { syncCustomer, SyncOutcome } from "../../../functions-shared/stripe/sync.ts";
import { requireSignature } from "./signature.ts";

const Receipt = z.object({ outcome: z.enum(SyncOutcome.options) }).openapi("StripeEventReceipt");

// The body has no schema here, because nothing may parse it before its signature is checked.
export const receiveEventRoute = createRoute({
  method: "post",
  path: "/",
  operationId: "receiveStripeEvent",
  summary: "Receive an event from Stripe",
  description: "For Stripe. The body is an event, signed in `Stripe-Signature` with `STRIPE_WEBHOOK_SECRET`.",
  responses: { 200: json(Receipt, "Dealt with; Stripe need not send it again") },
  ...canFail("invalid_stripe_signature", "billing_not_configured"),
});

function parseJson(body: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch {
    throw new ApiError("invalid_json", "The body is not valid JSON.");
  }
}

/** A write that the database refuses would be a 4xx for a user. Here the request was good, and the fault is ours. */
function failAsOurs(error: unknown): never {
  if (!(error instanceof ApiError) || ERRORS[error.code].status >= 500) throw error;
  throw internalError(error.message);
}

export function createRoutes(secrets: string[], db: Db, stripe?: Stripe): OpenAPIHono {
  const routes = new OpenAPIHono();
  routes.openapi(receiveEventRoute, async (c) => {
    const body = new Uint8Array(await c.req.arrayBuffer());
    await requireSignature(body, c.req.header("Stripe-Signature") ?? "", secrets);

    const hint = readHint(parseJson(body));
    if (!hint) return c.json({ outcome: SyncOutcome.enum.not_ours }, 200);
    if (!stripe) throw notConfigured();
    return c.json({ outcome: await syncCustomer(db, stripe, hint.customerId, hint).catch(failAsOurs) }, 200);
  });
  return routes;
}

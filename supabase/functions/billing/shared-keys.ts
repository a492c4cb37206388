import Stripe from "stripe";
import { ApiError } from "../../../functions-shared/errors.ts";
import { isSavedFailure } from "../../../functions-shared/stripe/failures.ts";

const SHARED_KEYS = 3;

/** The key has an old failure, or was first used with other parameters. */
function isSpent(error: unknown): boolean {
  if (!(error instanceof Stripe.errors.StripeError) || !isSavedFailure(error)) return false;
  return error.headers?.["idempotent-replayed"] === "true" || error.rawType === "idempotency_error";
}

/**
 * Requests that race get one result by sharing an idempotency key. But Stripe replays a failure for a day, which would
 * lock the organization out. So all walk the same series of keys, past each that is spent or for which `attempt`
 * returns undefined. The last key is the request's own, so that it always reaches Stripe.
 */
export async function withFirstUsableKey<Result>(
  name: string,
  attempt: (idempotencyKey: string, afterFailure: boolean) => Promise<Result | undefined>,
): Promise<Result> {
  for (const suffix of [...Array(SHARED_KEYS).keys(), crypto.randomUUID()]) {
    try {
      const result = await attempt(`bulkhead:${name}:${suffix}`, suffix !== 0);
      if (result !== undefined) return result;
    } catch (error) {
      if (!isSpent(error)) throw error;
    }
  }
  throw new ApiError("unavailable", "Stripe is not available. Try again shortly.", { cause: `No result for ${name}` });
}

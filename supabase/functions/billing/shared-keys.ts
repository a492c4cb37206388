import Stripe from "stripe";
import { ApiError } from "../../../functions-shared/errors.ts";
import { isSavedFailure } from "../../../functions-shared/stripe/failures.ts";

const MAX_KEYS = 10;

function isReplayed(error: unknown): boolean {
  return error instanceof Stripe.errors.StripeError && error.headers?.["idempotent-replayed"] === "true";
}

/**
 * Requests that race get one result by sharing an idempotency key. But Stripe replays a failure for a day, which would
 * lock the organization out. So all walk the same series of keys, past each that has an old failure or for which
 * `attempt` returns undefined.
 */
export async function withFirstUsableKey<Result>(
  name: string,
  attempt: (idempotencyKey: string, afterFailure: boolean) => Promise<Result | undefined>,
): Promise<Result> {
  for (let round = 0; round < MAX_KEYS; round++) {
    try {
      const result = await attempt(`bulkhead:${name}:${round}`, round > 0);
      if (result !== undefined) return result;
    } catch (error) {
      if (!isSavedFailure(error) || !isReplayed(error)) throw error;
    }
  }
  throw new ApiError("unavailable", "Stripe is not available. Try again later.", {
    cause: `Stripe has saved a failure under each of the ${MAX_KEYS} keys for ${name}`,
    retryAfterSeconds: 3600,
  });
}

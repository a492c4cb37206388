import Stripe from "stripe";
import { ApiError, internalError } from "../errors.ts";
import { notConfigured } from "./settings.ts";

/** Stripe has saved this response under the request's idempotency key, and would replay it for a day. */
export function isSavedFailure(error: unknown): boolean {
  return error instanceof Stripe.errors.StripeError && [400, 402, 404, 500].includes(error.statusCode ?? 0);
}

/** For a request whose parameters are all ours, so that Stripe can only refuse it for the account's settings. */
export async function explainRefusal<Result>(subject: string, request: Promise<Result>): Promise<Result> {
  try {
    return await request;
  } catch (error) {
    if (!(error instanceof Stripe.errors.StripeInvalidRequestError) || error.statusCode !== 400) throw error;
    throw notConfigured(`Stripe refuses ${subject}: ${error.message.replace(/\.$/, "")}`);
  }
}

/** Runs `work`, and turns a failure of Stripe's into an API error whose cause only logs and run records show. */
export async function withStripe<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Stripe.errors.StripeError)) throw error;
    // These messages quote a part of the key.
    if (error.statusCode === 401) throw notConfigured("Stripe refuses STRIPE_SECRET_KEY");
    if (error.statusCode === 403) {
      throw notConfigured(`STRIPE_SECRET_KEY lacks a permission. Stripe's logs name it (${error.requestId})`);
    }
    const cause = `Stripe returned ${error.statusCode ?? "nothing"} (${
      error.requestId ?? error.type
    }): ${error.message}`;
    if (error instanceof Stripe.errors.StripeInvalidRequestError && error.statusCode !== 409) {
      throw internalError(cause);
    }
    throw new ApiError("unavailable", "Stripe is not available. Try again shortly.", { cause });
  }
}

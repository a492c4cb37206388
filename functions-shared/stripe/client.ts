import Stripe from "stripe";
import type { StripeSettings } from "./settings.ts";

/** `apiUrl` points the SDK at the local Stripe mock. */
export function createStripe({ secretKey, apiUrl }: StripeSettings): Stripe {
  const url = apiUrl === undefined ? undefined : new URL(apiUrl);
  const protocol = url?.protocol === "http:" ? "http" : "https";
  return new Stripe(secretKey, {
    // The default of 80 s, with its two retries, would outlast a hosted function.
    timeout: 10_000,
    telemetry: false,
    ...url && { protocol, host: url.hostname, port: url.port || (protocol === "http" ? 80 : 443) },
  });
}

function isMissing(error: unknown): boolean {
  return error instanceof Stripe.errors.StripeError && error.code === "resource_missing";
}

/** Resolves to undefined where Stripe has no such object. */
export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

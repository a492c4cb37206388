import Stripe from "stripe";
import type { StripeSettings } from "./settings.ts";

/** The SDK does not tell which key a client has, and Stripe's account object does not tell the mode. */
const liveModes = new WeakMap<Stripe, boolean>();

/** `apiUrl` points the SDK at the local Stripe mock. */
export function createStripe({ secretKey, apiUrl }: StripeSettings): Stripe {
  const url = apiUrl === undefined ? undefined : new URL(apiUrl);
  const protocol = url?.protocol === "http:" ? "http" : "https";
  const stripe = new Stripe(secretKey, {
    // The default of 80 s, with its two retries, would outlast a hosted function.
    timeout: 10_000,
    telemetry: false,
    ...url && { protocol, host: url.hostname, port: url.port || (protocol === "http" ? 80 : 443) },
  });
  liveModes.set(stripe, /^[sr]k_live_/.test(secretKey));
  return stripe;
}

/** Null for a client that `createStripe` did not make. */
export function isLiveMode(stripe: Stripe): boolean | null {
  return liveModes.get(stripe) ?? null;
}

export function idOf(reference: string | { id: string } | null | undefined): string | undefined {
  return typeof reference === "string" ? reference : reference?.id;
}

/** Resolves to undefined where Stripe fails in the expected way. */
export async function unless<T>(
  isExpected: (error: Stripe.errors.StripeError) => boolean,
  request: Promise<T>,
): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof Stripe.errors.StripeError && isExpected(error)) return undefined;
    throw error;
  }
}

/** Resolves to undefined where Stripe has no such object. */
export function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  return unless(({ code }) => code === "resource_missing", request);
}

/** Resolves to undefined where a restricted key may not make the request. */
export function unlessForbidden<T>(request: Promise<T>): Promise<T | undefined> {
  return unless(({ statusCode }) => statusCode === 403, request);
}

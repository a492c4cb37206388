import { z } from "zod";
import { ApiError } from "../errors.ts";
import { baseUrl, readSettings } from "../settings.ts";

export interface StripeSettings {
  secretKey: string;
  apiUrl?: string;
}

/** Undefined in a project that sells nothing yet. */
export function readStripeSettings(): StripeSettings | undefined {
  const { STRIPE_SECRET_KEY: secretKey, STRIPE_API_URL: apiUrl } = readSettings({
    STRIPE_SECRET_KEY: z.string().regex(/^[sr]k_\S+$/, "must be a secret (sk_) or restricted (rk_) key").optional(),
    STRIPE_API_URL: baseUrl.optional(),
  });
  return secretKey === undefined ? undefined : { secretKey, apiUrl };
}

export function notConfigured(remedy = "STRIPE_SECRET_KEY is not set"): ApiError {
  return new ApiError("billing_not_configured", `Billing is not set up: ${remedy}.`, { retryAfterSeconds: 60 });
}

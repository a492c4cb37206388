import { readStripeSettings } from "../../../functions-shared/stripe/settings.ts";
import type { Job } from "./job.ts";

/**
 * Stripe's SDK is large, so these load when they first run, and not for each email. Without Stripe settings there are
 * no subscriptions, and the jobs have nothing to do.
 */
export function billingJobs(): Record<string, Job> {
  const settings = readStripeSettings();
  const skip: Job = ({ count }) => {
    count("skipped_without_stripe");
    return Promise.resolve({ more: false });
  };
  if (!settings) return { "daily-invoices": skip, "reconcile-billing": skip };

  return {
    "daily-invoices": async (context) => (await import("./daily-invoices.ts")).dailyInvoices(context, settings),
    "reconcile-billing": async (context) =>
      (await import("./reconcile-billing.ts")).reconcileBilling(context, settings),
  };
}

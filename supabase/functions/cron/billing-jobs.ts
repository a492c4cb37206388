import { readStripeSettings, type StripeSettings } from "../../../functions-shared/stripe/settings.ts";
import type { Job, JobContext } from "./job.ts";

/** Without Stripe settings there are no subscriptions, and the job has nothing to do. */
export function billingJob(job: (context: JobContext, settings: StripeSettings) => ReturnType<Job>): Job {
  return (context) => {
    const settings = readStripeSettings();
    if (settings) return job(context, settings);
    context.count("skipped_without_stripe");
    return Promise.resolve({ more: false });
  };
}

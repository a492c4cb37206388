import type Stripe from "stripe";
import { syncCustomer, UnknownCustomer } from "../../../functions-shared/stripe/sync.ts";
import type { JobContext } from "./job.ts";

/** How many customers or invoices a job works on at once. Keeps it well under Stripe's rate limit. */
export const STRIPE_BATCH_SIZE = 5;

/** Records a failure in the run. Returns whether the customer is dealt with, or else needs another try. */
export async function syncInJob({ db, count, fail }: JobContext, stripe: Stripe, id: string): Promise<boolean> {
  try {
    await syncCustomer(db, stripe, id);
    count("customers_synced");
    return true;
  } catch (error) {
    fail(`customer ${id}`, error);
    return error instanceof UnknownCustomer;
  }
}

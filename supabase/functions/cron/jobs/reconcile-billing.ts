// Repairs whatever a lost webhook left. supabase/modules/billing explains the scan and the queue.
import type Stripe from "stripe";
import { z } from "zod";
import { run } from "../../../../functions-shared/database.ts";
import { requireAccount } from "../../../../functions-shared/stripe/account.ts";
import { createStripe, unlessMissing } from "../../../../functions-shared/stripe/client.ts";
import { WEBHOOK_EVENTS } from "../../../../functions-shared/stripe/events.ts";
import { withStripe } from "../../../../functions-shared/stripe/failures.ts";
import { readHint } from "../../../../functions-shared/stripe/hint.ts";
import type { StripeSettings } from "../../../../functions-shared/stripe/settings.ts";
import { organizationOf } from "../../../../functions-shared/stripe/states.ts";
import { billingJob } from "../billing-jobs.ts";
import { drain, type JobContext } from "../job.ts";
import { STRIPE_BATCH_SIZE, syncInJob } from "../sync-customers.ts";

const MAX_PAGES = 10;
const MAX_BATCHES = 20;

const Scan = z.object({
  started_at: z.string(),
  after_id: z.string().nullable(),
  events_since: z.coerce.date().nullable(),
});

/** Saves a read for each customer of another product that the account has. */
function isForeignCustomer(event: Stripe.Event): boolean {
  return (event.type === "customer.created" || event.type === "customer.updated") && !organizationOf(event.data.object);
}

function lastId({ data, has_more }: Stripe.ApiList<{ id: string }>): string | undefined {
  return has_more ? data.at(-1)?.id : undefined;
}

async function readPage(stripe: Stripe, since: Date | null, starting_after?: string) {
  if (since === null) {
    const page = await stripe.v1.customers.list({ limit: 100, starting_after });
    const customers = page.data.map((customer) => ({ id: customer.id, organization_id: organizationOf(customer) }));
    return { customers, next_after_id: lastId(page) };
  }
  const created = { gte: Math.floor(since.getTime() / 1000) };
  const page = await stripe.v1.events.list({ types: [...WEBHOOK_EVENTS], created, limit: 100, starting_after });
  const hints = page.data.filter((event) => !isForeignCustomer(event)).flatMap((event) => readHint(event) ?? []);
  const events = hints.map(({ id, type, customerId }) => ({ id, type, customer_id: customerId }));
  return { events, next_after_id: lastId(page) };
}

/** Returns how many more pages there are at least. */
async function scanPage({ db }: JobContext, stripe: Stripe): Promise<number> {
  const { started_at, after_id, events_since } = Scan.parse(await run(db.rpc("begin_stripe_scan")));
  // The object at which the scan stopped may be gone. Then it starts over.
  const page = await unlessMissing(readPage(stripe, events_since, after_id ?? undefined)) ??
    await readPage(stripe, events_since);
  await run(db.rpc("advance_stripe_scan", { scan_started_at: started_at, ...page }));
  return page.next_after_id === undefined ? 0 : 1;
}

/** Counts only those that it dealt with, so that a run ends while Stripe is failing. */
async function syncQueued(context: JobContext, stripe: Stripe, claimedBefore: string): Promise<number> {
  const claim = { batch_size: STRIPE_BATCH_SIZE, claimed_before: claimedBefore };
  const queued = await run(context.db.rpc("claim_queued_customers", claim));
  const outcomes = await Promise.all(queued.map(async (entry) => {
    const isDone = await syncInJob(context, stripe, entry.customer_id);
    if (isDone) await run(context.db.rpc("dequeue_customer", entry));
    return isDone;
  }));
  return outcomes.filter(Boolean).length;
}

async function reconcileBilling(context: JobContext, settings: StripeSettings): Promise<{ more: boolean }> {
  const stripe = createStripe(settings);
  const startedAt = new Date().toISOString();
  await withStripe(() => requireAccount(context.db, stripe));

  const morePages = await withStripe(() => drain(context, MAX_PAGES, () => scanPage(context, stripe)))
    .catch((error) => context.fail("Stripe's list of changes", error));
  const moreQueued = await drain(context, MAX_BATCHES, () => syncQueued(context, stripe, startedAt));
  return { more: morePages || moreQueued };
}

export default billingJob(reconcileBilling);

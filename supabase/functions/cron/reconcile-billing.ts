// Repairs whatever a lost webhook left, by syncing customers without being asked.
import type Stripe from "stripe";
import { run } from "../../../functions-shared/database.ts";
import { createStripe, unlessMissing } from "../../../functions-shared/stripe/client.ts";
import { withStripe } from "../../../functions-shared/stripe/failures.ts";
import type { StripeSettings } from "../../../functions-shared/stripe/settings.ts";
import { organizationOf } from "../../../functions-shared/stripe/states.ts";
import type { JobContext } from "./job.ts";
import { STRIPE_BATCH_SIZE, syncCustomers } from "./sync-customers.ts";

const MAX_SCAN_STEPS = 10;
const MAX_BATCHES = 20;

/** Syncs a batch of our unlinked customers from one page of Stripe's list. Returns where to go on, if anywhere. */
async function scanStep(context: JobContext, stripe: Stripe, after?: string): Promise<string | undefined> {
  // The customer at which the walk stopped may be gone. Then it starts over.
  const page = await unlessMissing(stripe.v1.customers.list({ limit: 100, starting_after: after }));
  if (!page) return undefined;
  const customers = page.data.map((customer) => ({ id: customer.id, organization_id: organizationOf(customer) }));
  const found = new Set(await run(context.db.rpc("unlinked_customers", { customers })));
  const batch = customers.map(({ id }) => id).filter((id) => found.has(id)).slice(0, STRIPE_BATCH_SIZE);
  await syncCustomers(context, stripe, batch);
  if (found.size > batch.length) return batch.at(-1);
  return page.has_more ? customers.at(-1)?.id : undefined;
}

/** Walks on through Stripe's customers from where the last run stopped. */
async function discoverCustomers(context: JobContext, stripe: Stripe): Promise<void> {
  let after: string | undefined = await run(context.db.rpc("stripe_scan_position")) ?? undefined;
  for (let step = 0; step < MAX_SCAN_STEPS && context.hasTime(); step++) {
    after = await scanStep(context, stripe, after);
    await run(context.db.rpc("move_stripe_scan", { after_id: after }));
    if (after === undefined) return;
  }
}

export async function reconcileBilling(context: JobContext, settings: StripeSettings): Promise<{ more: boolean }> {
  const { db, hasTime, fail } = context;
  const stripe = createStripe(settings);
  const claim = { batch_size: STRIPE_BATCH_SIZE, checked_before: new Date().toISOString() };

  await withStripe(() => discoverCustomers(context, stripe)).catch((error) => fail("Stripe's customer list", error));

  let more = false;
  for (let batch = 0; batch < MAX_BATCHES && hasTime(); batch++) {
    const customers = await run(db.rpc("claim_customers_to_reconcile", claim));
    if (customers.length === 0) return { more: false };
    await syncCustomers(context, stripe, customers.map(({ customer_id }) => customer_id));
    more = customers.every(({ overdue }) => overdue);
  }
  return { more };
}

// The one way that Stripe's state gets into the database, for webhooks and jobs alike. The migration `stripe_sync`
// explains the sequence number, whose key and argument in SQL are named `ticket`.
import type Stripe from "stripe";
import { z } from "zod";
import { type Db, run } from "../database.ts";
import { ApiError } from "../errors.ts";
import { ExpectedAccount, requireAccount } from "./account.ts";
import { unlessMissing } from "./client.ts";
import { withStripe } from "./failures.ts";
import { findPlanItem, hasUnseenPast, PlanKeys, StoredSubscription } from "./plans.ts";
import { followInvoices, StoredInvoice } from "./seat-invoices.ts";
import { isLive, organizationOf, type State, subscriptionState } from "./states.ts";

const Start = ExpectedAccount.extend({
  ticket: z.int(),
  seen: z.boolean(),
  is_retired: z.boolean(),
  organization_id: z.string().nullable(),
  plans: z.array(PlanKeys),
  subscriptions: z.array(StoredSubscription),
  subscription_ids: z.array(z.string()),
  invoices: z.array(StoredInvoice),
});
type Start = z.infer<typeof Start>;

export const SyncOutcome = z.enum(["stored", "overtaken", "duplicate", "not_ours", "organization_deleted"]);
export type SyncOutcome = z.infer<typeof SyncOutcome>;

/** A stored customer that the account does not have, so that it comes from another account or mode. */
export class UnknownCustomer extends ApiError {
  constructor() {
    super("billing_not_configured", "This Stripe account has no such customer. Run deno task stripe-setup --cut-over.");
  }
}

/** Undefined if the account has never had this customer. */
async function fetchSubscriptions(
  stripe: Stripe,
  customer: string,
  liveIds: string[],
): Promise<Stripe.Subscription[] | undefined> {
  const all = stripe.v1.subscriptions.list({ customer, status: "all", limit: 100 }).autoPagingToArray({ limit: 1000 });
  const listed = await unlessMissing(all);
  if (listed) return listed;
  // A deleted customer, and its subscriptions, can still be had by id.
  const deleted = await unlessMissing(stripe.v1.customers.retrieve(customer));
  return deleted && Promise.all(liveIds.map((id) => stripe.v1.subscriptions.retrieve(id)));
}

async function stateWithPlan(stripe: Stripe, subscription: Stripe.Subscription, start: Start): Promise<State> {
  const stored = start.subscriptions.find(({ id }) => id === subscription.id);
  const planItem = await findPlanItem(stripe, subscription, start.plans, stored);
  const has_unseen_past = !stored && planItem !== undefined && await hasUnseenPast(stripe, subscription, planItem);
  return { ...subscriptionState(subscription, planItem), has_unseen_past };
}

/** A checkout can be paid after its organization was deleted, and then nobody is left who could cancel. */
async function cancelAbandoned(stripe: Stripe, subscriptions: Stripe.Subscription[], orgId: string): Promise<void> {
  for (const { id, metadata } of subscriptions.filter(isLive)) {
    if (metadata.organization_id !== orgId) continue;
    await unlessMissing(stripe.v1.subscriptions.cancel(id));
    const message = "Canceled a subscription of a deleted organization. Its payment may need a refund.";
    console.warn(JSON.stringify({ level: "warn", message, organization_id: orgId, subscription: id }));
  }
}

export function syncCustomer(
  db: Db,
  stripe: Stripe,
  customerId: string,
  event?: { id: string; type: string },
): Promise<SyncOutcome> {
  return withStripe(async () => {
    const start = Start.parse(await run(db.rpc("begin_stripe_sync", { customer_id: customerId, event_id: event?.id })));
    if (start.seen) return "duplicate";
    await requireAccount(db, stripe, start);
    if (start.is_retired) return "not_ours";

    const orgId = start.organization_id ??
      organizationOf(await unlessMissing(stripe.v1.customers.retrieve(customerId)));
    if (!orgId) return "not_ours";

    const subscriptions = await fetchSubscriptions(stripe, customerId, start.subscription_ids);
    if (!subscriptions) {
      await run(db.rpc("mark_customer_unknown", { customer_id: customerId }));
      throw new UnknownCustomer();
    }
    const outcome = SyncOutcome.parse(
      await run(db.rpc("finish_stripe_sync", {
        customer_id: customerId,
        org_id: orgId,
        ticket: start.ticket,
        subscriptions: await Promise.all(
          subscriptions.map((subscription) => stateWithPlan(stripe, subscription, start)),
        ),
        invoices: await followInvoices(stripe, customerId, start.invoices, subscriptions),
        event_id: event?.id,
        event_type: event?.type,
      })),
    );
    if (outcome === "organization_deleted") await cancelAbandoned(stripe, subscriptions, orgId);
    return outcome;
  });
}

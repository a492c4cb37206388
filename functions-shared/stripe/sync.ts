// The one way that Stripe's state gets into the database, for webhooks and jobs alike. The migration `stripe_sync`
// explains the sequence number, whose key and argument in SQL are named `ticket`.
import type Stripe from "stripe";
import { z } from "zod";
import { type Db, run } from "../database.ts";
import { unlessMissing } from "./client.ts";
import { withStripe } from "./failures.ts";
import { invoiceState, isLive, organizationOf, subscriptionState } from "./states.ts";

const Start = z.object({
  ticket: z.int(),
  seen: z.boolean(),
  organization_id: z.string().nullable(),
  subscription_ids: z.array(z.string()),
  invoice_ids: z.array(z.string()),
});

export const SyncOutcome = z.enum(["stored", "overtaken", "duplicate", "not_ours", "organization_deleted"]);
export type SyncOutcome = z.infer<typeof SyncOutcome>;

async function fetchSubscriptions(
  stripe: Stripe,
  customer: string,
  knownIds: string[],
): Promise<Stripe.Subscription[]> {
  const all = stripe.v1.subscriptions.list({ customer, status: "all", limit: 100 }).autoPagingToArray({ limit: 1000 });
  // The subscriptions of a deleted customer can still be had by id.
  return await unlessMissing(all) ?? await Promise.all(knownIds.map((id) => stripe.v1.subscriptions.retrieve(id)));
}

async function fetchFinalizedInvoices(stripe: Stripe, ids: string[]): Promise<Stripe.Invoice[]> {
  const invoices = await Promise.all(ids.map((id) => unlessMissing(stripe.v1.invoices.retrieve(id))));
  return invoices.flatMap((invoice) => invoice && invoice.status !== "draft" ? [invoice] : []);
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

    const orgId = start.organization_id ??
      organizationOf(await unlessMissing(stripe.v1.customers.retrieve(customerId)));
    if (!orgId) return "not_ours";

    const [subscriptions, invoices] = await Promise.all([
      fetchSubscriptions(stripe, customerId, start.subscription_ids),
      fetchFinalizedInvoices(stripe, start.invoice_ids),
    ]);
    const outcome = SyncOutcome.parse(
      await run(db.rpc("finish_stripe_sync", {
        customer_id: customerId,
        org_id: orgId,
        ticket: start.ticket,
        subscriptions: subscriptions.map(subscriptionState),
        invoices: invoices.map(invoiceState),
        event_id: event?.id,
        event_type: event?.type,
      })),
    );
    if (outcome === "organization_deleted") await cancelAbandoned(stripe, subscriptions, orgId);
    return outcome;
  });
}

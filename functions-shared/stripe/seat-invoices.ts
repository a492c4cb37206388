// What has become of a customer's seat invoices at Stripe.
import type Stripe from "stripe";
import { z } from "zod";
import { idOf, unlessMissing } from "./client.ts";
import { collect, isProcessing } from "./collection.ts";
import { invoiceState, type State } from "./states.ts";

export const StoredInvoice = z.object({ id: z.string(), status: z.string(), subscription_id: z.string() });
export type StoredInvoice = z.infer<typeof StoredInvoice>;

/** One read brings them all, each with a fresh link. Undefined for a draft, and for one that was deleted as a draft. */
async function invoiceFinder(stripe: Stripe, customer: string) {
  const all = stripe.v1.invoices.list({ customer, limit: 100 }).autoPagingToArray({ limit: 1000 });
  const listed = new Map((await unlessMissing(all))?.map((invoice) => [invoice.id, invoice]));
  return async function findLatest(id: string): Promise<Stripe.Invoice | undefined> {
    const invoice = listed.get(id) ?? await unlessMissing(stripe.v1.invoices.retrieve(id));
    const revision = idOf(invoice?.latest_revision);
    if (revision && revision !== id) return findLatest(revision);
    return invoice?.status === "draft" ? undefined : invoice;
  };
}

/** Returns the states to store, and charges what is due on the way. */
export async function followInvoices(
  stripe: Stripe,
  customer: string,
  stored: StoredInvoice[],
  subscriptions: Stripe.Subscription[],
): Promise<State[]> {
  if (stored.length === 0) return [];
  const findLatest = await invoiceFinder(stripe, customer);
  const states: State[] = [];
  for (const { id, status, subscription_id } of stored) {
    const invoice = await findLatest(id);
    if (!invoice) continue;
    const revision_id = invoice.id === id ? null : invoice.id;
    const processing = await isProcessing(stripe, invoice);
    const subscription = subscriptions.find((candidate) => candidate.id === subscription_id);
    const isGivenUp = status === "void" && revision_id === null;
    if (subscription && !processing && !isGivenUp) await collect(stripe, invoice, subscription);
    states.push({ ...invoiceState(invoice, processing), stripe_invoice_id: id, revision_id });
  }
  return states;
}

// Closes every usage period that is due into an invoice, and carries pending invoices to Stripe.
import type Stripe from "stripe";
import { z } from "zod";
import { run } from "../../../../functions-shared/database.ts";
import { requireAccount } from "../../../../functions-shared/stripe/account.ts";
import { createStripe } from "../../../../functions-shared/stripe/client.ts";
import { isSavedFailure, withStripe } from "../../../../functions-shared/stripe/failures.ts";
import type { StripeSettings } from "../../../../functions-shared/stripe/settings.ts";
import { billingJob } from "../billing-jobs.ts";
import { describe, drain, type JobContext } from "../job.ts";
import { carryToStripe, OutgoingInvoice } from "../stripe-invoice.ts";
import { STRIPE_BATCH_SIZE, syncInJob } from "../sync-customers.ts";

const CLOSING_BATCH_SIZE = 200;
const MAX_CLOSING_BATCHES = 25;
const MAX_STRIPE_BATCHES = 10;

async function refreshCustomers(context: JobContext, stripe: Stripe): Promise<number> {
  const ids = await run(context.db.rpc("claim_customers_to_invoice", { batch_size: STRIPE_BATCH_SIZE }));
  await Promise.all(ids.map((id) => syncInJob(context, stripe, id)));
  return ids.length;
}

async function closePeriods({ db, count, fail }: JobContext): Promise<number> {
  const periods = await run(db.rpc("close_usage_periods", { batch_size: CLOSING_BATCH_SIZE }));
  for (const { organization_id, invoiced, error } of periods) {
    if (error) fail(`organization ${organization_id}`, error);
    else count(invoiced ? "invoices_closed" : "periods_without_charge");
  }
  return periods.length;
}

async function send({ db, count, fail }: JobContext, stripe: Stripe, invoice: OutgoingInvoice): Promise<void> {
  const subject = `organization ${invoice.organization_id}, invoice ${invoice.number}`;
  let keysSpent = false;
  const defer = (error: string) =>
    run(db.rpc("defer_invoice", { invoice_id: invoice.id, attempt: invoice.attempt, error, keys_spent: keysSpent }));
  try {
    const state = await withStripe(async () => {
      await requireAccount(db, stripe);
      return carryToStripe(db, stripe, invoice).catch((error) => {
        keysSpent = isSavedFailure(error);
        throw error;
      });
    });
    if (state) await run(db.rpc("settle_invoice", { invoice_id: invoice.id, state }));
    else await defer("It waits while the subscription's collection is paused.");
    count(state ? "invoices_sent" : "invoices_held");
  } catch (error) {
    fail(subject, error);
    // Should this fail too, the lease runs out instead.
    await defer(describe(error)).catch((error) => fail(subject, error));
  }
}

async function sendInvoices(context: JobContext, stripe: Stripe, dueBy: string): Promise<number> {
  const claimed = await run(context.db.rpc("claim_invoices", { batch_size: STRIPE_BATCH_SIZE, due_by: dueBy }));
  const invoices = z.array(OutgoingInvoice).parse(claimed);
  await Promise.all(invoices.map((invoice) => send(context, stripe, invoice)));
  return invoices.length;
}

async function dailyInvoices(context: JobContext, settings: StripeSettings): Promise<{ more: boolean }> {
  const stripe = createStripe(settings);
  const startedAt = new Date().toISOString();
  const unfinished = [
    await drain(context, MAX_STRIPE_BATCHES, () => refreshCustomers(context, stripe)),
    await drain(context, MAX_CLOSING_BATCHES, () => closePeriods(context)),
    await drain(context, MAX_STRIPE_BATCHES, () => sendInvoices(context, stripe, startedAt)),
  ];
  return { more: unfinished.includes(true) };
}

export default billingJob(dailyInvoices);

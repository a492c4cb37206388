// Carries one invoice to Stripe: draft, items, finalize. An attempt can stop anywhere and be repeated at any time.
// Idempotency keys cover a request that is still under way. They expire, so a retry also looks before it creates.
import type Stripe from "stripe";
import { sha256 } from "hono/utils/crypto";
import { z } from "zod";
import { type Db, run } from "../../../functions-shared/database.ts";
import { unless, unlessMissing } from "../../../functions-shared/stripe/client.ts";
import { paymentMethodOf } from "../../../functions-shared/stripe/collection.ts";
import { invoiceState, isLive, type State } from "../../../functions-shared/stripe/states.ts";
import { type InvoiceTerms, retrieveWithCoupons, termsOf } from "./invoice-terms.ts";

export const OutgoingInvoice = z.object({
  id: z.string(),
  organization_id: z.string(),
  number: z.int(),
  period_start: z.iso.date(),
  period_end: z.iso.date(),
  currency: z.string(),
  total: z.int(),
  lines: z.array(z.object({ id: z.string(), description: z.string(), amount: z.int() })),
  stripe_customer_id: z.string(),
  stripe_subscription_id: z.string(),
  stripe_price_id: z.string().nullable(),
  stripe_invoice_id: z.string().nullable(),
  attempt: z.int(),
  key_round: z.int(),
});
export type OutgoingInvoice = z.infer<typeof OutgoingInvoice>;

interface Attempt {
  stripe: Stripe;
  invoice: OutgoingInvoice;
  subscription: Stripe.Subscription;
  terms: InvoiceTerms;
  /** Tells a draft that was made on other terms. */
  termsHash: string;
}

function keyFor(invoice: OutgoingInvoice, step: string): Stripe.RequestOptions {
  return { idempotencyKey: `bulkhead:invoice:${invoice.id}:${invoice.key_round}:${step}` };
}

/** One that an earlier attempt made and did not live to record. Stripe's search lags, so this reads the list. */
async function findUnrecorded({ stripe, invoice }: Attempt): Promise<Stripe.Invoice | undefined> {
  const created = { gte: Date.parse(invoice.period_start) / 1000 };
  for await (const found of stripe.v1.invoices.list({ customer: invoice.stripe_customer_id, created, limit: 100 })) {
    if (found.metadata?.bulkhead_invoice_id === invoice.id) return found;
  }
}

async function createDraft({ stripe, invoice, subscription, terms, termsHash }: Attempt): Promise<Stripe.Invoice> {
  const step = `draft:${invoice.stripe_invoice_id ?? "first"}`;
  const draft: Stripe.InvoiceCreateParams = {
    ...terms.invoice,
    customer: invoice.stripe_customer_id,
    currency: invoice.currency,
    auto_advance: false,
    pending_invoice_items_behavior: "exclude",
    description: `Extra seats, invoice ${invoice.number}`,
    metadata: { bulkhead_invoice_id: invoice.id, organization_id: invoice.organization_id, bulkhead_terms: termsHash },
  };

  const card = await paymentMethodOf(stripe, subscription);
  // An ended subscription can still name a card that has been removed.
  const withCard = card === undefined ? undefined : await unless(
    ({ param }) => param === "default_payment_method",
    stripe.v1.invoices.create({ ...draft, default_payment_method: card }, keyFor(invoice, step)),
  );
  return withCard ?? stripe.v1.invoices.create(draft, keyFor(invoice, `${step}:customer-default`));
}

/** Undefined also if it was deleted as a draft. */
async function recordedInvoice({ stripe, invoice }: Attempt): Promise<Stripe.Invoice | undefined> {
  const id = invoice.stripe_invoice_id;
  return id === null ? undefined : await unlessMissing(stripe.v1.invoices.retrieve(id));
}

/** The one Stripe invoice that the database has tied to ours, made now if need be. */
async function attachedInvoice(db: Db, attempt: Attempt): Promise<Stripe.Invoice> {
  const { stripe, invoice, termsHash } = attempt;
  const recordedId = invoice.stripe_invoice_id ?? undefined;
  const recorded = await recordedInvoice(attempt);
  const isOutdated = recorded?.status === "draft" && (recorded.metadata?.bulkhead_terms ?? termsHash) !== termsHash;
  if (recorded && !isOutdated) return recorded;
  if (recorded) await stripe.v1.invoices.del(recorded.id);

  const ours = (invoice.attempt > 1 ? await findUnrecorded(attempt) : undefined) ??
    await createDraft(attempt);
  const attachedId = await run(
    db.rpc("attach_stripe_invoice", { invoice_id: invoice.id, draft_id: ours.id, replaced_id: recordedId }),
  );
  if (attachedId === ours.id) return ours;
  await unlessMissing(stripe.v1.invoices.del(ours.id));
  throw new Error("Another run has sent this invoice, or it was voided. This run's draft is deleted.");
}

/** Returns the draft as Stripe has it afterwards. */
async function addLines({ stripe, invoice, terms }: Attempt, draft: Stripe.Invoice): Promise<Stripe.Invoice> {
  const present = new Set(draft.lines.data.map(({ metadata }) => metadata.bulkhead_line_id));
  for (const line of invoice.lines.filter(({ id }) => !present.has(id))) {
    await stripe.v1.invoiceItems.create({
      ...terms.line,
      customer: invoice.stripe_customer_id,
      invoice: draft.id,
      currency: invoice.currency,
      amount: line.amount,
      description: line.description,
      // Stripe's periods include their end.
      period: { start: Date.parse(invoice.period_start) / 1000, end: Date.parse(invoice.period_end) / 1000 - 1 },
      metadata: { bulkhead_line_id: line.id },
    }, keyFor(invoice, `item:${draft.id}:${line.id}`));
  }
  return stripe.v1.invoices.retrieve(draft.id);
}

async function finalize({ stripe, invoice, subscription }: Attempt, draft: Stripe.Invoice): Promise<Stripe.Invoice> {
  if (draft.subtotal !== invoice.total) {
    throw new Error(`Stripe's draft ${draft.id} comes to ${draft.subtotal}, not ${invoice.total}. Delete the draft.`);
  }
  const params = { auto_advance: !subscription.pause_collection };
  return await stripe.v1.invoices.finalizeInvoice(draft.id, params, keyFor(invoice, `finalize:${draft.id}`));
}

/** What Stripe makes of the subscription's own invoices, by the behavior of a pause. */
const WRITE_OFFS: Record<string, string> = { void: "void", mark_uncollectible: "uncollectible" };

/** Issues nothing, so that no failure halfway can leave an invoice that could be charged. */
async function withhold(attempt: Attempt, status: string | undefined): Promise<State | undefined> {
  const recorded = await recordedInvoice(attempt);
  if (recorded && recorded.status !== "draft") return invoiceState(recorded);
  if (recorded) await attempt.stripe.v1.invoices.del(recorded.id);
  return status === undefined ? undefined : { stripe_invoice_id: attempt.invoice.stripe_invoice_id, status };
}

/** Returns the invoice's new state, or undefined while it waits for the subscription's collection to resume. */
export async function carryToStripe(db: Db, stripe: Stripe, invoice: OutgoingInvoice): Promise<State | undefined> {
  const subscription = await retrieveWithCoupons(stripe, invoice.stripe_subscription_id);
  const terms = await termsOf(stripe, subscription, invoice.stripe_price_id);
  const attempt = { stripe, invoice, subscription, terms, termsHash: await sha256(JSON.stringify(terms)) ?? "" };
  const pause = subscription.pause_collection?.behavior;
  if (pause && (pause in WRITE_OFFS || isLive(subscription))) return withhold(attempt, WRITE_OFFS[pause]);

  let carried = await attachedInvoice(db, attempt);
  if (carried.status === "draft") carried = await addLines(attempt, carried);
  if (carried.status === "draft") carried = await finalize(attempt, carried);
  return invoiceState(carried);
}

// An invoice from draft to payment.
import Stripe from "stripe";
import { idOf } from "../../functions-shared/stripe/client.ts";
import type { Account } from "./account.ts";
import { discountAmounts } from "./discounts.ts";
import type { Owned } from "./store.ts";
import { requireTaxLocation, taxesOn } from "./taxes.ts";
import { list, newId, now } from "./wire.ts";

export type Invoice = Owned<Stripe.Invoice>;

/** Stripe charges no card for less, and marks such an invoice paid. */
const MINIMUM_CHARGE = 50;

export function draftInvoice(
  account: Account,
  customerId: string,
  fields: Partial<Omit<Stripe.Invoice, "customer">>,
): Invoice {
  const customer = account.store.customers.get(customerId, "customer");
  const id = newId("in");
  return saveInvoice(account, "invoice.created", {
    id,
    object: "invoice",
    account_country: "US",
    account_name: "Stripe mock",
    account_tax_ids: null,
    amount_due: 0,
    amount_overpaid: 0,
    amount_paid: 0,
    amount_remaining: 0,
    amount_shipping: 0,
    application: null,
    attempt_count: 0,
    attempted: false,
    auto_advance: false,
    automatic_tax: { disabled_reason: null, enabled: false, liability: null, provider: null, status: null },
    automatically_finalizes_at: null,
    billing_reason: "manual",
    collection_method: "charge_automatically",
    created: now(),
    currency: "usd",
    custom_fields: null,
    customer: customer.id,
    customer_account: null,
    customer_address: null,
    customer_email: customer.email,
    customer_name: customer.name ?? null,
    customer_phone: null,
    customer_shipping: null,
    customer_tax_exempt: "none",
    default_payment_method: null,
    default_source: null,
    default_tax_rates: [],
    description: null,
    discounts: customer.discount ? [customer.discount.id] : [],
    due_date: null,
    effective_at: null,
    ending_balance: null,
    footer: null,
    from_invoice: null,
    hosted_invoice_url: null,
    issuer: { type: "self" },
    last_finalization_error: null,
    latest_revision: null,
    lines: list(`/v1/invoices/${id}/lines`, []),
    livemode: false,
    metadata: {},
    next_payment_attempt: null,
    number: null,
    on_behalf_of: null,
    parent: null,
    payment_settings: { default_mandate: null, payment_method_options: null, payment_method_types: null },
    period_end: now(),
    period_start: now(),
    post_payment_credit_notes_amount: 0,
    pre_payment_credit_notes_amount: 0,
    receipt_number: null,
    rendering: null,
    shipping_cost: null,
    shipping_details: null,
    starting_balance: 0,
    statement_descriptor: null,
    status: "draft",
    status_transitions: { finalized_at: null, marked_uncollectible_at: null, paid_at: null, voided_at: null },
    subtotal: 0,
    subtotal_excluding_tax: 0,
    test_clock: null,
    total: 0,
    total_discount_amounts: [],
    total_excluding_tax: 0,
    total_pretax_credit_amounts: [],
    total_taxes: [],
    webhooks_delivered_at: null,
    ...fields,
  });
}

export function saveInvoice({ store, webhooks }: Account, event: Stripe.Event.Type, invoice: Invoice): Invoice {
  webhooks.emit(event, invoice.customer, store.invoices.put(invoice));
  return invoice;
}

function sum(parts: { amount: number }[]): number {
  return parts.reduce((total, { amount }) => total + amount, 0);
}

export function addLine(
  { store }: Account,
  invoice: Invoice,
  line: Pick<Stripe.InvoiceLineItem, "amount" | "description" | "metadata" | "parent" | "period" | "pricing">,
): void {
  invoice.lines.data.push({
    id: newId("il"),
    object: "line_item",
    currency: invoice.currency,
    discount_amounts: [],
    discountable: true,
    discounts: [],
    invoice: invoice.id,
    livemode: false,
    pretax_credit_amounts: [],
    quantity: 1,
    quantity_decimal: Stripe.Decimal.from(1),
    subscription: null,
    subtotal: line.amount,
    taxes: [],
    ...line,
  });
  invoice.subtotal = invoice.subtotal_excluding_tax = invoice.subtotal + line.amount;
  invoice.total_discount_amounts = discountAmounts(store, invoice);
  const discounted = invoice.subtotal - sum(invoice.total_discount_amounts);
  invoice.total_taxes = taxesOn(discounted, invoice);
  invoice.total = discounted + sum(invoice.total_taxes.filter(({ tax_behavior }) => tax_behavior === "exclusive"));
  invoice.total_excluding_tax = invoice.total - sum(invoice.total_taxes);
  invoice.amount_due = invoice.amount_remaining = invoice.total;
  store.invoices.put(invoice);
}

/** The earlier link stops working. */
export function issueLink({ url }: Account, invoice: Invoice): void {
  invoice.hosted_invoice_url = `${url}/invoice/${invoice.id}?s=${newId("ap")}`;
}

export function voidInvoice(account: Account, invoice: Invoice): Invoice {
  invoice.status = "void";
  invoice.status_transitions.voided_at = now();
  return saveInvoice(account, "invoice.voided", invoice);
}

export function finalizeInvoice(account: Account, invoice: Invoice): void {
  if (invoice.automatic_tax.enabled) requireTaxLocation(account.store, invoice.customer);
  const finalized = account.store.invoices.oldestFirst(invoice.customer).filter(({ number }) => number).length;
  invoice.status = "open";
  invoice.number = `${invoice.customer.slice(4, 12).toUpperCase()}-${String(finalized + 1).padStart(4, "0")}`;
  invoice.effective_at = invoice.status_transitions.finalized_at = now();
  issueLink(account, invoice);
  saveInvoice(account, "invoice.finalized", invoice);
  const original = account.store.invoices.find(idOf(invoice.from_invoice?.invoice) ?? "");
  if (original) voidInvoice(account, { ...original, latest_revision: invoice.id });
  if (invoice.total < MINIMUM_CHARGE) markPaid(account, invoice);
}

/** Ends an attempt. As at Stripe, a subscription's card does not pay other invoices. */
export function finishAttempt(account: Account, invoice: Invoice): boolean {
  const { customers, decliningCards, attempts } = account.store;
  const method = idOf(
    invoice.default_payment_method ?? customers.find(invoice.customer)?.invoice_settings.default_payment_method,
  );
  const paid = method !== undefined && !decliningCards.find(invoice.customer) && !decliningCards.find(method);
  attempts.put({ id: invoice.id, status: paid ? "succeeded" : "requires_payment_method" });
  if (paid) markPaid(account, invoice);
  else saveInvoice(account, "invoice.payment_failed", invoice);
  return paid;
}

/** Returns false if the payment has failed. */
export function collect(account: Account, invoice: Invoice): boolean {
  const { store, webhooks } = account;
  invoice.attempted = true;
  invoice.attempt_count++;
  if (invoice.parent || !store.payers.find(invoice.customer)?.bank_debit) return finishAttempt(account, invoice);
  store.attempts.put({ id: invoice.id, status: "processing" });
  const intent = { id: paymentIntentOf(invoice), object: "payment_intent", customer: invoice.customer };
  webhooks.emit("payment_intent.processing", store.invoices.put(invoice).customer, intent);
  return true;
}

export function paymentIntentOf({ id }: Invoice): string {
  return id.replace(/^in_/, "pi_");
}

/** What Stripe does by itself, about an hour after an invoice is finalized and at each retry. */
export function collectAutomatically(account: Account, invoice: Invoice): void {
  const { status, auto_advance, collection_method } = invoice;
  if (status === "open" && auto_advance && collection_method === "charge_automatically") collect(account, invoice);
}

export function markPaid(account: Account, invoice: Invoice): void {
  invoice.status = "paid";
  invoice.amount_paid = invoice.amount_due;
  invoice.amount_remaining = 0;
  invoice.status_transitions.paid_at = now();
  saveInvoice(account, "invoice.paid", invoice);
}

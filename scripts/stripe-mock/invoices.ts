import { Hono } from "hono";
import Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { discountsParam, redeem } from "./discounts.ts";
import {
  addLine,
  collect,
  collectAutomatically,
  draftInvoice,
  finalizeInvoice,
  type Invoice,
  markPaid,
  paymentIntentOf,
  saveInvoice,
  voidInvoice,
} from "./invoice-life.ts";
import { automaticTaxParam, taxRates, taxRatesParam } from "./taxes.ts";
import {
  boolean,
  DAY,
  integer,
  listParams,
  mergeMetadata,
  metadata,
  newId,
  now,
  page,
  readForm,
  readParams,
  StripeFailure,
} from "./wire.ts";

export const presentationParams = {
  custom_fields: z.array(z.strictObject({ name: z.string(), value: z.string() })).optional(),
  footer: z.string().optional(),
};

function reviseInvoice(account: Account, original: Invoice): Invoice {
  const { currency, metadata, collection_method, due_date, default_payment_method, discounts } = original;
  const revision = draftInvoice(account, original.customer, {
    ...{ currency, metadata, collection_method, due_date, default_payment_method, discounts },
    from_invoice: { action: "revision", invoice: original.id },
  });
  for (const { amount, description, metadata, parent, period, pricing } of original.lines.data) {
    addLine(account, revision, { amount, description, metadata, parent, period, pricing });
  }
  return revision;
}

export function invoiceRoutes(account: Account): Hono {
  const { store } = account;
  const app = new Hono();

  function invoiceIn(statuses: Stripe.Invoice.Status[], id: string, param?: string) {
    const invoice = store.invoices.get(id, param);
    if (invoice.status && statuses.includes(invoice.status)) return invoice;
    throw new StripeFailure(400, `This invoice is ${invoice.status}, and must be ${statuses.join(" or ")}.`, {
      code: "invoice_not_editable",
    });
  }

  const attachedCard = z.string().refine((id) => !store.detachedCards.find(id), "it is detached").optional();

  app.post("/invoices", async (c) => {
    if ((await readForm(c)).from_invoice) {
      const { from_invoice } = await readParams(c, {
        from_invoice: z.strictObject({ action: z.literal("revision"), invoice: z.string() }),
      });
      return Response.json(reviseInvoice(account, invoiceIn(["open", "uncollectible"], from_invoice.invoice)));
    }
    const params = await readParams(c, {
      ...presentationParams,
      customer: z.string(),
      currency: z.string().length(3).optional(),
      auto_advance: boolean.optional(),
      automatic_tax: automaticTaxParam,
      collection_method: z.enum(["charge_automatically", "send_invoice"]).optional(),
      days_until_due: integer.optional(),
      default_payment_method: attachedCard,
      default_tax_rates: taxRatesParam,
      description: z.string().optional(),
      discounts: discountsParam,
      pending_invoice_items_behavior: z.literal("exclude").optional(),
      metadata,
    });
    const { customer, automatic_tax, days_until_due, discounts, pending_invoice_items_behavior: _, ...fields } = params;
    if ((params.collection_method === "send_invoice") !== (days_until_due !== undefined)) {
      throw new StripeFailure(400, "days_until_due goes with send_invoice, and only with it.", {
        param: "days_until_due",
      });
    }
    return Response.json(draftInvoice(account, customer, {
      ...fields,
      ...discounts && { discounts: redeem(store, customer, discounts) },
      automatic_tax: {
        disabled_reason: null,
        enabled: false,
        liability: null,
        provider: null,
        status: null,
        ...automatic_tax,
      },
      default_tax_rates: taxRates(store, params.default_tax_rates ?? []),
      due_date: days_until_due === undefined ? null : now() + days_until_due * DAY,
      metadata: mergeMetadata({}, params.metadata),
    }));
  });

  app.post("/invoices/:id", async (c) => {
    const params = await readParams(c, {
      auto_advance: boolean.optional(),
      default_payment_method: attachedCard,
    });
    const invoice = invoiceIn(["draft", "open"], c.req.param("id"));
    return Response.json(saveInvoice(account, "invoice.updated", { ...invoice, ...params }));
  });

  app.get("/invoice_payments", async (c) => {
    const { invoice: id, status, ...paging } = await readParams(c, {
      ...listParams,
      invoice: z.string(),
      status: z.enum(["canceled", "open", "paid"]).optional(),
    });
    const invoice = store.invoices.get(id, "invoice");
    const payment: Stripe.InvoicePayment = {
      id: id.replace(/^in_/, "inpay_"),
      object: "invoice_payment",
      amount_paid: invoice.status === "paid" ? invoice.amount_paid : null,
      amount_requested: invoice.amount_due,
      created: invoice.created,
      currency: invoice.currency,
      invoice: id,
      is_default: true,
      livemode: false,
      payment: { type: "payment_intent", payment_intent: paymentIntentOf(invoice) },
      status: invoice.status === "paid" ? "paid" : invoice.status === "void" ? "canceled" : "open",
      status_transitions: {
        canceled_at: invoice.status_transitions.voided_at,
        paid_at: invoice.status_transitions.paid_at,
      },
    };
    return page(c, invoice.status === "draft" ? [] : [payment], paging, () => !status || payment.status === status);
  });

  app.get("/invoices", async (c) => {
    const { customer, status, subscription, ...paging } = await readParams(c, {
      ...listParams,
      customer: z.string().optional(),
      status: z.enum(["draft", "open", "paid", "uncollectible", "void"]).optional(),
      subscription: z.string().optional(),
    });
    return page(c, store.invoices.newestFirst(customer), paging, (invoice) =>
      (!status || invoice.status === status) &&
      (!subscription || invoice.parent?.subscription_details?.subscription === subscription));
  });

  app.get("/invoices/:id", (c) => Response.json(store.invoices.get(c.req.param("id"))));
  app.get(
    "/invoices/:id/lines",
    async (c) => page(c, store.invoices.get(c.req.param("id")).lines.data, await readParams(c, listParams)),
  );

  app.delete("/invoices/:id", (c) => {
    const { id } = saveInvoice(account, "invoice.deleted", invoiceIn(["draft"], c.req.param("id")));
    store.invoices.delete(id);
    return Response.json({ id, object: "invoice", deleted: true } satisfies Stripe.DeletedInvoice);
  });

  app.post("/invoices/:id/finalize", async (c) => {
    const params = await readParams(c, { auto_advance: boolean.optional() });
    const invoice = invoiceIn(["draft"], c.req.param("id"));
    invoice.auto_advance = params.auto_advance ?? invoice.auto_advance;
    finalizeInvoice(account, invoice);
    // Stripe collects some time after it has responded, so the response says `open`.
    const response = Response.json(invoice);
    if (!store.payers.find(invoice.customer)?.delayed) collectAutomatically(account, invoice);
    return response;
  });

  app.post("/invoices/:id/pay", async (c) => {
    const params = await readParams(c, { paid_out_of_band: boolean.optional() });
    const invoice = invoiceIn(["open", "uncollectible"], c.req.param("id"));
    if (store.attempts.find(invoice.id)?.status === "processing") {
      throw new StripeFailure(400, "A payment of this invoice is still processing.");
    }
    if (params.paid_out_of_band) markPaid(account, invoice);
    else if (!collect(account, invoice)) {
      throw new StripeFailure(402, "The card was declined.", { type: "card_error", code: "card_declined" });
    }
    return Response.json(invoice);
  });

  app.post("/invoices/:id/void", (c) => {
    return Response.json(voidInvoice(account, invoiceIn(["open", "uncollectible"], c.req.param("id"))));
  });

  app.post("/invoices/:id/mark_uncollectible", (c) => {
    const invoice = invoiceIn(["open"], c.req.param("id"));
    invoice.status = "uncollectible";
    invoice.status_transitions.marked_uncollectible_at = now();
    return Response.json(saveInvoice(account, "invoice.marked_uncollectible", invoice));
  });

  app.post("/invoiceitems", async (c) => {
    const params = await readParams(c, {
      customer: z.string(),
      invoice: z.string(),
      amount: integer,
      currency: z.string().optional(),
      description: z.string().optional(),
      tax_behavior: z.enum(["exclusive", "inclusive", "unspecified"]).optional(),
      tax_code: z.string().optional(),
      period: z.strictObject({ start: integer, end: integer }).optional(),
      metadata,
    });
    const invoice = invoiceIn(["draft"], params.invoice, "invoice");
    if (invoice.customer !== params.customer || invoice.currency !== (params.currency ?? invoice.currency)) {
      throw new StripeFailure(400, "An item must have the customer and currency of its invoice.");
    }
    const id = newId("ii");
    const line = {
      amount: params.amount,
      description: params.description ?? null,
      metadata: mergeMetadata({}, params.metadata),
      period: params.period ?? { start: now(), end: now() },
      pricing: null,
    };
    addLine(account, invoice, {
      ...line,
      parent: {
        type: "invoice_item_details",
        invoice_item_details: { invoice_item: id, proration: false, proration_details: null, subscription: null },
        subscription_item_details: null,
      },
    });
    const item: Stripe.InvoiceItem = {
      ...line,
      id,
      object: "invoiceitem",
      currency: invoice.currency,
      customer: invoice.customer,
      customer_account: null,
      date: now(),
      discountable: true,
      discounts: [],
      invoice: invoice.id,
      livemode: false,
      parent: null,
      proration: false,
      quantity: 1,
      quantity_decimal: Stripe.Decimal.from(1),
      tax_rates: [],
      test_clock: null,
    };
    return Response.json(item);
  });

  return app;
}

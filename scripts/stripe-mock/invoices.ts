import { Hono } from "hono";
import Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { addLine, collect, draftInvoice, finalizeInvoice, markPaid, saveInvoice } from "./invoice-life.ts";
import {
  boolean,
  integer,
  listParams,
  mergeMetadata,
  metadata,
  newId,
  now,
  page,
  readParams,
  StripeFailure,
} from "./wire.ts";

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

  app.post("/invoices", async (c) => {
    const { customer, pending_invoice_items_behavior: _, ...params } = await readParams(c, {
      customer: z.string(),
      currency: z.string().length(3).optional(),
      auto_advance: boolean.optional(),
      collection_method: z.literal("charge_automatically").optional(),
      default_payment_method: z.string().optional(),
      description: z.string().optional(),
      pending_invoice_items_behavior: z.literal("exclude").optional(),
      metadata,
    });
    return Response.json(draftInvoice(account, customer, { ...params, metadata: mergeMetadata({}, params.metadata) }));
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
    if (invoice.auto_advance && invoice.status === "open") collect(account, invoice);
    return response;
  });

  app.post("/invoices/:id/pay", async (c) => {
    const params = await readParams(c, { paid_out_of_band: boolean.optional() });
    const invoice = invoiceIn(["open", "uncollectible"], c.req.param("id"));
    if (params.paid_out_of_band) markPaid(account, invoice);
    else if (!collect(account, invoice)) {
      throw new StripeFailure(402, "The card was declined.", { type: "card_error", code: "card_declined" });
    }
    return Response.json(invoice);
  });

  app.post("/invoices/:id/void", (c) => {
    const invoice = invoiceIn(["open", "uncollectible"], c.req.param("id"));
    invoice.status = "void";
    invoice.status_transitions.voided_at = now();
    return Response.json(saveInvoice(account, "invoice.voided", invoice));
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
      pricing: null,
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

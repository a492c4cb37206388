import { createRoute } from "@hono/zod-openapi";
import { one, run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { paged, pageOf, toPage } from "../../../functions-shared/paging.ts";
import { explainHiddenList } from "../../../functions-shared/permissions.ts";
import { canFail, json } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { Invoice, InvoiceQuery, InvoiceWithLines } from "./schemas.ts";

const COLUMNS =
  "id, organization_id, number, period_start, period_end, currency, total, amount_due, status, hosted_invoice_url, paid_at, overdue_at, created_at";
const LINE_COLUMNS = "id, description, seat_days, seat_price, period_days, amount";

export const invoiceRoutes = userRoutes();

invoiceRoutes.openapi(
  createRoute({
    method: "get",
    path: "/invoices",
    operationId: "listInvoices",
    summary: "List an organization's invoices for extra seats",
    request: { query: InvoiceQuery },
    responses: { 200: json(pageOf(Invoice), "Newest first") },
    ...canFail("forbidden"),
  }),
  async (c) => {
    const query = c.req.valid("query");
    const withInvoices = c.var.db.from("organizations").select(`caller_permissions, invoices(${COLUMNS})`)
      .eq("id", query.organization_id);
    const [organization] = await run(paged(withInvoices, query, { referencedTable: "invoices" }));
    explainHiddenList(organization, "invoices.read");
    return c.json(toPage(organization?.invoices ?? [], query), 200);
  },
);

invoiceRoutes.openapi(
  createRoute({
    method: "get",
    path: "/invoices/{id}",
    operationId: "getInvoice",
    summary: "Read an invoice with its lines",
    request: { params: IdParam },
    responses: { 200: json(InvoiceWithLines, "The invoice") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const invoice = c.var.db.from("invoices").select(`${COLUMNS}, lines:invoice_lines(${LINE_COLUMNS})`);
    return c.json(await one("invoice", invoice.eq("id", c.req.valid("param").id)), 200);
  },
);

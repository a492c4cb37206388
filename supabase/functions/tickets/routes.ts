import { createRoute, type z } from "@hono/zod-openapi";
import { type Db, one, run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { decodeCursor, paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { attachmentRoutes } from "./attachments.ts";
import { commentRoutes } from "./comments.ts";
import { HistoryEntry, IdempotencyHeader, NewTicket, Ticket, TicketPatch, TicketQuery } from "./schemas.ts";

const COLUMNS =
  "id, organization_id, project_id, number, title, body, status, priority, assignee_id, labels, due_on, version, created_by, created_at, updated_at";

function findTickets(db: Db, query: TicketQuery): Promise<z.infer<typeof Ticket>[]> {
  const { organization_id, q = "", label, limit, cursor, ...exact } = query;
  // Under RLS, neither words nor labels could be looked up in their index.
  if (q.trim() || label) {
    const after = decodeCursor(cursor);
    const page = { before_created_at: after?.createdAt, before_id: after?.id, max_rows: limit + 1 };
    return run(db.rpc("search_tickets", { org_id: organization_id, q, label, ...exact, ...page }).select(COLUMNS));
  }
  return run(paged(db.from("tickets").select(COLUMNS).match({ organization_id, ...exact }), query));
}

export const routes = userRoutes();

routes.openapi(
  createRoute({
    method: "post",
    path: "/",
    operationId: "createTicket",
    summary: "File a ticket",
    request: { headers: IdempotencyHeader, body: jsonBody(NewTicket) },
    responses: { 201: json(Ticket, "The new ticket") },
    ...canFail(
      "not_found",
      "forbidden",
      "invalid_reference",
      "idempotency_key_reused",
      "plan_limit",
      "billing_restricted",
    ),
  }),
  async (c) => {
    const fields = c.req.valid("json");
    const idempotency_key = c.req.valid("header")["idempotency-key"];
    const ticket = idempotency_key === undefined
      ? await one("ticket", c.var.db.from("tickets").insert(fields).select(COLUMNS))
      : await run(c.var.db.rpc("create_ticket", { fields, idempotency_key }).select(COLUMNS).single());
    return c.json(ticket, 201);
  },
);

routes.openapi(
  createRoute({
    method: "get",
    path: "/",
    operationId: "listTickets",
    summary: "List, filter and search an organization's tickets",
    request: { query: TicketQuery },
    responses: { 200: json(pageOf(Ticket), "Newest first") },
  }),
  async (c) => {
    const query = c.req.valid("query");
    return c.json(toPage(await findTickets(c.var.db, query), query), 200);
  },
);

routes.openapi(
  createRoute({
    method: "get",
    path: "/{id}",
    operationId: "getTicket",
    summary: "Read a ticket",
    request: { params: IdParam },
    responses: { 200: json(Ticket, "The ticket") },
    ...canFail("not_found"),
  }),
  async (c) =>
    c.json(await one("ticket", c.var.db.from("tickets").select(COLUMNS).eq("id", c.req.valid("param").id)), 200),
);

routes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}",
    operationId: "updateTicket",
    summary: "Edit a ticket",
    request: { params: IdParam, body: jsonBody(TicketPatch) },
    responses: { 200: json(Ticket, "The ticket") },
    ...canFail("not_found", "forbidden", "stale_version", "invalid_reference", "billing_restricted"),
  }),
  async (c) => {
    const update = c.var.db.from("tickets").update(c.req.valid("json")).eq("id", c.req.valid("param").id);
    return c.json(await one("ticket", update.select(COLUMNS)), 200);
  },
);

routes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}",
    operationId: "deleteTicket",
    summary: "Delete a ticket, with its comments and history",
    request: { params: IdParam },
    responses: { 204: { description: "Deleted" } },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    await one("ticket", c.var.db.from("tickets").delete().eq("id", c.req.valid("param").id).select("id"));
    return c.body(null, 204);
  },
);

routes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/history",
    operationId: "listTicketHistory",
    summary: "See who changed what",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(HistoryEntry), "Oldest first") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const page = c.req.valid("query");
    const history = c.var.db.from("tickets").select("ticket_history(*)").eq("id", c.req.valid("param").id);
    const ticket = await one("ticket", paged(history, page, { referencedTable: "ticket_history", oldestFirst: true }));
    return c.json(toPage(ticket.ticket_history, page), 200);
  },
);

routes.route("/", commentRoutes);
routes.route("/", attachmentRoutes);

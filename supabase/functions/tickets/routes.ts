import { createRoute } from "@hono/zod-openapi";
import { one, run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { type UserRoutes, userRoutes } from "../../../functions-shared/user-function.ts";
import { commentRoutes } from "./comments.ts";
import { listRoutes } from "./lists.ts";
import moreRoutes from "./more-routes/eager.generated.ts";
import { COLUMNS, HistoryEntry, NewTicket, Ticket, TicketPatch, TicketWithAuthor } from "./schemas.ts";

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
      ...moduleErrors("insert"),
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

// Before the routes with an id, which would take "labels" for one.
routes.route("/", listRoutes);

routes.openapi(
  createRoute({
    method: "get",
    path: "/{id}",
    operationId: "getTicket",
    summary: "Read a ticket",
    request: { params: IdParam },
    responses: { 200: json(TicketWithAuthor, "The ticket") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const ticket = c.var.db.from("tickets").select(`${COLUMNS}, created_by_name`).eq("id", c.req.valid("param").id);
    return c.json(await one("ticket", ticket), 200);
  },
);

routes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}",
    operationId: "updateTicket",
    summary: "Edit a ticket",
    request: { params: IdParam, body: jsonBody(TicketPatch) },
    responses: { 200: json(Ticket, "The ticket") },
    ...canFail("not_found", "forbidden", "stale_version", "invalid_reference", ...moduleErrors("write")),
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
    const history = c.var.db.from("tickets").select("ticket_history(*, actor_name)").eq("id", c.req.valid("param").id);
    const ticket = await one("ticket", paged(history, page, { referencedTable: "ticket_history", oldestFirst: true }));
    return c.json(toPage(ticket.ticket_history, page), 200);
  },
);

routes.route("/", commentRoutes);
for (const more of Object.values<UserRoutes>(moreRoutes)) routes.route("/", more);

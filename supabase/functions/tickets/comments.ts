import { createRoute } from "@hono/zod-openapi";
import { one, run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { Comment, CommentFields, CommentParams } from "./schemas.ts";

const COLUMNS = "*, created_by_name";
/** The Data API has no computed columns for what a write returns. The author is the caller, whose profile it can read. */
const WRITTEN_COLUMNS = "*, ...profiles(created_by_name:display_name)";

export const commentRoutes = userRoutes();

commentRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/comments",
    operationId: "listComments",
    summary: "Read a ticket's comments",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(Comment), "Oldest first") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const page = c.req.valid("query");
    // Through the ticket, so that one call tells a ticket without comments from no ticket.
    const comments = c.var.db.from("tickets").select(`ticket_comments(${COLUMNS})`).eq("id", c.req.valid("param").id);
    const ticket = await one(
      "ticket",
      paged(comments, page, { referencedTable: "ticket_comments", oldestFirst: true }),
    );
    return c.json(toPage(ticket.ticket_comments, page), 200);
  },
);

commentRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/comments",
    operationId: "createComment",
    summary: "Comment on a ticket",
    request: { params: IdParam, headers: IdempotencyHeader, body: jsonBody(CommentFields) },
    responses: { 201: json(Comment, "The new comment") },
    ...canFail("not_found", "forbidden", "idempotency_key_reused", ...moduleErrors("insert")),
  }),
  async (c) => {
    const comment = c.var.db.rpc("create_comment", {
      ticket_id: c.req.valid("param").id,
      body: c.req.valid("json").body,
      idempotency_key: c.req.valid("header")["idempotency-key"],
    });
    return c.json(await run(comment.select(WRITTEN_COLUMNS).single()), 201);
  },
);

commentRoutes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}/comments/{comment_id}",
    operationId: "updateComment",
    summary: "Edit your comment",
    request: { params: CommentParams, body: jsonBody(CommentFields) },
    responses: { 200: json(Comment, "The comment") },
    ...canFail("not_found", "forbidden", ...moduleErrors("write")),
  }),
  async (c) => {
    const { id, comment_id } = c.req.valid("param");
    const update = c.var.db.from("ticket_comments").update(c.req.valid("json")).match({
      id: comment_id,
      ticket_id: id,
    });
    return c.json(await one("comment", update.select(WRITTEN_COLUMNS)), 200);
  },
);

commentRoutes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}/comments/{comment_id}",
    operationId: "deleteComment",
    summary: "Delete a comment",
    request: { params: CommentParams },
    responses: { 204: { description: "Deleted" } },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    const { id, comment_id } = c.req.valid("param");
    await one(
      "comment",
      c.var.db.from("ticket_comments").delete().match({ id: comment_id, ticket_id: id }).select("id"),
    );
    return c.body(null, 204);
  },
);

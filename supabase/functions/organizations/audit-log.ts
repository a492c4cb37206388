import { createRoute } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { paged, pageOf, toPage } from "../../../functions-shared/paging.ts";
import { explainHiddenList } from "../../../functions-shared/permissions.ts";
import { canFail, json } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { AuditEntry, AuditQuery } from "./schemas.ts";

export const auditLogRoutes = userRoutes();

auditLogRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/audit-log",
    operationId: "listAuditLog",
    summary: "Read the audit log",
    request: { params: IdParam, query: AuditQuery },
    responses: { 200: json(pageOf(AuditEntry), "Newest first") },
    ...canFail("forbidden"),
  }),
  async (c) => {
    const query = c.req.valid("query");
    let log = c.var.db.from("organizations").select("caller_permissions, audit_log(*, actor_name, target_name)").eq(
      "id",
      c.req.valid("param").id,
    );
    if (query.action) log = log.eq("audit_log.action", query.action);
    if (query.actor_id) log = log.eq("audit_log.actor_id", query.actor_id);
    if (query.target_id) log = log.eq("audit_log.target_id", query.target_id);
    if (query.since) log = log.gte("audit_log.created_at", query.since);
    if (query.until) log = log.lt("audit_log.created_at", query.until);

    const [organization] = await run(paged(log, query, { referencedTable: "audit_log" }));
    explainHiddenList(organization, "audit_log.read");
    return c.json(toPage(organization?.audit_log ?? [], query), 200);
  },
);

import { createRoute, z } from "@hono/zod-openapi";
import { one } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { Organization } from "./schemas.ts";

export const restoreRoutes = userRoutes();

restoreRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/restore",
    operationId: "restoreOrganization",
    summary: "Bring back a deleted organization",
    description: "If the project keeps deleted organizations, until `purge_at`. For those who could have deleted it.",
    request: { params: IdParam, body: { ...jsonBody(z.strictObject({})), required: false } },
    responses: { 200: json(Organization, "The organization") },
    ...canFail("not_found", "forbidden", "conflict"),
  }),
  async (c) => {
    const restored = c.var.db.rpc("restore_organization", { org_id: c.req.valid("param").id });
    return c.json(await one("organization", restored), 200);
  },
);

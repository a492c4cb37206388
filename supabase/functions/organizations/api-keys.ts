import { createRoute, z } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { notFound } from "../../../functions-shared/errors.ts";
import { Id, IdParam, Instant, Name, Role, Timestamp } from "../../../functions-shared/fields.ts";
import { createOnce, IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { explainHiddenList } from "../../../functions-shared/permissions.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";

const ApiKey = z.object({
  id: Id.openapi({ description: "What `created_by` and `actor_id` hold when the key acts." }),
  organization_id: Id,
  name: z.string(),
  role: z.string(),
  expires_at: Timestamp.nullable(),
  last_used_at: Timestamp.nullable().openapi({
    description: "To the minute. Reads and failed requests do not record it.",
  }),
  created_by: Id.nullable(),
  created_at: Timestamp,
}).openapi("ApiKey");

const IssuedApiKey = ApiKey.extend({
  key: z.string().openapi({ description: "Shown this once. Send it as `x-api-key`." }),
})
  .openapi("IssuedApiKey");

const NewApiKey = z.strictObject({ name: Name, role: Role, expires_at: Instant.nullish() })
  .openapi("NewApiKey", { example: { name: "Nightly import", role: "member" } });

export const apiKeyRoutes = userRoutes();

apiKeyRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/api-keys",
    operationId: "listApiKeys",
    summary: "List the API keys",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(ApiKey), "Newest first, with those that have expired") },
    ...canFail("forbidden"),
  }),
  async (c) => {
    const page = c.req.valid("query");
    const withKeys = c.var.db.from("organizations").select("caller_permissions, api_keys(*)").eq(
      "id",
      c.req.valid("param").id,
    );
    const [organization] = await run(paged(withKeys, page, { referencedTable: "api_keys" }));
    explainHiddenList(organization, "api_keys.manage");
    return c.json(toPage(organization?.api_keys ?? [], page), 200);
  },
);

apiKeyRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/api-keys",
    operationId: "createApiKey",
    summary: "Create an API key, with a role whose permissions you have",
    request: { params: IdParam, headers: IdempotencyHeader, body: jsonBody(NewApiKey) },
    responses: { 201: json(IssuedApiKey, "The new key") },
    ...canFail("not_found", "forbidden", ...moduleErrors("write")),
  }),
  async (c) => {
    const { name, role, expires_at } = c.req.valid("json");
    const { id } = c.req.valid("param");
    const terms = { name, role, expires_at: expires_at ?? undefined };
    const issued = await createOnce(c.var.db, "api_keys", { organization_id: id, ...terms }, c.req.valid("header")) ??
      await run(c.var.db.rpc("create_api_key", { org_id: id, ...terms }));
    c.header("Cache-Control", "no-store");
    return c.json(IssuedApiKey.parse(issued), 201);
  },
);

apiKeyRoutes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}/api-keys/{key_id}",
    operationId: "revokeApiKey",
    summary: "Revoke an API key",
    request: { params: z.object({ id: Id, key_id: Id }) },
    responses: { 204: { description: "Revoked" } },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    const { id, key_id } = c.req.valid("param");
    if (!await run(c.var.db.rpc("revoke_api_key", { org_id: id, key_id }))) throw notFound("API key");
    return c.body(null, 204);
  },
);

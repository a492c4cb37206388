import { createRoute, type z } from "@hono/zod-openapi";
import { deleteOne, one, run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { createOnce, IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { apiKeyRoutes } from "./api-keys.ts";
import { auditLogRoutes } from "./audit-log.ts";
import { exportRoutes } from "./export.ts";
import { memberRoutes } from "./members.ts";
import { restoreRoutes } from "./restore.ts";
import { roleRoutes } from "./roles.ts";
import { Organization, OrganizationFields, OrganizationPatch, OrganizationQuery } from "./schemas.ts";

const COLUMNS = "id, name, require_mfa, created_at, role:caller_role";

const Created = Organization.omit({ role: true, purge_at: true });

export const routes = userRoutes();

routes.openapi(
  createRoute({
    method: "post",
    path: "/",
    operationId: "createOrganization",
    summary: "Create an organization, with you as its owner",
    request: { headers: IdempotencyHeader, body: jsonBody(OrganizationFields) },
    responses: { 201: json(Organization, "The new organization") },
    ...canFail("forbidden", "organization_limit"),
  }),
  async (c) => {
    const fields = c.req.valid("json");
    const created = await createOnce(c.var.db, "organizations", fields, c.req.valid("header")) ??
      await one(
        "organization",
        c.var.db.from("organizations").insert(fields).select("id, name, require_mfa, created_at"),
      );
    // A trigger adds the owner at the end of the statement, too late for caller_role to see it.
    return c.json({ ...Created.parse(created), role: "owner" }, 201);
  },
);

routes.openapi(
  createRoute({
    method: "get",
    path: "/",
    operationId: "listOrganizations",
    summary: "List your organizations",
    request: { query: OrganizationQuery },
    responses: { 200: json(pageOf(Organization), "Newest first") },
  }),
  async (c) => {
    const page = c.req.valid("query");
    const organizations: z.infer<typeof Organization>[] = page.deleted
      ? await run(paged(c.var.db.rpc("restorable_organizations"), page))
      : await run(paged(c.var.db.from("organizations").select(COLUMNS), page));
    return c.json(toPage(organizations, page), 200);
  },
);

routes.openapi(
  createRoute({
    method: "get",
    path: "/{id}",
    operationId: "getOrganization",
    summary: "Read an organization",
    request: { params: IdParam },
    responses: { 200: json(Organization, "The organization") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const organization = c.var.db.from("organizations").select(COLUMNS).eq("id", c.req.valid("param").id);
    return c.json(await one("organization", organization), 200);
  },
);

routes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}",
    operationId: "updateOrganization",
    summary: "Rename an organization, or require MFA for it",
    request: { params: IdParam, body: jsonBody(OrganizationPatch) },
    responses: { 200: json(Organization, "The organization") },
    ...canFail("not_found", "forbidden", "data_limit"),
  }),
  async (c) => {
    const update = c.var.db.from("organizations").update(c.req.valid("json")).eq("id", c.req.valid("param").id);
    return c.json(await one("organization", update.select(COLUMNS)), 200);
  },
);

routes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}",
    operationId: "deleteOrganization",
    summary: "Delete an organization and all its data",
    request: { params: IdParam },
    responses: { 204: { description: "Deleted" } },
    ...canFail("not_found", "forbidden", "conflict", ...moduleErrors("delete_organization")),
  }),
  async (c) => {
    const deletion = c.var.db.from("organizations").delete().eq("id", c.req.valid("param").id);
    await deleteOne("organization", deletion.select("id"));
    return c.body(null, 204);
  },
);

for (const part of [memberRoutes, roleRoutes, apiKeyRoutes, auditLogRoutes, exportRoutes, restoreRoutes]) {
  routes.route("/", part);
}

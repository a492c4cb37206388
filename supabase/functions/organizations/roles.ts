import { createRoute, z } from "@hono/zod-openapi";
import { type Db, one, run } from "../../../functions-shared/database.ts";
import { ApiError, notFound } from "../../../functions-shared/errors.ts";
import { filledText, hasAField, Id, IdParam, Name } from "../../../functions-shared/fields.ts";
import { createOnce, IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { pageOf, pageOfAll, PageQuery } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";

const Permission = z.object({ name: z.string(), description: z.string() }).openapi("Permission");

const OrganizationRole = z.object({
  name: z.string(),
  permissions: z.array(z.string()),
  built_in: z.boolean().openapi({ description: "The same in every organization, and not to be changed." }),
}).openapi("OrganizationRole");

const CustomRole = OrganizationRole.omit({ built_in: true });

const fields = z.strictObject({
  name: filledText(64).openapi({ description: "Without a slash, or spaces at its ends.", example: "support" }),
  permissions: z.array(Name).max(1000).openapi({
    description: "`organization.read` is implied.",
    example: ["content.read"],
  }),
});
const NewRole = fields.openapi("NewRole");
const RolePatch = fields.partial().refine(hasAField, "Give at least one field to change")
  .openapi("RolePatch", { example: { permissions: ["content.read", "content.write"] } });

const RoleParams = z.object({ id: Id, name: Name });

const COLUMNS = "name, permissions";

/** For a write that found no custom role. */
async function whyNotFound(db: Db, { id, name }: z.infer<typeof RoleParams>): Promise<ApiError> {
  const roles = await run(db.rpc("list_roles", { org_id: id }));
  const isBuiltIn = roles.some((role) => role.name === name && role.built_in);
  return isBuiltIn ? new ApiError("forbidden", "A built-in role cannot change.") : notFound("role");
}

export const roleRoutes = userRoutes();

roleRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/permissions",
    operationId: "listPermissions",
    summary: "List the permissions that exist",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(Permission), "By name") },
  }),
  async (c) => {
    const permissions = await run(c.var.db.rpc("list_permissions", { org_id: c.req.valid("param").id }));
    return c.json(pageOfAll(permissions, c.req.valid("query"), ({ name }) => name), 200);
  },
);

roleRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/roles",
    operationId: "listRoles",
    summary: "List the roles",
    request: { params: IdParam, query: PageQuery },
    responses: {
      200: json(pageOf(OrganizationRole), "The built-in ones by rank, then the organization's own by name"),
    },
  }),
  async (c) => {
    const roles = await run(c.var.db.rpc("list_roles", { org_id: c.req.valid("param").id }));
    return c.json(pageOfAll(roles, c.req.valid("query"), ({ name }) => name), 200);
  },
);

roleRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/roles",
    operationId: "createRole",
    summary: "Define a role, from permissions that you have",
    request: { params: IdParam, headers: IdempotencyHeader, body: jsonBody(NewRole) },
    responses: { 201: json(OrganizationRole, "The new role") },
    ...canFail("not_found", "forbidden", "conflict", "role_limit", ...moduleErrors("write")),
  }),
  async (c) => {
    const role = { ...c.req.valid("json"), organization_id: c.req.valid("param").id };
    const created = await createOnce(c.var.db, "organization_roles", role, c.req.valid("header")) ??
      await one("role", c.var.db.from("organization_roles").insert(role).select(COLUMNS));
    return c.json({ ...CustomRole.parse(created), built_in: false }, 201);
  },
);

roleRoutes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}/roles/{name}",
    operationId: "updateRole",
    summary: "Rename a role, or replace its permissions",
    request: { params: RoleParams, body: jsonBody(RolePatch) },
    responses: { 200: json(OrganizationRole, "The role") },
    ...canFail("not_found", "forbidden", "conflict", ...moduleErrors("write")),
  }),
  async (c) => {
    const { id, name } = c.req.valid("param");
    const update = c.var.db.from("organization_roles").update(c.req.valid("json")).match({ organization_id: id, name });
    const [role] = await run(update.select(COLUMNS));
    if (!role) throw await whyNotFound(c.var.db, { id, name });
    return c.json({ ...role, built_in: false }, 200);
  },
);

roleRoutes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}/roles/{name}",
    operationId: "deleteRole",
    summary: "Delete a role that nobody has",
    request: { params: RoleParams },
    responses: { 204: { description: "Deleted" } },
    ...canFail("not_found", "forbidden", "role_in_use"),
  }),
  async (c) => {
    const { id, name } = c.req.valid("param");
    const [role] = await run(
      c.var.db.from("organization_roles").delete().match({ organization_id: id, name }).select("id"),
    );
    if (!role) throw await whyNotFound(c.var.db, { id, name });
    return c.body(null, 204);
  },
);

import { createRoute } from "@hono/zod-openapi";
import { DELETE_TIMEOUT_MS, run } from "../../../functions-shared/database.ts";
import { ApiError } from "../../../functions-shared/errors.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { Profile, ProfilePatch } from "./schemas.ts";

const COLUMNS = "id, display_name, email, created_at";

function own<Row>([profile]: Row[]): Row {
  if (!profile) throw new ApiError("unknown_user", "The token's subject has no row in auth.users.");
  return profile;
}

export const routes = userRoutes();

routes.openapi(
  createRoute({
    method: "get",
    path: "/",
    operationId: "getProfile",
    summary: "Read your profile",
    responses: { 200: json(Profile, "Your profile") },
  }),
  async (c) => c.json(own(await run(c.var.db.from("profiles").select(COLUMNS).eq("id", c.var.userId))), 200),
);

routes.openapi(
  createRoute({
    method: "patch",
    path: "/",
    operationId: "updateProfile",
    summary: "Change your display name",
    request: { body: jsonBody(ProfilePatch) },
    responses: { 200: json(Profile, "Your profile") },
    ...canFail("forbidden"),
  }),
  async (c) => {
    const update = c.var.db.from("profiles").update(c.req.valid("json")).eq("id", c.var.userId);
    return c.json(own(await run(update.select(COLUMNS))), 200);
  },
);

routes.openapi(
  createRoute({
    method: "delete",
    path: "/",
    operationId: "deleteAccount",
    summary: "Delete your account, and each organization in which you are alone",
    responses: { 204: { description: "Deleted" } },
    ...canFail("forbidden", "conflict", "last_owner", ...moduleErrors("delete_organization")),
  }),
  async (c) => {
    await run(c.var.db.rpc("delete_account").abortSignal(AbortSignal.timeout(DELETE_TIMEOUT_MS)));
    return c.body(null, 204);
  },
);

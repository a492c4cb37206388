import { createRoute } from "@hono/zod-openapi";
import { deleteOne, one, run } from "../../../functions-shared/database.ts";
import { IdParam, Membership } from "../../../functions-shared/fields.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { Member, MemberParams, MemberPatch, Transfer } from "./schemas.ts";

const COLUMNS = "organization_id, user_id, role, created_at, ...profiles(display_name, email)";

export const memberRoutes = userRoutes();

memberRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/members",
    operationId: "listMembers",
    summary: "List the members",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(Member), "Newest first") },
  }),
  async (c) => {
    const page = c.req.valid("query");
    const members = c.var.db.from("organization_members").select(COLUMNS).eq(
      "organization_id",
      c.req.valid("param").id,
    );
    return c.json(toPage(await run(paged(members, page, { idColumn: "user_id" })), page), 200);
  },
);

memberRoutes.openapi(
  createRoute({
    method: "patch",
    path: "/{id}/members/{user_id}",
    operationId: "updateMember",
    summary: "Change a member's role",
    request: { params: MemberParams, body: jsonBody(MemberPatch) },
    responses: { 200: json(Member, "The member") },
    ...canFail("not_found", "forbidden", "last_owner", "data_limit"),
  }),
  async (c) => {
    const { id, user_id } = c.req.valid("param");
    const update = c.var.db.from("organization_members").update(c.req.valid("json"))
      .match({ organization_id: id, user_id });
    return c.json(await one("member", update.select(COLUMNS)), 200);
  },
);

memberRoutes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}/members/{user_id}",
    operationId: "removeMember",
    summary: "Remove a member, or leave",
    request: { params: MemberParams },
    responses: { 204: { description: "Removed" } },
    ...canFail("not_found", "forbidden", "last_owner"),
  }),
  async (c) => {
    const { id, user_id } = c.req.valid("param");
    const removal = c.var.db.from("organization_members").delete().match({ organization_id: id, user_id });
    await deleteOne("member", removal.select("user_id"));
    return c.body(null, 204);
  },
);

memberRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/transfer",
    operationId: "transferOrganization",
    summary: "Hand the organization to another member",
    description: "They become an owner and you an admin, in one transaction.",
    request: { params: IdParam, body: jsonBody(Transfer) },
    responses: { 200: json(Membership, "The new owner's membership") },
    ...canFail("not_found", "forbidden", "invalid_reference", "data_limit"),
  }),
  async (c) => {
    const transfer = { org_id: c.req.valid("param").id, new_owner_id: c.req.valid("json").user_id };
    return c.json(Membership.parse(await run(c.var.db.rpc("transfer_organization", transfer))), 200);
  },
);

import { createRoute, z } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { createOnce, IdempotencyHeader } from "../../../functions-shared/idempotency.ts";
import { invitationLink } from "../../../functions-shared/invitation-link.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, toPage } from "../../../functions-shared/paging.ts";
import { explainHiddenList } from "../../../functions-shared/permissions.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { type UserRoutes, userRoutes } from "../../../functions-shared/user-function.ts";
import { parseAddressList } from "./address-list.ts";
import { recipientRoutes } from "./recipient.ts";
import {
  AddressResult,
  BulkResults,
  Invitation,
  InvitationQuery,
  InvitationWithToken,
  IssuedInvitation,
  NewInvitation,
  NewInvitations,
  Resend,
} from "./schemas.ts";

const LIST =
  "caller_permissions, invitations(id, organization_id, email, role, status:current_status, expires_at, created_at, delivery_status, delivery_error, invited_by)";

export function createRoutes(appUrl: string): UserRoutes {
  function withLink(issued: unknown): z.infer<typeof IssuedInvitation> {
    const invitation = InvitationWithToken.parse(issued);
    return { ...invitation, url: invitationLink(appUrl, invitation.token) };
  }

  const routes = userRoutes();

  routes.openapi(
    createRoute({
      method: "post",
      path: "/",
      operationId: "createInvitation",
      summary: "Invite an address",
      request: { headers: IdempotencyHeader, body: jsonBody(NewInvitation) },
      responses: { 201: json(IssuedInvitation, "The invitation, with its token and link") },
      ...canFail(
        "not_found",
        "forbidden",
        "already_member",
        "already_invited",
        ...moduleErrors("invite"),
        "rate_limited",
      ),
    }),
    async (c) => {
      const { organization_id: org_id, ...terms } = c.req.valid("json");
      const issued = await createOnce(c.var.db, "invitations", c.req.valid("json"), c.req.valid("header")) ??
        await run(c.var.db.rpc("create_invitation", { org_id, ...terms }));
      return c.json(withLink(issued), 201);
    },
  );

  routes.openapi(
    createRoute({
      method: "post",
      path: "/bulk",
      operationId: "createInvitations",
      summary: "Invite up to 100 addresses",
      request: { headers: IdempotencyHeader, body: jsonBody(NewInvitations) },
      responses: { 200: json(BulkResults, "A result for each distinct address, in order") },
      ...canFail("not_found", "forbidden"),
    }),
    async (c) => {
      const fields = { ...c.req.valid("json"), emails: parseAddressList(c.req.valid("json").emails) };
      const { organization_id: org_id, ...terms } = fields;
      const outcome = await createOnce(c.var.db, "invitations", fields, c.req.valid("header")) ??
        await run(c.var.db.rpc("create_invitations", { org_id, ...terms }));
      const results = z.array(AddressResult).parse(outcome)
        .map(({ invitation, ...result }) => ({ ...result, invitation: invitation && withLink(invitation) }));
      return c.json({ results }, 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "get",
      path: "/",
      operationId: "listInvitations",
      summary: "List an organization's invitations",
      request: { query: InvitationQuery },
      responses: { 200: json(pageOf(Invitation), "Newest first") },
      ...canFail("forbidden"),
    }),
    async (c) => {
      const query = c.req.valid("query");
      let list = c.var.db.from("organizations").select(LIST).eq("id", query.organization_id);
      if (query.status) list = list.eq("invitations.current_status", query.status);
      const [organization] = await run(paged(list, query, { referencedTable: "invitations" }));
      explainHiddenList(organization, "invitations.read");
      return c.json(toPage(z.array(Invitation).parse(organization?.invitations ?? []), query), 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "post",
      path: "/{id}/resend",
      operationId: "resendInvitation",
      summary: "Renew a pending or expired invitation",
      description: "It gets a new token and another 7 days. The old token stops working.",
      request: { params: IdParam, body: { ...jsonBody(Resend), required: false } },
      responses: { 200: json(IssuedInvitation, "The invitation, with its new token and link") },
      ...canFail(
        ...moduleErrors("invite"),
        "not_found",
        "forbidden",
        "already_member",
        "already_invited",
        "invitation_accepted",
        "invitation_declined",
        "invitation_revoked",
        "rate_limited",
      ),
    }),
    async (c) => {
      const resend = { invitation_id: c.req.valid("param").id, ...c.req.valid("json") };
      return c.json(withLink(await run(c.var.db.rpc("resend_invitation", resend))), 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "delete",
      path: "/{id}",
      operationId: "revokeInvitation",
      summary: "Revoke an invitation",
      request: { params: IdParam },
      responses: { 204: { description: "Revoked" } },
      ...canFail("not_found", "forbidden", "invitation_accepted", "invitation_declined"),
    }),
    async (c) => {
      await run(c.var.db.rpc("revoke_invitation", { invitation_id: c.req.valid("param").id }));
      return c.body(null, 204);
    },
  );

  routes.route("/", recipientRoutes);
  return routes;
}

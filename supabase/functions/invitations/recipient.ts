// The invitee's routes. Tokens travel in the body, where no access log keeps them.
import { createRoute, z } from "@hono/zod-openapi";
import { run } from "../../../functions-shared/database.ts";
import { Membership } from "../../../functions-shared/fields.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { InvitationKey, InvitationLanding, InvitationToken, ReceivedInvitation } from "./schemas.ts";

const acceptOrDecline = {
  method: "post",
  request: { body: jsonBody(InvitationKey) },
  ...canFail(
    "conflict",
    ...moduleErrors("write"),
    "not_found",
    "forbidden",
    "wrong_recipient",
    "email_unconfirmed",
    "invitation_expired",
    "invitation_revoked",
    "invitation_declined",
    "invitation_accepted",
  ),
} as const;

function keyOf({ token, id }: z.infer<typeof InvitationKey>): { token?: string; invitation_id?: string } {
  return { token, invitation_id: id };
}

export const recipientRoutes = userRoutes();

recipientRoutes.openapi(
  createRoute({
    method: "get",
    path: "/mine",
    operationId: "listMyInvitations",
    ...canFail("forbidden"),
    summary: "List the pending invitations for your confirmed address",
    request: { query: PageQuery },
    responses: { 200: json(pageOf(ReceivedInvitation), "Newest first") },
  }),
  async (c) => {
    const page = c.req.valid("query");
    const invitations = await run(paged(c.var.db.rpc("my_invitations"), page));
    return c.json(toPage(z.array(ReceivedInvitation).parse(invitations), page), 200);
  },
);

recipientRoutes.openapi(
  createRoute({
    method: "post",
    path: "/landing",
    operationId: "getInvitationLanding",
    summary: "See who invites you to what, before you sign in",
    description: "Takes only the publishable key. A token that is used, expired or revoked gets 404, like a wrong one.",
    security: [],
    request: { body: jsonBody(InvitationToken) },
    responses: { 200: json(InvitationLanding, "What the invitation's email says") },
    ...canFail("not_found", "unauthenticated"),
  }),
  async (c) => c.json(InvitationLanding.parse(await run(c.var.db.rpc("invitation_landing", c.req.valid("json")))), 200),
);

recipientRoutes.openapi(
  createRoute({
    ...acceptOrDecline,
    path: "/preview",
    operationId: "previewInvitation",
    summary: "See what an invitation is for",
    responses: { 200: json(ReceivedInvitation, "The invitation") },
  }),
  async (c) =>
    c.json(ReceivedInvitation.parse(await run(c.var.db.rpc("preview_invitation", keyOf(c.req.valid("json"))))), 200),
);

recipientRoutes.openapi(
  createRoute({
    ...acceptOrDecline,
    path: "/accept",
    operationId: "acceptInvitation",
    summary: "Accept an invitation",
    description: "Accepting again, while still a member, returns the same response.",
    responses: { 200: json(Membership, "Your membership") },
  }),
  async (c) => c.json(Membership.parse(await run(c.var.db.rpc("accept_invitation", keyOf(c.req.valid("json"))))), 200),
);

recipientRoutes.openapi(
  createRoute({
    ...acceptOrDecline,
    path: "/decline",
    operationId: "declineInvitation",
    summary: "Decline an invitation",
    responses: { 200: json(ReceivedInvitation, "The declined invitation") },
  }),
  async (c) =>
    c.json(ReceivedInvitation.parse(await run(c.var.db.rpc("decline_invitation", keyOf(c.req.valid("json"))))), 200),
);

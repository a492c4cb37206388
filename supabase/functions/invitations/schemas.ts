import { z } from "@hono/zod-openapi";
import { Id, oneOf, Role, text, Timestamp } from "../../../functions-shared/fields.ts";
import { moduleErrors } from "../../../functions-shared/module-errors.ts";
import { PageQuery } from "../../../functions-shared/paging.ts";

const Status = z.enum(["pending", "accepted", "declined", "revoked", "expired"]);

const common = {
  id: Id,
  organization_id: Id,
  email: z.string(),
  role: z.string(),
  status: oneOf(Status.options),
  expires_at: Timestamp,
  created_at: Timestamp,
};

export const Invitation = z.object({
  ...common,
  delivery_status: oneOf(["not_requested", "queued", "retrying", "sent", "failed", "cancelled"]),
  delivery_error: z.string().nullable(),
  invited_by: Id.nullable(),
}).openapi("Invitation");

/** As the database returns it; the function adds the link. */
export const InvitationWithToken = z.object({
  ...Invitation.shape,
  token: z.string().openapi({ description: "Shown this once. Only its hash is kept." }),
});

export const IssuedInvitation = z.object({ ...InvitationWithToken.shape, url: z.url() }).openapi("IssuedInvitation");

export const ReceivedInvitation = z.object({
  ...common,
  organization_name: z.string(),
  invited_by_name: z.string().nullable(),
}).openapi("ReceivedInvitation");

export const InvitationLanding = z.object({
  organization_name: z.string(),
  invited_by_name: z.string().nullable(),
  email: z.string().openapi({ description: "The address that can accept it." }),
  role: z.string(),
  expires_at: Timestamp,
}).openapi("InvitationLanding");

export const InvitationToken = z.strictObject({ token: text(200) }).openapi("InvitationToken");

const Address = text(1000);
const SendEmail = z.boolean().optional().openapi({ description: "`false` sends no email: pass the link on yourself." });
const terms = { organization_id: Id, role: Role.optional(), send_email: SendEmail };

export const NewInvitation = z.strictObject({ ...terms, email: Address }).openapi("NewInvitation");

export const NewInvitations = z.strictObject({
  ...terms,
  emails: z.union([z.array(Address).max(100), text(50_000)], "Must be a list of up to 100 addresses, or text").openapi({
    description: "Up to 100 addresses: a list, or pasted text with commas, semicolons, lines and `Name <address>`.",
  }),
}).openapi("NewInvitations");

export const AddressResult = z.object({
  email: z.string(),
  status: oneOf([
    "invited",
    "invalid",
    "already_member",
    "already_invited",
    ...moduleErrors("invite"),
    "rate_limited",
  ]),
  detail: z.string().optional().openapi({ description: "Why the address was not invited." }),
  invitation: InvitationWithToken.optional(),
});

export const BulkResults = z.object({
  results: z.array(AddressResult.extend({ invitation: IssuedInvitation.optional() })),
}).openapi("BulkResults");

export const Resend = z.strictObject({ send_email: SendEmail }).openapi("Resend");

export const InvitationQuery = PageQuery.extend({ organization_id: Id, status: Status.optional() });

export const InvitationKey = z.strictObject({ token: text(200).optional(), id: Id.optional() })
  .refine(({ token, id }) => (token === undefined) !== (id === undefined), "Give either token or id")
  .openapi("InvitationKey", { description: "The `token` from the link, or an `id` from `/mine`." });

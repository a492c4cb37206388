import { z } from "@hono/zod-openapi";
import {
  Changes,
  hasAField,
  Id,
  Instant,
  Membership,
  Name,
  Role,
  Timestamp,
} from "../../../functions-shared/fields.ts";
import { PageQuery } from "../../../functions-shared/paging.ts";

export const Organization = z.object({
  id: Id,
  name: z.string(),
  created_at: Timestamp,
  role: z.string().nullable().openapi({ description: "Your role in it." }),
  require_mfa: z.boolean().openapi({ description: "If true, a session below `aal2` can only read this, and leave." }),
  purge_at: Timestamp.optional().openapi({ description: "For a deleted one: until when it can be restored." }),
}).openapi("Organization");

export const OrganizationQuery = PageQuery.extend({
  deleted: z.stringbool().optional().openapi({ description: "`true` lists the deleted ones that you can restore." }),
});

export const OrganizationFields = z.strictObject({ name: Name }).openapi("OrganizationFields");

export const OrganizationPatch = z.strictObject({ name: Name, require_mfa: z.boolean() }).partial()
  .refine(hasAField, "Give at least one field to change").openapi("OrganizationPatch", { example: { name: "Acme" } });

export const Member = z.object({
  ...Membership.shape,
  display_name: z.string().nullable(),
  email: z.string().nullable(),
}).openapi("Member");

export const MemberParams = z.object({ id: Id, user_id: Id });

export const MemberPatch = z.strictObject({ role: Role }).openapi("MemberPatch");

export const Transfer = z.strictObject({ user_id: Id }).openapi("Transfer");

export const AuditEntry = z.object({
  id: Id,
  organization_id: Id,
  actor_id: Id.nullable(),
  actor_name: z.string().nullable(),
  action: z.string(),
  target_id: Id.nullable(),
  target_name: z.string().nullable().openapi({ description: "If the target is a person or an API key." }),
  changes: Changes,
  created_at: Timestamp,
}).openapi("AuditEntry");

export const AuditQuery = PageQuery.extend({
  action: Name.optional().openapi({ example: "member.role_changed" }),
  actor_id: Id.optional(),
  target_id: Id.optional(),
  since: Instant.optional().openapi({ description: "Entries at or after this time." }),
  until: Instant.optional().openapi({ description: "Entries before this time." }),
});

import { z } from "@hono/zod-openapi";
import {
  Changes,
  Day,
  filledText,
  hasAField,
  Id,
  Instant,
  Name,
  oneOf,
  text,
  Timestamp,
} from "../../../functions-shared/fields.ts";
import { PageQuery } from "../../../functions-shared/paging.ts";

const Status = z.enum(["open", "in_progress", "resolved", "closed"]);
export const Priority = z.enum(["low", "normal", "high", "urgent"]);
const MAX_BODY_LENGTH = 65_536;

export const COLUMNS =
  "id, organization_id, project_id, number, title, body, status, priority, assignee_id, labels, due_on, version, created_by, created_at, updated_at";

export const Ticket = z.object({
  id: Id,
  organization_id: Id,
  project_id: Id.nullable(),
  number: z.int(),
  title: z.string(),
  body: z.string(),
  status: oneOf(Status.options),
  priority: oneOf(Priority.options),
  assignee_id: Id.nullable(),
  labels: z.array(z.string()),
  due_on: z.iso.date().nullable(),
  version: z.int(),
  created_by: Id.nullable(),
  created_at: Timestamp,
  updated_at: Timestamp,
}).openapi("Ticket");

export const TicketWithAuthor = Ticket.extend({ created_by_name: z.string().nullable() }).openapi("TicketWithAuthor");

const editable = {
  title: Name.optional(),
  body: text(MAX_BODY_LENGTH).optional(),
  project_id: Id.nullish(),
  status: Status.optional(),
  priority: Priority.optional(),
  assignee_id: Id.nullish(),
  labels: z.array(Name).max(20).optional(),
  due_on: Day.nullish(),
};

export const NewTicket = z.strictObject({ organization_id: Id, ...editable, title: Name }).openapi("NewTicket");

export const TicketPatch = z.strictObject({
  ...editable,
  version: z.int32().optional().openapi({ description: "The version that you read. A stale one changes nothing." }),
}).refine(hasAField, "Give at least one field to change").openapi("TicketPatch");

/** A query parameter that may be given several times. A ticket matches if it has any of the values. */
function repeatable<Value extends z.ZodType<string>>(value: Value) {
  return z.union([value, z.array(value).max(20)], { error: ({ errors }) => errors[0]?.[0]?.message })
    .transform((given): string[] => [given].flat()).optional().openapi({
      description: "May repeat, for any of the values.",
    });
}

const Sort = z.enum(["created_at", "updated_at", "due_on", "priority"]);

export const TicketQuery = PageQuery.extend({
  organization_id: Id,
  number: z.coerce.number().int().min(1).max(2 ** 31 - 1).optional(),
  project_id: Id.optional(),
  status: repeatable(Status),
  priority: repeatable(Priority),
  label: repeatable(Name),
  assignee_id: z.union([Id, z.literal("none")], "Must be a UUID, or none").optional(),
  created_by: Id.optional(),
  due_before: Day.optional().openapi({ description: "Due on an earlier day than this." }),
  updated_since: Instant.optional(),
  q: text(200).optional().openapi({
    description: "Words that begin words of the title or body, in any case or accent. `#7` finds ticket 7.",
  }),
  sort: Sort.optional().openapi({
    description: "Newest first (the default), last updated first, soonest due first, or most urgent first.",
  }),
});
export type TicketQuery = z.infer<typeof TicketQuery>;

export const LabelQuery = PageQuery.extend({ organization_id: Id });

export const Label = z.object({ label: z.string() }).openapi("Label");

export const Comment = z.object({
  id: Id,
  organization_id: Id,
  ticket_id: Id,
  body: z.string(),
  created_by: Id.nullable(),
  created_by_name: z.string().nullable(),
  created_at: Timestamp,
  edited_at: Timestamp.nullable(),
}).openapi("Comment");

export const CommentFields = z.strictObject({ body: filledText(MAX_BODY_LENGTH) }).openapi("CommentFields");

export const CommentParams = z.object({ id: Id, comment_id: Id });

export const HistoryEntry = z.object({
  id: Id,
  organization_id: Id,
  ticket_id: Id,
  version: z.int().openapi({ description: "The version that this change made." }),
  actor_id: Id.nullable(),
  actor_name: z.string().nullable(),
  changes: Changes,
  created_at: Timestamp,
}).openapi("HistoryEntry");

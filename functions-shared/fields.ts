// The fields that many routes share. Their limits repeat the database's, to name the field before it is asked.
import { z } from "@hono/zod-openapi";

export const Id = z.guid({ error: "Must be a UUID" });

export const Timestamp = z.string().openapi({ format: "date-time" });

/**
 * A string that Postgres can store: without NUL or half of a surrogate pair. It may be empty.
 *
 * @example z.strictObject({ notes: text(10_000).optional() })
 */
export function text(maxLength: number): z.ZodString {
  return z.string().max(maxLength)
    .refine((value) => !value.includes("\0") && value.isWellFormed(), "Must be valid Unicode, without NUL");
}

/**
 * Like `text`, but not blank.
 *
 * @example z.strictObject({ body: filledText(10_000) })
 */
export function filledText(maxLength: number): z.ZodString {
  return text(maxLength).min(1, { error: "Must not be blank", abort: true }).regex(/\S/, "Must not be blank");
}

/** The same rule as `private.is_name` in SQL. */
export const Name = filledText(200);

/** Roles are rows, so the database says which exist. */
export const Role = text(200).openapi({ description: "`member`, `admin`, `owner`, or the name of another role." });

/**
 * For responses: the generated types know a checked column only as a string.
 *
 * @example z.object({ stage: oneOf(["open", "won", "lost"]) })
 */
export function oneOf(values: readonly string[]): z.ZodString {
  return z.string().openapi({ enum: [...values] });
}

// Without the refinement, the API reference would call the field optional.
export const Changes = z.unknown().refine((changes): boolean => changes !== undefined).openapi("Changes", {
  type: "object",
  description: "The fields that changed. A side on which there is no row is null.",
  properties: {
    before: { type: ["object", "null"], additionalProperties: true },
    after: { type: ["object", "null"], additionalProperties: true },
  },
  required: ["before", "after"],
});

/** The parameters of a path with `{id}`. An id that is no UUID returns 404. */
export const IdParam = z.object({ id: Id });

export const Membership = z.object({ organization_id: Id, user_id: Id, role: Role, created_at: Timestamp })
  .openapi("Membership");

/**
 * Refuses an empty PATCH, which would otherwise update nothing and look like a missing row.
 *
 * @example z.strictObject({ title: Name }).partial().refine(hasAField, "Give at least one field to change")
 */
export function hasAField(patch: object): boolean {
  return Object.keys(patch).length > 0;
}

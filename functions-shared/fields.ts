// The fields that many routes share. Their limits repeat the database's, to name the field before it is asked.
import { z } from "@hono/zod-openapi";

export const Id = z.guid({ error: "Must be a UUID" });

export const Timestamp = z.string().openapi({ format: "date-time" });

const INSTANT = /^([1-9]\d{3}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(?:Z|([-+ ]\d\d):?(\d\d)?))?$/i;

/** An unescaped `+` in a query string arrives as a space. */
function toIsoInstant(value: string): string {
  const [, day, time = "00:00", seconds = ":00", hours = "+00", minutes = "00"] = INSTANT.exec(value.trim()) ?? [];
  return day ? `${day}T${time}${seconds}${hours.replace(" ", "+")}:${minutes}` : value;
}

/** A moment as input: a time with its zone, or a day, which stands for its start in UTC. */
export const Instant = z.string().max(40).overwrite(toIsoInstant).refine(
  (value) => z.iso.datetime({ offset: true }).safeParse(value).success,
  "Must be a time with its zone, such as 2026-01-31T09:30:00Z, or a day, such as 2026-01-31",
).openapi({ description: "A time with its zone, or a day, from its start in UTC.", example: "2026-01-31T09:30:00Z" });

/** A day as input. A time is refused, as its day depends on a zone. */
export const Day = z.iso.date({ error: "Must be a day without a time, such as 2026-01-31" })
  .refine((date) => !date.startsWith("0000"), "There is no year 0");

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
    excerpts: {
      type: "object",
      additionalProperties: { type: "integer" },
      description: "For each long text of which only the changed part is given: how many characters come before it.",
    },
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

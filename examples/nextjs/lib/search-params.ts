import { z } from "zod";

/** A date field reports the year 0002 on the way to 2026. */
export const Day = z.iso.date().startsWith("2");

/** For a filter in the URL: an empty or mangled one is no filter. */
export function optional<Value>(schema: z.ZodType<Value>): z.ZodType<Value | undefined> {
  return schema.optional().catch(undefined);
}

/** For a filter that may repeat. Next gives a single value without an array. */
export function repeated<Value>(schema: z.ZodType<Value>): z.ZodType<Value[] | undefined> {
  return optional(z.preprocess((value) => [value].flat(), z.array(schema).max(20)));
}

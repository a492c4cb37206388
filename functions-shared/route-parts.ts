// Shorthands for `createRoute`.
import type { z } from "@hono/zod-openapi";
import type { ErrorCode } from "./errors.ts";

interface JsonContent<Schema> {
  content: { "application/json": { schema: Schema } };
}

/**
 * A required JSON request body. The handler reads it with `c.req.valid("json")`.
 *
 * @example request: { body: jsonBody(z.strictObject({ title: Name })) }
 */
export function jsonBody<Schema extends z.ZodType>(schema: Schema): JsonContent<Schema> & { required: true } {
  return { required: true, content: { "application/json": { schema } } };
}

/**
 * A JSON response.
 *
 * @example responses: { 200: json(Deal, "The deal") }
 */
export function json<Schema extends z.ZodType>(
  schema: Schema,
  description: string,
): JsonContent<Schema> & { description: string } {
  return { description, content: { "application/json": { schema } } };
}

/**
 * The errors that are particular to a route. The API reference adds those that any route can give.
 *
 * @example createRoute({ method: "delete", path: "/{id}", responses, ...canFail("not_found", "forbidden") })
 */
export function canFail(...codes: ErrorCode[]): { "x-error-codes": ErrorCode[] } {
  return { "x-error-codes": codes };
}

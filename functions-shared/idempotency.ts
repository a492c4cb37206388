// Creates that are safe to retry, with an `Idempotency-Key` header.
import { z } from "@hono/zod-openapi";
import { type Db, run } from "./database.ts";
import { text } from "./fields.ts";

/** @example request: { headers: IdempotencyHeader, body: jsonBody(NewDeal) } */
export const IdempotencyHeader = z.object({
  "idempotency-key": text(255).min(1).optional()
    .openapi({
      description: "A random value. For 24 hours, a retry with the same key and body gets the first result.",
    }),
});

/**
 * The row that `fields` create in a tenant table, or created before under the same key. Undefined if the request has no
 * key, for the plain insert to follow.
 *
 * @example const deal = await createOnce(c.var.db, "deals", fields, c.req.valid("header")) ?? await insertDeal(fields);
 */
export async function createOnce(
  db: Db,
  table_name: string,
  fields: object,
  { "idempotency-key": idempotency_key }: z.infer<typeof IdempotencyHeader>,
): Promise<unknown> {
  if (idempotency_key === undefined) return undefined;
  return await run(db.rpc("create_once", { table_name, fields: JSON.parse(JSON.stringify(fields)), idempotency_key }));
}

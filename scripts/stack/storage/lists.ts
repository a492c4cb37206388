import { Buffer } from "node:buffer";
import { Hono } from "hono";
import type postgres from "postgres";
import { z } from "zod";
import type { StorageEnv } from "./context.ts";

const Listing = z.object({
  prefix: z.string().default(""),
  limit: z.int().positive().default(100),
  offset: z.int().nonnegative().default(0),
  search: z.string().default(""),
  sortBy: z.object({
    column: z.enum(["name", "created_at", "updated_at", "last_accessed_at"]).default("name"),
    order: z.string().toLowerCase().pipe(z.enum(["asc", "desc"])).default("asc"),
  }).prefault({}),
});

const CursorListing = Listing.extend({
  limit: z.int().positive().default(1000),
  cursor: z.string().default(""),
  with_delimiter: z.boolean().default(false),
});

/** With `folders`, all that lies deeper than the prefix is one entry for each folder, whose name ends in a slash. */
function entries(sql: postgres.TransactionSql, bucket: string, listing: z.infer<typeof Listing>, folders: boolean) {
  const { prefix, search, limit, offset, sortBy: { column, order } } = listing;
  return sql<{ name: string; id: string | null }[]>`
    with found as (
      select *, case when ${folders} then substring(substr(name, length(${prefix}::text) + 1) from '^[^/]*/') end as folder
      from storage.objects where bucket_id = ${bucket} and starts_with(lower(name), lower(${prefix + search}))
    )
    select * from (
      select name collate "C", id, created_at, updated_at, last_accessed_at, metadata from found where folder is null
      union
      select ${prefix} || folder, null, null, null, null, null from found where folder is not null
    ) as entries
    order by ${sql(column)} ${sql.unsafe(order)}, name limit ${limit} offset ${offset}`;
}

export const listRoutes = new Hono<StorageEnv>();

listRoutes.post("/object/list/:bucket", async (c) => {
  const listing = Listing.parse(await c.req.json());
  const prefix = listing.prefix.replace(/([^/])$/, "$1/");
  const session = await c.env.session("storage.object.list");
  const rows = await session.asCaller((sql) => entries(sql, c.req.param("bucket"), { ...listing, prefix }, true));
  return c.json(rows.map((row) => ({ ...row, name: row.name.slice(prefix.length).replace(/\/$/, "") })));
});

listRoutes.post("/object/list-v2/:bucket", async (c) => {
  const { cursor, with_delimiter, limit, ...listing } = CursorListing.parse(await c.req.json());
  const offset = z.coerce.number().int().parse(Buffer.from(cursor, "base64url").toString());
  const session = await c.env.session("storage.object.list_v2");
  const rows = await session.asCaller((sql) =>
    entries(sql, c.req.param("bucket"), { ...listing, offset, limit: limit + 1 }, with_delimiter)
  );
  const page = rows.slice(0, limit);
  const hasNext = rows.length > limit;
  return c.json({
    hasNext,
    nextCursor: hasNext ? Buffer.from(String(offset + limit)).toString("base64url") : undefined,
    folders: page.filter(({ id }) => id === null),
    objects: page.filter(({ id }) => id !== null),
  });
});

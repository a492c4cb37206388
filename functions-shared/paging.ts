// Keyset pagination. A cursor is the last row's (created_at, id), so writes between pages shift nothing.
import { z } from "@hono/zod-openapi";
import { decodeBase64Url, encodeBase64Url } from "hono/utils/encode";
import { ApiError } from "./errors.ts";

/**
 * The query parameters `limit` and `cursor`.
 *
 * @example request: { query: PageQuery.extend({ organization_id: Id }) }
 */
export const PageQuery = z.strictObject({
  limit: z.coerce.number().int().min(1).max(100).default(50),
  cursor: z.string().optional().openapi({ description: "The `next_cursor` of the page before." }),
});
export type PageQuery = z.infer<typeof PageQuery>;

/**
 * The response schema of a list.
 *
 * @example responses: { 200: json(pageOf(Deal), "Newest first") }
 */
export function pageOf<Item extends z.ZodType>(
  item: Item,
): z.ZodObject<{ items: z.ZodArray<Item>; next_cursor: z.ZodNullable<z.ZodString> }> {
  return z.object({ items: z.array(item), next_cursor: z.string().nullable() });
}

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

// Strict, because both parts are written into a filter.
const Position = z.tuple([
  z.iso.datetime({ offset: true }).max(32).regex(/^[1-9].*(Z|[+-](0\d|1[0-4]):\d\d)$/),
  z.guid(),
]);

export function invalidCursor(): ApiError {
  return new ApiError("invalid_cursor", "The cursor is not one that this list gave out.");
}

export function decodeCursor(cursor: string | undefined): { createdAt: string; id: string } | undefined {
  if (!cursor) return undefined;
  try {
    const [createdAt, id] = Position.parse(atob(cursor).split(" "));
    return { createdAt, id };
  } catch {
    throw invalidCursor();
  }
}

/** A cursor for a list in another order, from the last item's sort key. */
export function encodeKey(key: unknown): string {
  return encodeBase64Url(new TextEncoder().encode(JSON.stringify(key)).buffer).replace(/=+$/, "");
}

/** @example const after = decodeKey(query.cursor, z.object({ name: Name, id: Id })); */
export function decodeKey<Key>(cursor: string | undefined, schema: { parse(value: unknown): Key }): Key | undefined {
  try {
    return cursor ? schema.parse(JSON.parse(new TextDecoder().decode(decodeBase64Url(cursor)))) : undefined;
  } catch {
    throw invalidCursor();
  }
}

interface Pageable<Query> {
  or(filters: string, options: { referencedTable?: string }): Query;
  order(column: string, options: { ascending: boolean; referencedTable?: string }): Query;
  limit(count: number, options: { referencedTable?: string }): Query;
}

interface PageOrder {
  oldestFirst?: boolean;
  /** The column that tells apart rows of the same instant. */
  idColumn?: string;
  /** Paginates an embedded table instead of the query's own. */
  referencedTable?: string;
}

/**
 * Narrows a query to one page and one row more, from which `toPage` learns whether another follows.
 *
 * @example
 * const deals = c.var.db.from("deals").select("id, title, created_at").eq("organization_id", query.organization_id);
 * return c.json(toPage(await run(paged(deals, query)), query), 200);
 */
export function paged<Query extends Pageable<Query>>(query: Query, page: PageQuery, order: PageOrder = {}): Query {
  const { oldestFirst: ascending = false, idColumn = "id", referencedTable } = order;
  const after = decodeCursor(page.cursor);
  if (after) {
    const { createdAt, id } = after;
    // The Data API has no row comparison. The first condition is the one that the index can seek to.
    const pastCursor = ascending
      ? `and(created_at.gte.${createdAt},or(created_at.gt.${createdAt},${idColumn}.gt.${id}))`
      : `and(created_at.lte.${createdAt},or(created_at.lt.${createdAt},${idColumn}.lt.${id}))`;
    query = query.or(pastCursor, { referencedTable });
  }
  return query
    .order("created_at", { ascending, referencedTable })
    .order(idColumn, { ascending, referencedTable })
    .limit(page.limit + 1, { referencedTable });
}

/**
 * One page of a list that is always short, and so is read whole. The cursor is the next item's key.
 *
 * @example pageOfAll(await run(c.var.db.from("countries").select().order("id")), query, ({ id }) => id)
 */
export function pageOfAll<Item>(
  items: Item[],
  { limit, cursor }: PageQuery,
  keyOf: (item: Item) => string,
): Page<Item> {
  const cursors = items.map((item) => encodeKey(keyOf(item)));
  const start = cursor ? cursors.indexOf(cursor) : 0;
  if (start < 0) throw invalidCursor();
  return { items: items.slice(start, start + limit), next_cursor: cursors[start + limit] ?? null };
}

type Keyed = { created_at: string } & ({ id: string } | { user_id: string });

/**
 * Turns the rows of a `paged` query into `{ items, next_cursor }`.
 *
 * @example toPage(await run(paged(deals, query)), query)
 */
export function toPage<Row extends Keyed>(rows: Row[], { limit }: PageQuery): Page<Row> {
  const last: Keyed | undefined = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    items: rows.slice(0, limit),
    // These characters encode to letters and digits alone, so the cursor needs no escaping in a URL.
    next_cursor: last ? btoa(`${last.created_at} ${"id" in last ? last.id : last.user_id}`).replace(/=+$/, "") : null,
  };
}

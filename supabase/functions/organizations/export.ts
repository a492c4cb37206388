import { createRoute, z } from "@hono/zod-openapi";
import { type Db, run } from "../../../functions-shared/database.ts";
import { ApiError } from "../../../functions-shared/errors.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { decodeKey, encodeKey } from "../../../functions-shared/paging.ts";
import { canFail } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";

const Position = z.strictObject({ position: z.int32(), key: z.record(z.string(), z.json()).optional() });
type Position = z.infer<typeof Position>;

const ExportPage = z.object({ table: z.string(), rows: z.number(), lines: z.string(), next: Position.nullable() });
type ExportPage = z.infer<typeof ExportPage>;

const ExportQuery = z.strictObject({
  max_bytes: z.coerce.number().int().min(1).optional().openapi({
    description: "Ends the response with the page that reaches this size. Without it, all the rest is sent.",
  }),
  cursor: z.string().optional().openapi({ description: "The `next_cursor` of the last closing line." }),
});

async function readPage(db: Db, organizationId: string, after: Position | undefined): Promise<ExportPage> {
  return ExportPage.parse(await run(db.rpc("export_organization", { org_id: organizationId, after })));
}

/** Asks for a page only when the reader has taken the last, so memory holds one page however slow the reader is. */
async function* exportLines(db: Db, orgId: string, page: ExportPage, maxBytes: number): AsyncGenerator<Uint8Array> {
  const encoder = new TextEncoder();
  const counts: Record<string, number> = {};
  let failure: ApiError | undefined;
  try {
    for (let bytes = 0;;) {
      counts[page.table] = (counts[page.table] ?? 0) + page.rows;
      const chunk = encoder.encode(page.lines);
      if (page.rows > 0) yield chunk;
      bytes += chunk.length;
      if (page.next === null || bytes >= maxBytes) break;
      page = await readPage(db, orgId, page.next);
    }
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    failure = error;
  }
  // The status went out long ago, so the last line has to say how it ended.
  const closing = {
    complete: page.next === null,
    rows: Object.values(counts).reduce((sum, count) => sum + count, 0),
    counts,
    next_cursor: page.next === null ? undefined : encodeKey(page.next),
    code: failure?.code,
    detail: failure?.message,
  };
  yield encoder.encode(`${JSON.stringify(closing)}\n`);
}

export const exportRoutes = userRoutes();

exportRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/export",
    operationId: "exportOrganization",
    summary: "Export all of an organization's data",
    request: { params: IdParam, query: ExportQuery },
    responses: {
      200: {
        description: 'A line `{"table", "row"}` for each row, then `{"complete", "rows", "counts", "next_cursor"}`.',
        content: { "application/x-ndjson": { schema: { type: "string" } } },
      },
      404: { description: "No such organization" },
    },
    ...canFail("not_found", "forbidden", "invalid_cursor"),
  }),
  async (c) => {
    const { id } = c.req.valid("param");
    const { cursor, max_bytes = Infinity } = c.req.valid("query");
    // Read before responding, so that a refusal still gets its status.
    const firstPage = await readPage(c.var.db, id, decodeKey(cursor, Position));
    return c.body(ReadableStream.from(exportLines(c.var.db, id, firstPage, max_bytes)), 200, {
      "Content-Type": "application/x-ndjson",
      "Content-Disposition": `attachment; filename="organization-${id}.ndjson"`,
      "Cache-Control": "no-store",
    });
  },
);

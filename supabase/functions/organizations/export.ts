import { createRoute, z } from "@hono/zod-openapi";
import { type Db, run } from "../../../functions-shared/database.ts";
import { ApiError } from "../../../functions-shared/errors.ts";
import { IdParam } from "../../../functions-shared/fields.ts";
import { canFail } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";

const ExportPage = z.object({ table: z.string(), rows: z.number(), lines: z.string(), next: z.json() });
type ExportPage = z.infer<typeof ExportPage>;

async function readPage(db: Db, organizationId: string, after: ExportPage["next"]): Promise<ExportPage> {
  return ExportPage.parse(await run(db.rpc("export_organization", { org_id: organizationId, after })));
}

/** Asks for a page only when the reader has taken the last, so memory holds one page however slow the reader is. */
async function* exportLines(db: Db, organizationId: string, page: ExportPage): AsyncGenerator<Uint8Array> {
  const encoder = new TextEncoder();
  const counts: Record<string, number> = {};
  let failure: ApiError | undefined;
  try {
    while (true) {
      counts[page.table] = (counts[page.table] ?? 0) + page.rows;
      if (page.rows > 0) yield encoder.encode(page.lines);
      if (page.next === null) break;
      page = await readPage(db, organizationId, page.next);
    }
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    failure = error;
  }
  // The status went out long ago, so the last line has to say how it ended.
  const rows = Object.values(counts).reduce((sum, count) => sum + count, 0);
  const closing = { complete: !failure, rows, counts, code: failure?.code, detail: failure?.message };
  yield encoder.encode(`${JSON.stringify(closing)}\n`);
}

export const exportRoutes = userRoutes();

exportRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/export",
    operationId: "exportOrganization",
    summary: "Export all of an organization's data",
    request: { params: IdParam },
    responses: {
      200: {
        description: 'A line `{"table", "row"}` for each row, then `{"complete": true, "rows", "counts"}`.',
        content: { "application/x-ndjson": { schema: { type: "string" } } },
      },
      404: { description: "No such organization" },
    },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    const { id } = c.req.valid("param");
    // Read before responding, so that a refusal still gets its status.
    const firstPage = await readPage(c.var.db, id, null);
    return c.body(ReadableStream.from(exportLines(c.var.db, id, firstPage)), 200, {
      "Content-Type": "application/x-ndjson",
      "Content-Disposition": `attachment; filename="organization-${id}.ndjson"`,
      "Cache-Control": "no-store",
    });
  },
);

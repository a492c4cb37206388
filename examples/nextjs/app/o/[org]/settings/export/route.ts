import { redirect } from "next/navigation";
import { organization } from "@/lib/data";
import { session } from "@/lib/session";

/** Streams the export's parts to the browser as one file. A part that fails makes the download fail. */
export async function GET(request: Request, { params }: RouteContext<"/o/[org]/settings/export">): Promise<Response> {
  const org = await organization((await params).org);
  const { api } = await session();
  const parts = api.exportOrganization(org.id, { signal: request.signal });
  let next = await parts.next().catch(() => redirect(`/o/${org.id}/settings?export_failed`));

  const counts: Record<string, number> = {};
  const lines = new ReadableStream<string>({
    async pull(controller) {
      if (next.done) {
        const rows = Object.values(counts).reduce((sum, count) => sum + count, 0);
        controller.enqueue(`${JSON.stringify({ complete: true, rows, counts })}\n`);
        return controller.close();
      }
      for (const [table, count] of Object.entries(next.value.counts)) counts[table] = (counts[table] ?? 0) + count;
      controller.enqueue(next.value.lines);
      next = await parts.next();
    },
  });
  return new Response(lines.pipeThrough(new TextEncoderStream()), {
    headers: {
      "Content-Type": "application/x-ndjson",
      "Content-Disposition": `attachment; filename="organization-${org.id}.ndjson"`,
      "Cache-Control": "no-store",
    },
  });
}

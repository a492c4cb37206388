import { redirect } from "next/navigation";
import { organization } from "@/lib/data";
import { session } from "@/lib/session";
import { PUBLISHABLE_KEY, SUPABASE_URL } from "@/lib/settings";

/** Streams the export to the browser. It uses `fetch`, because supabase-js would read all of it into memory. */
export async function GET(request: Request, { params }: RouteContext<"/o/[org]/settings/export">): Promise<Response> {
  const org = await organization((await params).org);
  const { supabase } = await session();
  const { data } = await supabase.auth.getSession();
  const response = await fetch(`${SUPABASE_URL}/functions/v1/organizations/${org.id}/export`, {
    headers: { apikey: PUBLISHABLE_KEY, Authorization: `Bearer ${data.session?.access_token}` },
    signal: request.signal,
  });
  if (!response.ok) redirect(`/o/${org.id}/settings?export_failed`);
  return new Response(response.body, {
    headers: {
      "Content-Type": "application/x-ndjson",
      "Content-Disposition": `attachment; filename="organization-${org.id}.ndjson"`,
      "Cache-Control": "no-store",
    },
  });
}

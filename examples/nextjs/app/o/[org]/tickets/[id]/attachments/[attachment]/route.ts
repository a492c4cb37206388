import { unwrap } from "bulkhead";
import { notFound, redirect } from "next/navigation";
import { orNotFound } from "@/lib/data";
import { session } from "@/lib/session";

/** A download URL expires soon, so the page links here, and each click gets a fresh one. */
export async function GET(
  _: Request,
  { params }: RouteContext<"/o/[org]/tickets/[id]/attachments/[attachment]">,
): Promise<never> {
  const { id, attachment } = await params;
  const { api } = await session();
  const path = { id, attachment_id: attachment };
  const { download_url } = await unwrap(api.GET("/tickets/{id}/attachments/{attachment_id}", { params: { path } }))
    .catch(orNotFound);
  redirect(download_url ?? notFound());
}

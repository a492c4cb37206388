import type { StorageContext } from "./context.ts";
import { readBytes, type StoredObject } from "./objects.ts";

/** Types that a browser would run scripts in. Here they would have the origin of the inbox. */
const ACTIVE_TYPE = /html|[/+]xml|xsl|^multipart\//i;

function dispositionOf(fileName: string): string {
  const encoded = encodeURIComponent(fileName).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
  return encoded ? `attachment; filename=${encoded}; filename*=UTF-8''${encoded}` : "attachment;";
}

/** The first and last byte that a Range header asks for. Any other form may be ignored. */
function rangeOf(header: string | undefined, size: number): [number, number] | undefined {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(header ?? "") ?? [];
  const end = Math.min(last ? Number(last) : Infinity, size - 1);
  return first && Number(first) <= end ? [Number(first), end] : undefined;
}

export async function fileResponse(c: StorageContext, object: StoredObject): Promise<Response> {
  const bytes = await readBytes(c.env.directory, object);
  const { mimetype = "application/octet-stream", cacheControl = "no-cache", eTag = "" } = object.metadata;
  const headers = new Headers({
    "content-type": mimetype.includes("text/html") ? "text/plain" : mimetype,
    "x-content-type-options": "nosniff",
    "cache-control": cacheControl,
    "etag": eTag,
    "last-modified": object.updated_at.toUTCString(),
    "accept-ranges": "bytes",
  });
  const fileName = c.req.query("download");
  if (fileName !== undefined || ACTIVE_TYPE.test(mimetype)) {
    headers.set("content-disposition", dispositionOf(fileName ?? ""));
  }

  const range = rangeOf(c.req.header("range"), bytes.length);
  if (!range) return new Response(bytes, { headers });
  headers.set("content-range", `bytes ${range.join("-")}/${bytes.length}`);
  return new Response(bytes.subarray(range[0], range[1] + 1), { status: 206, headers });
}

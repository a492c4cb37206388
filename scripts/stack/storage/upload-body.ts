// Reads an upload, which is either the file itself or a form with the file in it.
import { Buffer } from "node:buffer";
import { invalidRequest, StorageError } from "./errors.ts";
import { type ObjectFields, UserMetadata } from "./objects.ts";

/** For a form's boundaries and other fields. */
const FORM_ALLOWANCE = 2 ** 20;

interface UploadBody extends Pick<ObjectFields, "user_metadata"> {
  bytes: Uint8Array;
  mimetype: string;
  cacheControl: string;
}

const tooLarge = () => new StorageError(413, "EntityTooLarge", "The object exceeded the maximum allowed size");

/** Reads on past the limit without keeping anything, as a client that is still sending would miss the response. */
async function readAtMost(request: Request, limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body ?? []) {
    size += chunk.length;
    if (size <= limit) chunks.push(chunk);
  }
  if (size > limit) throw tooLarge();
  return Buffer.concat(chunks);
}

const parseMetadata = (json: unknown) => typeof json === "string" && json ? UserMetadata.parse(JSON.parse(json)) : null;

async function readForm(request: Request, limit: number): Promise<UploadBody> {
  // supabase-js gives the file's field an empty name, and Deno's parser drops such a field.
  const sent = (await readAtMost(request, limit + FORM_ALLOWANCE)).toString("latin1");
  const [, boundary] = /boundary="?([^";]+)/i.exec(request.headers.get("content-type") ?? "") ?? [];
  const field = `--${boundary}\r\nContent-Disposition: form-data; name=`;
  const body = Buffer.from(sent.replace(`${field}""`, () => `${field}"file"`), "latin1");
  const form = await new Response(body, { headers: request.headers }).formData().catch(() => undefined);
  const file = [...form?.values() ?? []].find((value) => value instanceof File);
  if (!form || !file) throw invalidRequest("The form has no file");
  if (file.size > limit) throw tooLarge();
  return {
    bytes: await file.bytes(),
    mimetype: String(form.get("contentType") ?? file.type) || "application/octet-stream",
    cacheControl: form.has("cacheControl") ? `max-age=${form.get("cacheControl")}` : "no-cache",
    user_metadata: parseMetadata(form.get("metadata")),
  };
}

export async function readUploadBody(request: Request, limit: number): Promise<UploadBody> {
  const mimetype = request.headers.get("content-type") || "application/octet-stream";
  if (/^multipart\/form-data\b/i.test(mimetype)) return await readForm(request, limit);
  return {
    bytes: await readAtMost(request, limit),
    mimetype,
    cacheControl: request.headers.get("cache-control") ?? "no-cache",
    user_metadata: parseMetadata(Buffer.from(request.headers.get("x-metadata") ?? "", "base64").toString()),
  };
}

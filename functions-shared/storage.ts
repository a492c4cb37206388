// The three Storage calls that functions make. supabase-js has them too, but would slow a cold start.
import type { HonoRequest } from "hono";
import { z } from "zod";
import { ApiError, internalError, notFound } from "./errors.ts";
import { baseUrl, readApiKey, readSettings } from "./settings.ts";

const TIMEOUT_MS = 15_000;

/** A signed URL works for whoever has it, also after they leave the organization. */
export const DOWNLOAD_URL_SECONDS = 60;

export interface Storage {
  /** Takes one PUT of the file's bytes, within two hours. */
  uploadUrl(bucket: string, path: string): Promise<string>;
  /** A browser saves its response as `fileName`, and does not render it. */
  downloadUrl(bucket: string, path: string, fileName: string): Promise<string>;
  /** Returns how many of the files existed. */
  remove(bucket: string, paths: string[]): Promise<number>;
}

/** Storage responds to most refusals with 400, and has the real status in the body. */
const Failure = z.object({ statusCode: z.coerce.number(), message: z.string() });

function storageError(httpStatus: number, body: unknown): ApiError {
  const { statusCode = httpStatus, message = "" } = Failure.safeParse(body).data ?? {};
  if (statusCode === 403) return new ApiError("forbidden", "Your role does not allow this.");
  if (statusCode === 404) return notFound("file");
  if (statusCode === 409) return new ApiError("conflict", "The file has been uploaded already.");
  const cause = `Storage returned ${statusCode}: ${message.slice(0, 300)}`;
  return statusCode === 429 || statusCode >= 500 ? unavailable(cause) : internalError(cause);
}

function unavailable(cause: string): ApiError {
  return new ApiError("unavailable", "Storage is not available. Try again shortly.", { cause });
}

export function storageApi(headers: Record<string, string>): Storage {
  const { SUPABASE_URL, PUBLIC_API_URL = SUPABASE_URL } = readSettings({
    SUPABASE_URL: baseUrl,
    PUBLIC_API_URL: baseUrl.optional(),
  });

  async function call(method: string, path: string, body: object): Promise<unknown> {
    const response = await fetch(`${SUPABASE_URL}/storage/v1/${path.split("/").map(encodeURIComponent).join("/")}`, {
      method,
      headers: { ...headers, "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch((error) => {
      throw unavailable(`Storage did not respond: ${error}`);
    });
    const result: unknown = await response.json().catch(() => undefined);
    if (!response.ok) throw storageError(response.status, result);
    return result;
  }

  const absolute = (signedPath: string): string => `${PUBLIC_API_URL}/storage/v1${encodeURI(signedPath)}`;

  return {
    async uploadUrl(bucket, path) {
      const signed = await call("POST", `object/upload/sign/${bucket}/${path}`, {});
      return absolute(z.object({ url: z.string() }).parse(signed).url);
    },
    async downloadUrl(bucket, path, fileName) {
      const signed = await call("POST", `object/sign/${bucket}/${path}`, { expiresIn: DOWNLOAD_URL_SECONDS });
      const { signedURL } = z.object({ signedURL: z.string() }).parse(signed);
      return `${absolute(signedURL)}&download=${encodeURIComponent(fileName)}`;
    },
    async remove(bucket, paths) {
      return z.array(z.unknown()).parse(await call("DELETE", `object/${bucket}`, { prefixes: paths })).length;
    },
  };
}

/**
 * Storage as the caller, bound by RLS. Call it before the route writes anything, as it refuses an API key: Storage does
 * not run the Data API's hook that knows them.
 *
 * @example const url = await callerStorage(c.req).downloadUrl("contracts", `${orgId}/terms.pdf`, "Terms.pdf");
 */
export function callerStorage(request: Pick<HonoRequest, "header">): Storage {
  if (request.header("x-api-key") !== undefined) {
    throw new ApiError("forbidden", "An API key cannot upload or download files. Use a user's token.");
  }
  const apikey = readApiKey("SUPABASE_PUBLISHABLE_KEYS", "SUPABASE_ANON_KEY");
  return storageApi({ apikey, Authorization: request.header("Authorization") ?? "" });
}

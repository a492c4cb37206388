import { join } from "node:path";
import postgres from "postgres";
import { ignoreMissing } from "./errors.ts";
import type { Route } from "./gateway.ts";
import type { ApiKeys } from "./keys.ts";
import { allowPreflight, isPreflight } from "./problem.ts";
import { withHeaders } from "./proxy.ts";
import type { StorageEnv } from "./storage/context.ts";
import { openSession } from "./storage/session.ts";
import { claimsOf } from "./storage/tokens.ts";

const BROWSER_HEADERS = {
  "access-control-allow-origin": "*",
  "access-control-expose-headers": "content-disposition, content-range, etag",
};

export interface StorageOptions {
  /** As `authenticator`, which can take the API roles and nothing else. */
  dbUrl: string;
  dataDir: string;
  reset: boolean;
  keys: ApiKeys;
  fileSizeLimit: number;
}

/** Storage runs in the gateway's process. It loads and connects on its first request, and so delays no start. */
export async function openStorage(options: StorageOptions): Promise<Route & AsyncDisposable> {
  const { dbUrl, dataDir, reset, keys, fileSizeLimit } = options;
  const directory = join(dataDir, "storage-objects");
  if (reset) await Deno.remove(directory, { recursive: true }).catch(ignoreMissing);
  await Deno.mkdir(directory, { recursive: true });
  const pool = postgres(dbUrl, { max: 8, idle_timeout: 20, backoff: () => 0.25, onnotice() {} });

  return {
    prefix: "/storage/v1",
    async handle(request) {
      if (isPreflight(request)) return allowPreflight(request);
      const { app } = await import("./storage/app.ts");
      const session: StorageEnv["Bindings"]["session"] = async (operation, claims) =>
        openSession(pool, claims ?? await claimsOf(keys, request.headers), operation);
      return withHeaders(await app.fetch(request, { keys, directory, fileSizeLimit, session }), BROWSER_HEADERS);
    },
    [Symbol.asyncDispose]: () => pool.end({ timeout: 0 }),
  };
}

// The services that Supabase provides: Postgres, the Data API, Auth and Storage.
import { startAuth } from "./auth.ts";
import type { DataDir } from "./data-dir.ts";
import { type DatabaseOptions, type DatabaseUrls, startDatabaseIn } from "./database.ts";
import type { Route } from "./gateway.ts";
import type { ApiKeys } from "./keys.ts";
import type { Config } from "./project.ts";
import type { Upstream } from "./proxy.ts";
import { startRest } from "./rest.ts";
import type { Service } from "./service.ts";
import { openStorage } from "./storage.ts";

export interface BackendOptions extends DatabaseOptions {
  config: Config;
  keys: ApiKeys;
  /** The gateway's URL, for the links in Auth's emails. */
  apiUrl: string;
  smtpPort: number;
}

export interface Backend extends DatabaseUrls {
  postgres: Service;
  rest: Upstream;
  auth: Upstream;
  storage: Route;
}

export async function startBackend(
  dataDir: DataDir,
  options: BackendOptions,
  cleanup: AsyncDisposableStack,
): Promise<Backend> {
  const { config, apiUrl, smtpPort, onProgress, signal } = options;
  const { jwtSecret } = dataDir.state.secrets;
  const hooks = (log: string) => ({ onProgress, signal, logFile: dataDir.logFile(log) });

  // PostgREST reconnects by itself, but backs off for up to half a minute.
  let reconnectRest = () => Promise.resolve();
  const database = await startDatabaseIn(dataDir, { ...options, onRestart: () => reconnectRest() }, cleanup);

  onProgress?.("Starting Auth and the Data API");
  const [rest, auth] = await startBoth(
    cleanup,
    startRest({ ...hooks("postgrest"), authenticatorDbUrl: database.authenticatorDbUrl, jwtSecret, api: config.api }),
    startAuth({
      dbUrl: database.authDbUrl,
      jwtSecret,
      apiUrl,
      siteUrl: config.auth.site_url,
      redirectUrls: config.auth.additional_redirect_urls,
      jwtExpiry: config.auth.jwt_expiry,
      smtpPort,
    }, hooks("auth")),
  );
  reconnectRest = () => rest.service.restart();

  const storage = await openStorage({
    dbUrl: database.authenticatorDbUrl,
    dataDir: dataDir.path,
    reset: options.reset ?? false,
    keys: options.keys,
    fileSizeLimit: config.storage.file_size_limit,
  });
  return { ...database, rest, auth, storage: cleanup.use(storage) };
}

/** If one start fails, waits for the other, so that it is stopped too. */
async function startBoth(cleanup: AsyncDisposableStack, ...starts: [Promise<Upstream>, Promise<Upstream>]) {
  for (const result of await Promise.allSettled(starts)) {
    if (result.status === "fulfilled") cleanup.use(result.value.service);
  }
  return Promise.all(starts);
}

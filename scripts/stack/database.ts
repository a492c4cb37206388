import { resolve } from "node:path";
import { type DataDir, openDataDir } from "./data-dir.ts";
import { migrate, seed } from "./migrations.ts";
import { freePort, LOOPBACK } from "./ports.ts";
import { startPostgres, SUPERUSER } from "./postgres.ts";
import { CHECKOUT } from "./project.ts";
import { provision, updateProvisioning } from "./provision.ts";
import type { Service } from "./service.ts";
import { filesThatCliRefuses } from "./supabase-cli.ts";
import { copyTemplate } from "./template.ts";

export interface DatabaseOptions {
  /** The directory that contains supabase/. Default: the project. */
  root?: string;
  /** Default: a temporary directory, removed on stop. */
  dataDir?: string;
  /** Discards the directory's data first. Its keys stay. */
  reset?: boolean;
  /** Loads supabase/seed.sql and the modules' seeds, on a directory's first start only. */
  seed?: boolean;
  /** False leaves the database as a new hosted project has it. */
  migrate?: boolean;
  /** Grants each new object in `public` to the API roles, as older projects do. Applies to a new directory only. */
  legacyDefaultPrivileges?: boolean;
  /** Server settings, such as `{ shared_buffers: "1GB" }`. */
  postgresSettings?: Record<string, string>;
  onProgress?(message: string): void;
  /** Cancels the start. */
  signal?: AbortSignal;
}

export interface DatabaseUrls {
  /** As `postgres`, which is no superuser. */
  dbUrl: string;
  /** As the superuser. */
  adminDbUrl: string;
  /** As `supabase_auth_admin`. */
  authDbUrl: string;
  /** As `authenticator`, the Data API's login. */
  authenticatorDbUrl: string;
}

export interface Database extends DatabaseUrls, AsyncDisposable {
  postgres: Service;
  stop(): Promise<void>;
}

/** Postgres with Supabase's roles, the auth and storage schemas and the project's migrations. No HTTP. */
export async function startDatabase(options: DatabaseOptions = {}): Promise<Database> {
  await using cleanup = new AsyncDisposableStack();
  const dataDir = await claimDataDir(options, cleanup);
  const database = await startDatabaseIn(dataDir, options, cleanup);
  const running = cleanup.move();
  const stop = () => running.disposeAsync();
  return { ...database, stop, [Symbol.asyncDispose]: stop };
}

export async function claimDataDir(options: DatabaseOptions, cleanup: AsyncDisposableStack): Promise<DataDir> {
  const path = options.dataDir ?? cleanup.adopt(
    await Deno.makeTempDir({ prefix: "bulkhead-" }),
    (temporary) => Deno.remove(temporary, { recursive: true }),
  );
  const dataDir = cleanup.use(await openDataDir(resolve(path)));
  if (!options.dataDir && !options.legacyDefaultPrivileges && options.migrate !== false) {
    await copyTemplate(dataDir, resolve(options.root ?? CHECKOUT));
  }
  return dataDir;
}

export async function startDatabaseIn(
  dataDir: DataDir,
  options: DatabaseOptions & { onRestart?(): Promise<void> },
  cleanup: AsyncDisposableStack,
): Promise<DatabaseUrls & { postgres: Service }> {
  const { onProgress, onRestart, signal, legacyDefaultPrivileges = false } = options;
  const { dbPassword: password, jwtSecret } = dataDir.state.secrets;
  const port = freePort(dataDir.state.dbPort);
  await dataDir.update(options.reset ? { dbPort: port, stage: "empty", migrations: {} } : { dbPort: port });

  const urlFor = (role: string) => `postgresql://${role}:${password}@${LOOPBACK}:${port}/postgres`;
  const urls = {
    dbUrl: urlFor("postgres"),
    adminDbUrl: urlFor(SUPERUSER),
    authDbUrl: urlFor("supabase_auth_admin"),
    authenticatorDbUrl: urlFor("authenticator"),
  };

  onProgress?.(dataDir.state.stage === "empty" ? "Creating the database" : "Starting Postgres");
  const settings = options.postgresSettings;
  const postgres = cleanup.use(await startPostgres({ dataDir, port, settings, onProgress, onRestart, signal }));
  if (dataDir.state.stage === "empty") {
    await provision({ ...urls, password, jwtSecret, legacyDefaultPrivileges });
    await dataDir.update({ stage: "provisioned" });
  }
  await updateProvisioning(urls.adminDbUrl);

  if (options.migrate ?? true) await loadProject(dataDir, urls.dbUrl, options);
  return { ...urls, postgres };
}

/** Applies the project's migrations and, the first time, its seed. */
async function loadProject(dataDir: DataDir, dbUrl: string, options: DatabaseOptions): Promise<void> {
  const { onProgress, signal } = options;
  const root = resolve(options.root ?? CHECKOUT);
  for (const file of filesThatCliRefuses(root)) {
    onProgress?.(
      `warning: ${file} is not UTF-8. The Supabase CLI will refuse it when you deploy, so save it as UTF-8.`,
    );
  }

  const migrateFromScratch = async () => await (await startDatabase({ root, signal })).stop();
  await migrate({ root, dbUrl, signal }, dataDir, { onProgress, migrateFromScratch });
  if (options.seed && dataDir.state.stage === "provisioned") {
    onProgress?.("Loading the seed");
    await seed({ root, dbUrl });
  }
  await dataDir.update({ stage: "in-use" });
}

// A throwaway stack with the benchmark's data, which serves the bare function beside the project's own.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { SignJWT } from "jose";
import { stringify } from "smol-toml";
import { readManifest } from "../package/manifest.ts";
import { withConnection } from "../stack/postgres.ts";
import { CHECKOUT, findFunctions, PACKAGE_ROOT, readConfig } from "../stack/project.ts";
import { type StackInfo, type StackOptions, startStack } from "../stack/stack.ts";
import { type DataSize, loadData, readSql } from "./data.ts";
import { claimsOf } from "./session.ts";

const choices = readManifest(CHECKOUT);
/** The benchmark's data is tickets. A project whose schema cannot hold it measures Bulkhead as it ships. */
export const MEASURED = !choices || (choices.modules.includes("tickets") && choices.profilesTable === "profiles")
  ? CHECKOUT
  : PACKAGE_ROOT;

export const BARE_FUNCTION = fileURLToPath(new URL("bare/index.ts", import.meta.url));

/** Room for all the data, and no checkpoint in the middle of a measurement. Commits are flushed as usual. */
const POSTGRES_SETTINGS = {
  shared_buffers: "1GB",
  max_wal_size: "4GB",
  checkpoint_timeout: "1h",
  // Statements under the policies use one process, so the baselines do too: work is compared, not cores.
  max_parallel_workers_per_gather: "0",
  wal_level: "minimal",
  max_wal_senders: "0",
};

export interface Site {
  info: StackInfo;
  size: DataSize;
}

export function entrypointOf(name: string): string {
  return join(MEASURED, "supabase", "functions", name, "index.ts");
}

async function writeProject(root: string): Promise<void> {
  cpSync(join(MEASURED, "supabase", "migrations"), join(root, "supabase", "migrations"), { recursive: true });
  const served = [...findFunctions(MEASURED), { name: "bare", entrypoint: BARE_FUNCTION, verifyJwt: true }];
  const functions = served.map(({ name, entrypoint, verifyJwt }) => [name, { entrypoint, verify_jwt: verifyJwt }]);
  const config = { project_id: "bench", api: readConfig(MEASURED).api, functions: Object.fromEntries(functions) };
  await Deno.writeTextFile(join(root, "supabase", "config.toml"), stringify(config));
}

export async function openSite(size: DataSize, options: StackOptions, cleanup: AsyncDisposableStack): Promise<Site> {
  const root = cleanup.adopt(
    await Deno.makeTempDir({ prefix: "bulkhead-bench-" }),
    (path) => Deno.remove(path, { recursive: true }),
  );
  await writeProject(root);
  const { info } = cleanup.use(await startStack({ root, postgresSettings: POSTGRES_SETTINGS, ...options }));
  await loadData(info.adminDbUrl, size, options.onProgress);
  await withConnection(info.adminDbUrl, async (sql) => await sql.unsafe(await readSql("baselines.sql")));
  return { info, size };
}

export async function headersOf({ info }: Site, userId: string): Promise<Record<string, string>> {
  const token = await new SignJWT(claimsOf(userId)).setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(new TextEncoder().encode(info.jwtSecret));
  return { apikey: info.publishableKey, Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
}

export async function fetchOk(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, init);
  if (!response.ok) throw new Error(`${url} returned ${response.status}: ${await response.text()}`);
  return response;
}

import { existsSync } from "node:fs";
import { join } from "node:path";
import { PostgresError, type ReservedSql } from "postgres";
import { readManifest } from "../package/manifest.ts";
import { readConfig } from "../stack/project.ts";
import { checkCollisions } from "./checks/collisions.ts";
import { checkDeadTasks } from "./checks/dead-tasks.ts";
import { checkDeletedUsers } from "./checks/deleted-users.ts";
import { checkExposedSchemas, checkRowEstimates } from "./checks/exposure.ts";
import { checkJobRuns } from "./checks/job-runs.ts";
import { checkMigrations } from "./checks/migrations.ts";
import { checkRequestHook } from "./checks/request-hook.ts";
import { checkSchedule } from "./checks/schedule.ts";
import { checkExtensions, checkPlatform, checkVersion } from "./checks/server.ts";
import { checkVault } from "./checks/vault.ts";
import type { Context } from "./context.ts";
import { readInstallation } from "./installation.ts";
import { failure, type Result } from "./result.ts";

type Check = (context: Context) => Result[] | Promise<Result[]>;

const ALWAYS: Record<string, Check> = {
  "postgres-version": checkVersion,
  "platform": checkPlatform,
  "extensions": checkExtensions,
  "migrations": checkMigrations,
  "name-collisions": checkCollisions,
  "pre-request-hook": checkRequestHook,
  "exposed-schemas": checkExposedSchemas,
};

const ONCE_INSTALLED: Record<string, Check> = {
  "schedule": checkSchedule,
  "vault-secrets": checkVault,
  "job-runs": checkJobRuns,
  "dead-tasks": checkDeadTasks,
  "deleted-users": checkDeletedUsers,
  "row-estimates": checkRowEstimates,
};

export interface Diagnosis {
  installed: boolean;
  results: ({ check: string } & Result)[];
}

/** Runs the checks inside the caller's transaction. `root` need not be a project. */
export async function diagnose(sql: ReservedSql, root: string): Promise<Diagnosis> {
  const hasConfig = ["config.jsonc", "config.toml"].some((file) => existsSync(join(root, "supabase", file)));
  const context: Context = {
    sql,
    configuredSchemas: hasConfig ? readConfig(root).api.schemas : undefined,
    ...await readInstallation(sql, root, readManifest(root)),
  };
  const results: Diagnosis["results"] = [];
  for (const [name, check] of Object.entries({ ...ALWAYS, ...(context.installed && ONCE_INSTALLED) })) {
    results.push(...(await runCheck(check, context)).map((result) => ({ check: name, ...result })));
  }
  return { installed: context.installed, results };
}

/** A check that Postgres refuses has not passed, and does not stop the others. */
async function runCheck(check: Check, context: Context): Promise<Result[]> {
  await context.sql`savepoint before_check`;
  try {
    return await check(context);
  } catch (error) {
    if (!(error instanceof PostgresError)) throw error;
    await context.sql`rollback to savepoint before_check`;
    const fix = error.code === "42501" ? "Connect as postgres." : "Resolve that error, and run the doctor again.";
    return [failure(`This could not be checked: ${error.message}.`, fix)];
  }
}

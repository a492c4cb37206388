import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { TransactionSql } from "postgres";
import { listFiles } from "../package/tree.ts";
import type { DataDir } from "./data-dir.ts";
import { messageOf, StackError } from "./errors.ts";
import { checkOrder, type Migration, MigrationError, type OrderHooks } from "./migration-order.ts";
import { withConnection } from "./postgres.ts";
import { MIGRATIONS_DIR } from "./project.ts";
import { type CliTarget, runSupabase } from "./supabase-cli.ts";
import { decodeUserText, encodingOf, readOptionalUserText } from "./text-file.ts";

const MODULE_SEED = /^supabase\/modules\/[^/]+\/seed\.sql$/;

/** Applies pending migrations with the Supabase CLI, which is not started when there are none. */
export async function migrate(target: CliTarget, dataDir: DataDir, hooks: OrderHooks): Promise<void> {
  const migrations = await readMigrations(target.root);
  const versions = await appliedVersions(target.dbUrl);

  const gone = [...versions].find((version) => !migrations.some((migration) => migration.version === version));
  if (gone) throw new StackError(`Migration ${gone} was applied, but its file is gone. Restore it, or use --reset.`);
  for (const { file, hash } of migrations) {
    const known = dataDir.state.migrations[file];
    if (known && known !== hash) hooks.onProgress?.(`${file} changed after it was applied; --reset applies it anew`);
  }

  const pending = migrations.filter(({ version }) => !versions.has(version));
  if (pending.length === 0) return;
  for (const { file } of pending) await checkEncoding(join(target.root, MIGRATIONS_DIR, file));
  await checkOrder(migrations.filter(({ version }) => versions.has(version)), pending, hooks);
  hooks.onProgress?.(`Applying ${pending.length} migration${pending.length === 1 ? "" : "s"}`);
  await apply(pending, target, dataDir);
}

async function apply(pending: Migration[], target: CliTarget, dataDir: DataDir): Promise<void> {
  const { success, stdout, stderr } = await runSupabase(["migration", "up", "--include-all", "--yes"], target);
  await Deno.writeTextFile(dataDir.logFile("migrations"), stderr + stdout);

  const versions = await appliedVersions(target.dbUrl);
  const done = pending.filter(({ version }) => versions.has(version));
  const hashes = Object.fromEntries(done.map(({ file, hash }) => [file, hash]));
  await dataDir.update({ migrations: { ...dataDir.state.migrations, ...hashes } });
  if (success) return;

  const lines = (stderr + stdout).split("\n").filter((line) => line.trim() && !line.startsWith("Try rerunning"));
  const cause = lines.find((line) => /ERROR:/.test(line)) ?? lines.find((line) => /error|fail/i.test(line)) ?? lines[0];
  const failed = pending.find((migration) => !done.includes(migration));
  throw new MigrationError(failed?.file, cause?.trim() ?? "the Supabase CLI printed nothing");
}

/** The CLI sends UTF-16 to Postgres as it is, and garbles a legacy code page. It would do the same on deployment. */
async function checkEncoding(path: string): Promise<void> {
  const bytes = await Deno.readFile(path);
  const encoding = encodingOf(bytes);
  if (encoding !== "UTF-8") {
    throw new StackError(`${path} is ${encoding}, which the Supabase CLI cannot apply. Save the file as UTF-8.`);
  }
  decodeUserText(bytes, path);
}

/** Loads supabase/seed.sql and then each module's seed.sql, in one transaction, so that a failed start can be repeated. */
export async function seed({ root, dbUrl }: CliTarget): Promise<void> {
  const ofModules = listFiles(root, "supabase/modules").filter((path) => MODULE_SEED.test(path));
  let current = "";
  const load = async (sql: TransactionSql) => {
    for (const path of ["supabase/seed.sql", ...ofModules]) {
      const script = readOptionalUserText(join(root, path));
      if (!script) continue;
      current = path;
      await sql.unsafe(script);
      // What a seed leaves set, as a dump does, must not reach the next one.
      await sql.unsafe("reset role; reset all");
    }
  };
  try {
    await withConnection(dbUrl, (sql) => sql.begin(load));
  } catch (error) {
    throw error instanceof StackError ? error : new StackError(`${current} failed: ${messageOf(error)}`);
  }
}

export async function readMigrations(root: string): Promise<Migration[]> {
  const directory = join(root, MIGRATIONS_DIR);
  const migrations: Migration[] = [];
  for (const file of existsSync(directory) ? (await readdir(directory)).sort() : []) {
    if (!file.endsWith(".sql") || file.startsWith(".")) continue;
    const version = /^(\d+)_/.exec(file)?.[1];
    // The CLI would skip the file with a warning, here and on deployment.
    if (!version) throw new StackError(`Migration ${file} must be named <timestamp>_<name>.sql.`);
    const twin = migrations.find((other) => other.version === version);
    if (twin) throw new StackError(`Migrations ${twin.file} and ${file} have the same timestamp.`);
    const hash = createHash("sha256").update(await Deno.readFile(join(directory, file))).digest("hex");
    migrations.push({ file, version, hash });
  }
  return migrations;
}

function appliedVersions(dbUrl: string): Promise<Set<string>> {
  return withConnection(dbUrl, async (sql) => {
    const history = await sql`select where to_regclass('supabase_migrations.schema_migrations') is not null`;
    if (history.count === 0) return new Set();
    const rows = await sql<{ version: string }[]>`select version from supabase_migrations.schema_migrations`;
    return new Set(rows.map(({ version }) => version));
  });
}

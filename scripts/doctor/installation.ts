// Whether a database has Bulkhead, and which of the migrations it still lacks.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { ReservedSql } from "postgres";
import { isGenerated } from "../migration/migration-file.ts";
import type { Script } from "../migration/parse.ts";
import { historyModuleOf } from "../package/history.ts";
import { type Manifest, MANIFEST_FILE } from "../package/manifest.ts";
import { MIGRATIONS_DIR, PACKAGE_ROOT } from "../stack/project.ts";
import { readUserText } from "../stack/text-file.ts";
import { hasFunction, hasRelation } from "./database.ts";
import { packageSource, projectSource, type Source } from "./source.ts";

const BASELINE = "bulkhead_baseline";

/** Its `path` is the file's name. */
export interface Migration extends Script {
  version: string;
  applied: boolean;
  /** False for a migration that the project wrote by hand. */
  isBulkheads: boolean;
}

export interface Installation {
  installed: boolean;
  /** Whether the source and the migrations are a project's. If not, they are this package's. */
  inProject: boolean;
  source: Source;
  /** In the order in which they run. Undefined if Bulkhead is installed and the history does not say how. */
  migrations?: Migration[];
  newestApplied?: string;
}

interface HistoryEntry {
  version: string;
  name: string | null;
}

export async function readInstallation(sql: ReservedSql, root: string, manifest?: Manifest): Promise<Installation> {
  const installed = await hasFunction(sql, "private.organizations_with") &&
    await hasRelation(sql, "private.job_schedule");
  const history = await readHistory(sql);
  const source = manifest ? projectSource(root) : packageSource(installed);
  const migrations = manifest
    ? projectMigrations(root, manifest, history)
    : packageMigrations(source, history, installed);
  const isKnown = !installed || migrations.some(({ isBulkheads, applied }) => isBulkheads && applied);
  return {
    installed,
    inProject: manifest !== undefined,
    source,
    migrations: isKnown ? migrations : undefined,
    newestApplied: history.at(-1)?.version,
  };
}

async function readHistory(sql: ReservedSql): Promise<HistoryEntry[]> {
  if (!await hasRelation(sql, "supabase_migrations.schema_migrations")) return [];
  // Through JSON, because the table of an old CLI has no `name` column.
  return await sql<HistoryEntry[]>`
    select version, to_jsonb(m) ->> 'name' as name from supabase_migrations.schema_migrations m order by version`;
}

function readMigrations(root: string): Pick<Migration, "path" | "version" | "text">[] {
  const directory = join(root, MIGRATIONS_DIR);
  return (existsSync(directory) ? readdirSync(directory).sort() : []).flatMap((path) => {
    const version = /^(\d+)_.*\.sql$/.exec(path)?.[1];
    return version ? [{ path, version, text: readUserText(join(directory, path)) }] : [];
  });
}

function projectMigrations(root: string, manifest: Manifest, history: HistoryEntry[]): Migration[] {
  const listed = Object.values(manifest.migrations);
  const migrations = readMigrations(root).map((migration) => ({
    ...migration,
    applied: history.some(({ version }) => version === migration.version),
    isBulkheads: listed.includes(migration.path) || isGenerated(migration.text),
  }));
  const missing = listed.find((file) => !migrations.some(({ path }) => path === file));
  if (missing) throw new Error(`${MANIFEST_FILE} lists supabase/migrations/${missing}, which is missing. Restore it`);
  return migrations;
}

/** Each project compiles its own migrations from the source, so only those of releases 0.1 and 0.2 are known by name. */
function packageMigrations(source: Source, history: HistoryEntry[], installed: boolean): Migration[] {
  if (!installed || history.some(({ name }) => name === BASELINE)) {
    const text = source.bulkheads.map(({ text }) => text).join("\n");
    return [{ path: "Bulkhead's baseline", version: "", text, applied: installed, isBulkheads: true }];
  }
  const migrations = readMigrations(PACKAGE_ROOT).filter(({ path }) => historyModuleOf(path)).map((migration) => {
    // A project may have given them new timestamps.
    const applied = history.some(({ version, name }) =>
      name ? `${migration.version}_${name}.sql` === migration.path : version === migration.version
    );
    return { ...migration, applied, isBulkheads: true };
  });
  const taken = new Set(migrations.filter(({ applied }) => applied).map(({ path }) => historyModuleOf(path)));
  return migrations.filter(({ path }) => taken.has(historyModuleOf(path)));
}

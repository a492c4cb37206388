// Whether a database has Bulkhead, and which of the migrations it still lacks.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { ReservedSql } from "postgres";
import { type Manifest, MANIFEST_FILE } from "../package/manifest.ts";
import { belongsToTickets } from "../package/tickets.ts";
import { MIGRATIONS_DIR, PACKAGE_ROOT } from "../stack/project.ts";
import { readUserText } from "../stack/text-file.ts";
import { hasFunction, hasRelation } from "./database.ts";

export interface Migration {
  file: string;
  version: string;
  script: string;
  applied: boolean;
  /** False for a migration that the project wrote. */
  isBulkheads: boolean;
}

export interface Installation {
  installed: boolean;
  /** Whether the migrations are a project's. If not, they are this package's. */
  inProject: boolean;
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
  const migrations = manifest ? projectMigrations(root, manifest, history) : packageMigrations(history, installed);
  const isKnown = !installed || migrations.some(({ isBulkheads, applied }) => isBulkheads && applied);
  return {
    installed,
    inProject: manifest !== undefined,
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

function readMigrations(root: string): Pick<Migration, "file" | "version" | "script">[] {
  const directory = join(root, MIGRATIONS_DIR);
  return (existsSync(directory) ? readdirSync(directory).sort() : []).flatMap((file) => {
    const version = /^(\d+)_.*\.sql$/.exec(file)?.[1];
    return version ? [{ file, version, script: readUserText(join(directory, file)) }] : [];
  });
}

function projectMigrations(root: string, manifest: Manifest, history: HistoryEntry[]): Migration[] {
  const listed = Object.values(manifest.migrations);
  const migrations = readMigrations(root).map((migration) => ({
    ...migration,
    applied: history.some(({ version }) => version === migration.version),
    isBulkheads: listed.includes(migration.file),
  }));
  const missing = listed.find((file) => !migrations.some((migration) => migration.file === file));
  if (missing) throw new Error(`${MANIFEST_FILE} lists supabase/migrations/${missing}, which is missing. Restore it`);
  return migrations;
}

function packageMigrations(history: HistoryEntry[], installed: boolean): Migration[] {
  const migrations = readMigrations(PACKAGE_ROOT).map((migration) => {
    // A project gives our migrations new timestamps. Before it has them, a `profiles` in the history is its own.
    const applied = history.some(({ version, name }) =>
      name ? `${installed ? migration.version : version}_${name}.sql` === migration.file : version === migration.version
    );
    return { ...migration, applied, isBulkheads: true };
  });
  const isTickets = ({ file }: Migration) => belongsToTickets(`/${file}`);
  const withoutTickets = installed && !migrations.some((migration) => isTickets(migration) && migration.applied);
  return withoutTickets ? migrations.filter((migration) => !isTickets(migration)) : migrations;
}

// A project's own database, which keeps its data from one command to the next.
import { join } from "node:path";
import { baselineOf } from "../../scripts/migration/compile.ts";
import { readSource, selectModules } from "../../scripts/modules/source.ts";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { PACKAGE_ROOT } from "../../scripts/stack/project.ts";
import { assertSameLines, catalogOf, registersOf } from "../release/catalog.ts";

const postgresSettings = { fsync: "off" };

/** Applies the pending migrations with the Supabase CLI, and the seed the first time. */
export async function databaseOf({ path }, options) {
  const dataDir = join(path, ".bulkhead");
  const database = await startDatabase({ root: path, dataDir, seed: true, postgresSettings, ...options });
  const run = (script) => withConnection(database.dbUrl, async (sql) => [...await sql.unsafe(script)]);
  const column = async (query) => (await run(query)).map((row) => Object.values(row)[0]);
  return { ...database, run, column };
}

/** Gives a ticket of the seed an uploaded attachment, and returns its path in Storage. */
export async function attachFile({ run, column }) {
  await run(`
    insert into ticket_attachments (organization_id, ticket_id, file_name, content_type, size)
    select organization_id, id, 'a.txt', 'text/plain', 5 from tickets limit 1`);
  const [path] = await column(`
    insert into storage.objects (bucket_id, name, metadata)
    select bucket_id, path, '{"size": 5}' from stored_files returning name`);
  return path;
}

const inspect = ({ adminDbUrl }) =>
  withConnection(adminDbUrl, async (sql) => ({
    catalog: (await catalogOf(sql)).filter((line) => !line.includes("supabase_migrations")),
    registers: await registersOf(sql),
  }));

/** It has the catalog and the registered rows of a new project that took only `modules`, and then ran `ownSql`. */
export async function assertLikeNew(database, modules, ownSql = "") {
  await using fresh = await startDatabase({ migrate: false, postgresSettings });
  const baseline = baselineOf(selectModules(readSource(PACKAGE_ROOT), modules));
  const actual = await inspect(database);
  // A module's extensions stay when it is removed, as anything may have come to use them.
  const extensions = actual.catalog.flatMap((line) => /^extension (\S+) in extensions$/.exec(line)?.[1] ?? [])
    .map((name) => `create extension if not exists "${name}" with schema extensions;`);
  await withConnection(fresh.dbUrl, (sql) => sql.unsafe(baseline + extensions.join("") + ownSql));
  const expected = await inspect(fresh);
  assertSameLines(actual.catalog, expected.catalog);
  // An upgraded database that is in use gets no limit on data.
  const names = Object.keys(expected.registers).filter((name) => name !== "private.settings");
  assertSameLines(...[actual, expected].map(({ registers }) => names.flatMap((name) => registers[name] ?? [])));
}

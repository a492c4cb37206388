// However a database came to this version, it is the same, and has the data that it had.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { baselineWith } from "./baseline.ts";
import { assertSameLines, catalogOf, registersOf } from "./catalog.ts";
import { adopterMigration } from "./fill.ts";

/** Where migrations register what they add. No other table may gain a row. */
const REGISTERS = [
  "private.retention_rules",
  "private.permissions",
  "private.role_permissions",
  "private.exported_tables",
  "private.job_schedule",
  "storage.buckets",
  "supabase_migrations.schema_migrations",
];

/** Tables that have rows from the start, and that differ once a database is in use. */
const IN_USE = /^(public\.plans|private\.settings|private\.stripe_\w+)$/;

const SCHEMAS = ["public", "private", "api_hooks", "auth", "storage", "supabase_migrations"];

function columnsByTable({ adminDbUrl }) {
  return withConnection(adminDbUrl, (sql) =>
    sql`
      select format('%I.%I', table_schema, table_name) as name, string_agg(quote_ident(column_name), ', ') as columns
      from information_schema.columns where table_schema in ${sql(SCHEMAS)}
        -- A release may reword these. They must then be those of a fresh install.
        and (table_name, column_name) <> ('permissions', 'description')
        -- Waiting work has moved to the task queue, which keeps its own times, and knows an invitation's organization.
        and (table_name, column_name) not in (('file_removals', 'due_at'), ('mail_outbox', 'organization_id'))
      group by 1
      union all
      select format('%I.%I', schemaname, sequencename), 'last_value' from pg_sequences where schemaname in ${
      sql(SCHEMAS)
    }`);
}

/** Internal tables and sequences that have another name now. */
const renamed = (name) => name.replace("private.exported_tables", "private.tenant_tables");

function rowsOf({ adminDbUrl }, tables, nameNow = (name) => name) {
  return withConnection(adminDbUrl, async (sql) => {
    const found = {};
    for (const { name, columns } of tables) {
      found[name] = (await sql.unsafe(`select row(${columns})::text from ${nameNow(name)} order by 1`).values()).flat();
    }
    return found;
  });
}

const inspect = ({ adminDbUrl }) =>
  withConnection(adminDbUrl, async (sql) => ({ catalog: await catalogOf(sql), registers: await registersOf(sql) }));

async function freshInstall(migrations) {
  await using project = await baselineWith(migrations);
  await using database = await startDatabase({ root: project.root });
  return await inspect(database);
}

export async function assertHistoryGivesBaseline() {
  await using database = await startDatabase();
  const [migrated, fresh] = [await inspect(database), await freshInstall({})];
  assertSameLines(migrated.catalog, fresh.catalog);
  assertSameLines(Object.values(migrated.registers).flat(), Object.values(fresh.registers).flat());
}

/** Upgrades the database that `fill` left in the project, in steps of the test `t`. */
export async function upgradeAndCompare(t, version, { root, dataDir }) {
  await t.step("loses and changes nothing", async () => {
    let tables, before;
    {
      await using untouched = await startDatabase({ dataDir, migrate: false });
      tables = await columnsByTable(untouched);
      before = await rowsOf(untouched, tables);
      const empty = Object.keys(before).filter((name) => before[name].length === 0 && !/^(auth|storage)\./.test(name));
      assert.deepEqual(empty, [], "every table has a row to lose");
      if ("private.pending_deletions" in before) {
        // The upgrade would finish these. pending-deletions.ts tests that.
        await withConnection(untouched.dbUrl, async (sql) => {
          while ((await sql`select where private.continue_deletion() is not null`).count > 0);
        });
        before = await rowsOf(untouched, tables);
      }
    }
    before["private.retention_rules"] = before["private.retention_rules"].filter((rule) =>
      !rule.includes("mail_outbox")
    );

    await using upgraded = await startDatabase({ root, dataDir });
    const after = await rowsOf(upgraded, tables, renamed);
    for (const name of REGISTERS) after[name] = after[name].filter((row) => before[name].includes(row));
    // It advances with each table that joins the export.
    for (const rows of [before, after]) delete rows["private.exported_tables_position_seq"];
    // The upgrade asks for a run of each job that has work.
    for (const rows of [before, after]) delete rows["private.job_dispatches"];
    assert.deepEqual(after, before);
  });

  await t.step("ends with the catalog and the registered rows of a fresh install", async () => {
    await using database = await startDatabase({ root, dataDir });
    const [upgraded, fresh] = [await inspect(database), await freshInstall(adopterMigration(version))];
    assertSameLines(upgraded.catalog, fresh.catalog);
    const names = Object.keys(fresh.registers).filter((name) => !IN_USE.test(name));
    assertSameLines(...[upgraded, fresh].map(({ registers }) => names.flatMap((name) => registers[name] ?? [])));
  });
}

import assert from "node:assert/strict";
import { join } from "node:path";
import { type DatabaseOptions, startDatabase } from "../../../scripts/stack/database.ts";
import { column, makeProject, NOTES_MIGRATION } from "./fixture.ts";

Deno.test("a data directory through its life", async (t) => {
  await using project = await makeProject({
    ...NOTES_MIGRATION,
    "supabase/seed.sql": "insert into notes values ('seed'); oops;",
  });
  const start = (options: DatabaseOptions = {}) =>
    startDatabase({ root: project.root, dataDir: project.dataDir, seed: true, ...options });
  const notes = (dbUrl: string) => column(dbUrl, "select body from notes order by body");
  const second = "supabase/migrations/20260102000000_second.sql";

  await t.step("a failing seed leaves nothing, and is loaded once it is fixed", async () => {
    await assert.rejects(start(), { message: 'supabase/seed.sql failed: syntax error at or near "oops"' });
    await project.write("supabase/seed.sql", "insert into notes values ('seed'); set search_path = '';");
    await project.write("supabase/modules/own/seed.sql", "update notes set body = null;");
    await assert.rejects(start(), { message: /^supabase\/modules\/own\/seed\.sql failed: null value/ });
    await project.write("supabase/modules/own/seed.sql", "select from notes;");
    await using database = await start();
    assert.deepEqual(await notes(database.dbUrl), ["seed"]);
    await column(database.dbUrl, "insert into notes values ('mine')");
  });

  await t.step("a migration that needs a superuser fails, in one line that names file and cause", async () => {
    await project.write(second, "insert into notes values ('half');\ncreate role boss superuser;");
    await assert.rejects(start(), { message: /^Migration 20260102000000_second.sql failed: .*permission denied.*$/ });
  });

  await t.step("a restart keeps the data, applies the new migration and does not seed again", async () => {
    await project.write(second, "insert into notes values ('migrated');");
    await using database = await start();
    assert.deepEqual(await notes(database.dbUrl), ["migrated", "mine", "seed"]);
  });

  await t.step("a migration edited after it was applied is pointed out", async () => {
    await project.write(second, "insert into notes values ('edited');");
    const progress: string[] = [];
    await using _ = await start({ onProgress: (message) => progress.push(message) });
    assert.match(progress.join("\n"), /20260102000000_second.sql changed after it was applied/);
  });

  await t.step("a migration that is gone or misnamed stops the start", async () => {
    await Deno.remove(join(project.root, second));
    await assert.rejects(start(), /Migration 20260102000000 was applied, but its file is gone/);
    await project.write("supabase/migrations/second.sql", "");
    await assert.rejects(start(), /second.sql must be named <timestamp>_<name>.sql/);
  });
});

Deno.test("a directory with someone else's files is left alone, even on reset", async () => {
  await using project = await makeProject({ "postgres/precious.txt": "keep" });
  await assert.rejects(startDatabase({ dataDir: project.root, reset: true }), /was not made by this stack/);
  assert.equal(await Deno.readTextFile(join(project.root, "postgres/precious.txt")), "keep");
});

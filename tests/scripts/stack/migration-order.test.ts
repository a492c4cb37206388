import assert from "node:assert/strict";
import { join } from "node:path";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { column, makeProject, NOTES_MIGRATION } from "./fixture.ts";

Deno.test("a migration that sorts before an applied one", async (t) => {
  await using project = await makeProject({
    ...NOTES_MIGRATION,
    "supabase/migrations/20270101000000_deals.sql": "create table deals ();",
  });
  const path = (name: string) => join("supabase/migrations", name);
  const progress: string[] = [];
  const start = () => startDatabase({ ...project, onProgress: (message) => progress.push(message) });
  await (await start()).stop();

  await t.step("fails as in a new database if it needs the later one, and the suggested renames fix that", async () => {
    await project.write(path("20260601000000_amount.sql"), "alter table deals add amount int;");
    await project.write(path("20270101000001_index.sql"), "create index on deals (amount);");
    const fromScratch = await startDatabase({ root: project.root }).then(assert.fail, (error) => error.message);
    const message = await start().then((database) => database.stop(), (error) => error.message);
    assert.ok(message?.startsWith(fromScratch), message);

    const renames = [...message.matchAll(/(\w+\.sql) to (\w+\.sql)/g)];
    assert.deepEqual(renames.map(([, , to]) => to), ["20270101000001_amount.sql", "20270101000002_index.sql"]);
    for (const [, from, to] of renames) await Deno.rename(join(project.root, path(from)), join(project.root, path(to)));
    progress.length = 0;
    await (await start()).stop();
    assert.doesNotMatch(progress.join("\n"), /throwaway|db push/);
  });

  await t.step("is applied with a warning if the order makes no difference", async () => {
    await project.write(path("20260701000000_note.sql"), "insert into notes values ('early');");
    await using database = await start();
    assert.deepEqual(await column(database.dbUrl, "select body from notes"), ["early"]);
    assert.match(progress.join("\n"), /20260701000000_note.sql sorts before .*"supabase db push" will refuse it/);
  });
});

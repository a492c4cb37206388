// `bulkhead upgrade` from this release to a later one. `.ci/run --all` runs it.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { databaseOf } from "./databases.ts";
import { ANSWERS, CHANGED_LINE, laterRelease, OTHER_LINE } from "./later-release.ts";
import {
  conflictsIn,
  directory,
  fails,
  functionsIn,
  migrationsIn,
  migrationsSince,
  newProject,
  succeeds,
} from "./support.ts";

Deno.test("upgrading to a later release", async (t) => {
  using project = await newProject("--without", "billing,files,tickets");
  using later = laterRelease();
  const upgrade = (...flags) => project.run("node", later.bin, "upgrade", ...flags);

  project.edit("functions-shared/body.ts", /$/, "// Ours.\n");
  project.write({ "functions-shared/body.ts": project.read("functions-shared/body.ts").replaceAll("\n", "\r\n") });
  project.write({ "notes.txt": "Ours", "supabase/migrations/20280101000000_own.sql": "create table public.own ();" });
  project.edit(ANSWERS, OTHER_LINE, "$& -- Ours.");
  succeeds(await project.task("migration", "ours"));
  const history = migrationsIn(project);
  await (await databaseOf(project)).stop();

  await t.step("refuses a dirty working tree, but shows a dry run", async () => {
    const before = await project.status();
    fails(await upgrade(), 2, /uncommitted changes[^]*notes.txt/);
    assert.match(succeeds(await upgrade("--dry-run")), /functions-shared\/added.ts[^]*_bulkhead_upgrade.sql/);
    assert.equal(await project.status(), before);
    await project.commit();
    succeeds(await project.run("git", "tag", "before"));
  });

  async function killUpgrade() {
    // In a process group of its own, so that the kill reaches all of it.
    const options = { args: [later.bin, "upgrade"], cwd: project.path, detached: true, stdout: "null", stderr: "null" };
    const doomed = new Deno.Command("node", options).spawn();
    for (let waited = 0; !project.has("functions-shared/added.ts") && waited < 120_000; waited += 5) await sleep(5);
    Deno.kill(-doomed.pid, "SIGKILL");
    await doomed.status;
  }

  async function undo(where) {
    for (const args of [["reset", "--hard", "before"], ["clean", "-fd"]]) succeeds(await where.run("git", ...args));
  }

  await t.step("forgets an interrupted run that was undone", async () => {
    await killUpgrade();
    using copy = directory();
    const filter = (path) => !path.includes(".bulkhead/") || path.includes("unfinished-merge");
    cpSync(project.path, copy.path, { recursive: true, filter });
    await undo(copy);
    copy.write({ "untracked.txt": "" });
    fails(await copy.run("node", later.bin, "upgrade"), 2, /uncommitted changes/);
  });

  await t.step("finishes after it was killed, and replaces, merges, adds, removes and regenerates", async () => {
    fails(await project.bulkhead("add", "billing"), 2, /interrupted. Finish it/);
    assert.match(succeeds(await upgrade()), /interrupted/);
    assert.match(project.read("functions-shared/cors.ts"), /^\/\/ Theirs/);
    assert.match(project.read("functions-shared/body.ts"), /^\/\/ Theirs\.\r\n[^]*\/\/ Ours\.\r\n$/);
    assert.match(project.read("functions-shared/database.types.ts"), /"slug"[^]*"own": \{/);
    assert.deepEqual([project.has("tests/example.test.ts"), project.read("notes.txt")], [false, "Ours"]);
    assert.ok(!project.has("supabase/modules/tickets") && !project.has("supabase/modules/reports"));
  });

  await t.step("writes one migration, which runs the step and keeps our edit of the function", async () => {
    const [written, ...others] = migrationsSince(history, project);
    assert.deepEqual([functionsIn(written), others], [["private.accept_invitation"], []]);
    assert.match(project.read(ANSWERS), /-- Theirs\.[^]*-- Ours\./);

    await using database = await databaseOf(project);
    assert.deepEqual(await database.column("select slug from organizations order by 1"), ["acme", "globex"]);
    const [body] = await database.column("select pg_get_functiondef('private.accept_invitation'::regproc)");
    assert.match(body, /-- Theirs\.[^]*-- Ours\./);
  });

  await t.step("does nothing the second time, does not go back, and adds no module without what it needs", async () => {
    await project.commit();
    assert.match(succeeds(await upgrade()), /up to date/);
    fails(await project.bulkhead("upgrade"), 2, /has release 9.0.0/);
    fails(await project.bulkhead("add", "billing"), 2, /another release/);
    for (const args of [["add", "reports"], ["init", "other", "--with", "reports", "--without", "tickets"]]) {
      fails(await project.run("node", later.bin, ...args), 2, /the module reports needs the module tickets/);
    }
    assert.equal(await project.status(), "");
  });

  await t.step("marks and lists real conflicts, and writes the migration once they are resolved", async () => {
    const settings = "functions-shared/settings.ts";
    await undo(project);
    project.edit(settings, /^/, "// Ours.\n");
    project.edit(ANSWERS, CHANGED_LINE, "-- Ours too.");
    await project.commit();
    assert.deepEqual(conflictsIn(fails(await upgrade(), 1, /no migration/)), [settings, ANSWERS, "supabase/modules"]);
    assert.match(project.read(settings), /^<{7} yours\n\/\/ Ours.\n={7}\n\/\/ Theirs.\n>{7} bulkhead\n/);
    assert.match(project.read(ANSWERS), /^<{7} yours\n {2}-- Ours too.\n={7}\n {2}-- Theirs.\n>{7} bulkhead\n/m);
    await project.commit();
    fails(await upgrade(), 1, /invitation-answers.sql: still has conflict markers/);
    fails(await project.task("migration", "marked"), 1, /invitation-answers.sql/);
    assert.deepEqual(migrationsSince(history, project), []);

    for (const file of [settings, ANSWERS]) project.edit(file, /^(<{7}|={7}|>{7}).*\n/gm, "");
    succeeds(await project.task("migration", "resolved"));
    assert.match(migrationsSince(history, project)[0].text, /add slug text[^]*-- Ours too\.\n {2}-- Theirs\./);
  });
});

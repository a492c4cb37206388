// `bulkhead upgrade` in projects that release 0.2 wrote, whose SQL was only in migrations.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { mergeFile } from "../../scripts/package/merge-file.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { assertLikeNew, attachFile, databaseOf } from "../package/databases.ts";
import { ANSWERS, laterRelease, OTHER_LINE } from "../package/later-release.ts";
import {
  assertFilesLikeNew,
  assertHealthy,
  conflictsIn,
  directory,
  fails,
  migrationsIn,
  migrationsSince,
  override,
  succeeds,
} from "../package/support.ts";
import { checkOut } from "./releases.ts";

const CRON = "supabase/functions/cron";

/** The last line of each of 0.2's lists, and one to put after it. */
const LAST_LINES = [
  [`${CRON}/index.ts`, /"prune": .*/, '  "last": lazyJob(() => import("./close-stale-deals.ts")),'],
  [`${CRON}/templates.ts`, /"payment_failed": .*/, '  "last": () => import("./deal-won-email.ts"),'],
];

const commandOf = (release, project) => (...args) =>
  project.run("node", join(release.path, "bin/bulkhead.js"), ...args);

/** A block creates its file or appends to it. A diff adds its `+` line after the line before it. */
function followWalkThrough(project, release) {
  const page = readFileSync(join(release.path, "docs/extending.md"), "utf8");
  let timestamp = 20261221000010;
  for (const [, language, place, content] of page.matchAll(/^```(\w+) (\S+)\n(.*?)^```/gms)) {
    const path = place.replace("<timestamp>", timestamp++);
    const [context, added] = content.split("\n").map((line) => line.slice(1));
    if (language === "diff") project.edit(path, context, `$&\n${added}`);
    else project.write({ [path]: project.has(path) ? `${project.read(path)}\n${content}` : content });
  }
  project.write({ "supabase/functions/deals/deno.json": project.read("supabase/functions/profile/deno.json") });
}

async function definitionOf({ column }, name) {
  return (await column(`select pg_get_functiondef('${name}'::regproc)`))[0];
}

Deno.test("a line of one's own merges at any place in 0.2's lists of jobs and emails", async () => {
  await using release = await checkOut("0.2");
  for (const [path, , own] of LAST_LINES) {
    const [base, incoming] = [release.path, CHECKOUT].map((root) => readFileSync(join(root, path), "utf8"));
    const lines = base.split("\n");
    const first = lines.findIndex((line) => line.endsWith("= {")) + 1;
    for (let place = first; place <= lines.indexOf("};"); place++) {
      const { text, conflict } = await mergeFile(path, base, lines.toSpliced(place, 0, own).join("\n"), incoming);
      assert.equal(conflict, undefined);
      assert.deepEqual([text.includes(own), text.replace(`${own}\n`, "")], [true, incoming]);
    }
  }
});

Deno.test("a project of 0.2 with the frontend, the walk-through and edits", async (t) => {
  await using release = await checkOut("0.2");
  using project = directory();
  succeeds(await commandOf(release, project)("init", ".", "--frontend"));
  followWalkThrough(project, release);
  for (const [path, last, own] of LAST_LINES) project.edit(path, last, `$&\n${own}`);
  project.edit("deno.json", '"tasks": {', '$&\n    "migration": "echo ours",');
  project.edit(`${CRON}/remove-files.ts`, "BATCH_SIZE = 200", "BATCH_SIZE = 100");
  const ours = override(project, "private.accept_invitation", OTHER_LINE, `${OTHER_LINE} -- Ours.`);
  project.write({ "supabase/migrations/20261222000000_accept.sql": ours });
  await project.commit();
  const history = migrationsIn(project);
  {
    await using database = await databaseOf(project);
    await database.run("insert into deals (organization_id, title) select id, name from organizations");
    await attachFile(database);
    await database.run("set storage.allow_delete_query = true; delete from storage.objects");
  }

  await t.step("upgrades without a conflict, and keeps its history and its edits", async () => {
    const output = succeeds(await project.bulkhead("upgrade"));
    assert.deepEqual(migrationsSince(history, project).map(({ name }) => name), ["bulkhead_upgrade"]);
    assert.ok(!project.has("supabase/schema.sql") && !project.has(`${CRON}/remove-files.ts`));
    assert.match(project.read(`${CRON}/jobs/remove-files.ts`), /from "..\/job.ts"[^]*BATCH_SIZE = 100/);
    assert.match(project.read(`${CRON}/index.ts`), /"close-stale-deals"[^]*"last"/);
    assert.match(project.read(`${CRON}/templates.ts`), /"deal_won"[^]*"last"/);
    assert.match(project.read("deno.json"), /"migration": "echo ours"[^]*"bulkhead:migration"/);
    assert.match(output, /bulkhead:migration/);
    const notices = "frontend/app/o/[org]/notices";
    assert.match(project.read(`${notices}/eager.generated.ts`), /billing.tsx/);
    assert.ok(project.has(`${notices}/billing.tsx`) && !project.has("frontend/app/o/[org]/billing/notice.tsx"));

    assert.match(output, /now has your version of the function private.accept_invitation/);
    const source = readFileSync(join(CHECKOUT, ANSWERS), "utf8");
    assert.equal(project.read(ANSWERS), source.replace(OTHER_LINE, "$& -- Ours."));
    await project.commit();
  });

  await t.step("is healthy, and a second upgrade does nothing", async () => {
    await assertHealthy(project);
    assert.match(succeeds(await project.bulkhead("upgrade")), /up to date/);
  });

  await t.step("loses files, and then billing and tickets, as if it never had them", async () => {
    const own = Object.entries(history).filter(([path]) => /\/2026122[12]/.test(path));
    for (const [removed, kept] of [[["files"], ["core", "billing", "tickets"]], [["billing", "tickets"], ["core"]]]) {
      succeeds(await project.bulkhead("remove", ...removed, "--yes"));
      await project.commit();
      await using database = await databaseOf(project);
      const scripts = own.filter(([path]) => kept.includes("billing") || !path.endsWith("_deal_limit.sql"));
      // Their function is merged with the lines that this release has changed.
      await assertLikeNew(database, kept, scripts.map(([, text]) => text).join("\n").replace(" and role <> ''", ""));
      assert.deepEqual(await database.column("select title from deals order by 1"), ["Acme", "Globex"]);
    }
  });

  await t.step("keeps its version of the function through a release that changes other lines of it", async () => {
    using later = laterRelease();
    succeeds(await project.run("node", later.bin, "upgrade"));
    await using database = await databaseOf(project);
    assert.match(await definitionOf(database, "private.accept_invitation"), /-- Theirs\.[^]*-- Ours\./);
  });
});

Deno.test("a project of 0.2 that removed tickets upgrades to a new one without them", async () => {
  await using release = await checkOut("0.2");
  using project = directory();
  for (const args of [["init", "."], ["remove", "tickets", "--yes"]]) {
    succeeds(await commandOf(release, project)(...args));
  }
  await project.commit();
  const history = migrationsIn(project);

  succeeds(await project.bulkhead("upgrade"));
  assert.equal(migrationsSince(history, project).length, 1);
  assertFilesLikeNew(project);
  await using database = await databaseOf(project);
  await assertLikeNew(database, ["core", "billing", "files"]);
});

Deno.test("a project of 0.2 without tickets, with overrides that cannot be carried", async (t) => {
  await using release = await checkOut("0.2");
  using project = directory();
  succeeds(await commandOf(release, project)("init", ".", "--without", "tickets"));
  const [organizations, owners] = ["organizations", "owners"].map((name) => `supabase/modules/core/${name}.sql`);
  const policy = 'alter policy "users create organizations in their own name" on organizations with check (false);';
  const settle = "private.settle_abandoned_organization";
  project.write({
    "supabase/migrations/20261222000000_own.sql": policy + override(project, settle, "if not found", "if false"),
  });
  await project.commit();
  const history = migrationsIn(project);

  await t.step("has those as its only conflicts, and marks the lines that both sides changed", async () => {
    const output = fails(await project.bulkhead("upgrade"), 1, /its own version of the policy "?users create/);
    assert.deepEqual(conflictsIn(output).sort(), ["supabase/modules", organizations, owners]);
    assert.match(project.read(owners), /^<{7} yours\n[^]* {2}if false.*\n={7}\n {2}if not private.ensure_owner/m);
    await project.commit();
  });

  await t.step("is told so by every upgrade", async () => {
    fails(await project.bulkhead("upgrade"), 1, /owners.sql: still has conflict markers/);
    assert.deepEqual(migrationsSince(history, project), []);
    project.edit(
      owners,
      /^<{7} yours\n[^]*={7}\n {2}if not private.ensure_owner\(org_id\)(.*\n)>{7}.*\n/m,
      "  if false$1",
    );
    await project.commit();
    fails(await project.bulkhead("upgrade"), 1, /own version of the policy[^]*--overwrite[^]*not settled/);
    assert.equal(await project.status(), "");
  });

  await t.step("is up to date once the source says what it wants", async () => {
    project.edit(organizations, "with check (created_by = (select auth.uid()))", "with check (false)");
    succeeds(await project.task("migration", "upgrade", "--overwrite"));
    await project.commit();
    assert.match(succeeds(await project.bulkhead("upgrade")), /up to date/);

    await using database = await databaseOf(project);
    const [settled] = project.read(owners).match(new RegExp(String.raw`function ${settle}\(.*?^end \$\$;`, "ms"));
    assert.match(settled, /if false and not private.must_be_kept/);
    await assertLikeNew(database, ["core", "billing", "files"], `${policy} create or replace ${settled}`);
  });
});

// `bulkhead remove` in a new project with data, module by module, and adding them again. `.ci/run --all` runs it.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { assertLikeNew, attachFile, databaseOf } from "./databases.ts";
import { assertFilesLikeNew, directory, fails, newProject, succeeds } from "./support.ts";

const table = (name) => `create table ${name} (id uuid primary key, organization_id uuid not null, other_id uuid)`;
const plpgsql = (name, body) => `create function ${name}() returns void language plpgsql as $$ begin ${body}; end $$`;

/** Uses of tickets that Postgres records, and how a refusal names each. */
const DEPENDENTS = [
  [`${table("own")}; alter table own add foreign key (other_id) references projects`, /own_other_id_fkey/],
  ["create view titles as select title from tickets", /view public.titles/],
  ["create function score(tickets) returns int language sql return 1", /function public.score\(/],
  ["create table tagged (labels text[] check (private.are_labels(labels)))", /tagged_labels_check/],
];

/** Those that it does not record. */
const MENTIONS = [
  [`${table("own")}; select private.protect_tenant_table('own', 'tickets.read')`, /public.own uses 'tickets.read'/],
  [
    `${table("bin")}; select private.protect_tenant_table('bin', delete_with => 'projects.delete')`,
    /public.bin uses 'projects.delete'/,
  ],
  ["create view mine as select private.organizations_with('tickets.read')", /public.mine uses 'tickets.read'/],
  [plpgsql("ask", "perform private.require_permission(null, 'comments.write')"), /ask\(\) uses 'comments.write'/],
  [plpgsql("purge", "DELETE FROM tickets"), /purge\(\) uses FROM tickets/],
  [plpgsql("split", "perform private.words_of('a')"), /split\(\) uses private.words_of/],
];

const OWN_MODULE = {
  "supabase/modules/crm/module.json": '{ "needs": ["billing"], "data": "all deals", "code": ["lib/crm.ts"] }\n',
  "supabase/modules/crm/deals.sql": `${table("public.deals")};
    select private.define_permission('deals.delete', 'Delete any deal', '{owner}');
    select private.protect_tenant_table('public.deals', delete_with => 'deals.delete');
    select private.limit_rows('public.deals', 'deals');
    select private.enqueue_task('import-deals'), private.keep_deleted_organizations('30 days');`,
  "supabase/modules/crm/remove.sql": "select private.keep_deleted_organizations(null);",
  "lib/crm.ts": "export {};\n",
};

Deno.test("removing modules from a project with data and the frontend", async (t) => {
  using project = await newProject("--frontend");
  const remove = (...names) => project.bulkhead("remove", ...names, "--yes");

  let attachment;
  {
    await using database = await databaseOf(project);
    attachment = await attachFile(database);
    await database.run(`
      insert into private.idempotency_keys select organization_id, created_by, 'tickets', 'key', '' from tickets limit 1`);
  }

  await t.step("refuses an unknown module and the core", async () => {
    fails(await remove("tickets", "tikets"), 2, /there is no module "tikets"/);
    fails(await remove("core"), 2, /every project needs the module core/);
    assert.equal(await project.status(), "");
  });

  await t.step("names whatever of ours still uses the module, and writes nothing", async () => {
    const file = "supabase/migrations/20270101000000_own.sql";
    for (const uses of [DEPENDENTS, MENTIONS]) {
      project.write({ [file]: uses.map(([script]) => script).join(";\n") });
      const output = fails(await remove("tickets"), 2, /nothing was written/);
      for (const [, named] of uses) assert.match(output, named);
      assert.doesNotMatch(output, /needs a step/);
      rmSync(join(project.path, file));
      assert.equal(await project.status(), "");
    }
  });

  await t.step("says what data goes, and needs --yes", async () => {
    const said = /are lost:\n {2}tickets: all projects and tickets.*\n.*all attachments[^]*nothing was written/;
    fails(await project.task("bulkhead", "remove", "tickets"), 2, said);
    assert.equal(await project.status(), "");
  });

  await t.step("deletes no work that git does not have", async () => {
    project.write({ "supabase/functions/tickets/mine.ts": "export {};\n", "supabase/functions/tickets/.env": "KEY=1" });
    fails(await remove("tickets"), 2, /uncommitted changes/);
    await project.commit();
  });

  await t.step("without tickets, is as if it never had them, and deletes the attached files", async () => {
    assert.match(succeeds(await remove("tickets")), /mine.ts: had work of yours/);
    assert.equal(project.read("supabase/functions/tickets/.env"), "KEY=1");
    rmSync(join(project.path, "supabase/functions/tickets"), { recursive: true });
    assertFilesLikeNew(project);
    assert.doesNotMatch(project.read("docs/openapi.json") + project.read("supabase/config.toml"), /tickets/);
    await project.commit();

    await using database = await databaseOf(project);
    await assertLikeNew(database, ["core", "billing", "files"]);
    assert.deepEqual(await database.column("select path from private.file_removals"), [attachment]);
    assert.deepEqual(await database.column("select is_removed from private.tenant_buckets"), [true]);
    assert.deepEqual(await database.run("select from private.row_counts where count <> 0"), []);
    assert.deepEqual(await database.run("select from private.idempotency_keys"), []);
  });

  await t.step("passes the core's tests that go through every table", async () => {
    const core = ["isolation", "functions/organizations", "functions/export", "database/deletion"]
      .map((name) => `.bulkhead/tooling/tests/${name}.test.ts`);
    assert.match(succeeds(await project.task("test", ...core)), /ok \| \d{2,} passed/);
  });

  await t.step("keeps a module that one of ours needs, and waits for a source that has no migration", async () => {
    project.write(OWN_MODULE);
    await project.commit();
    fails(await remove("billing"), 2, /the module crm needs the module billing/);
    fails(await remove("crm"), 2, /has changes. Run "deno task migration NAME" first/);
    assert.equal(await project.status(), "");
    succeeds(await project.task("migration", "crm"));
    await project.commit();
  });

  await t.step("removes our module, billing and files, once the job has deleted the last file", async () => {
    {
      await using database = await databaseOf(project);
      await database.run("insert into deals select gen_random_uuid(), id from organizations");
    }
    assert.match(succeeds(await remove("crm", "billing,files")), /crm: all deals/);
    assertFilesLikeNew(project);
    await assert.rejects(databaseOf(project), /nothing would delete what is left in these buckets: ticket-attachments/);
    {
      await using database = await databaseOf(project, { migrate: false });
      assert.equal((await database.run("select from deals")).length, 2);
      await database.run("set storage.allow_delete_query = true; delete from storage.objects");
    }
    await using database = await databaseOf(project);
    await assertLikeNew(database, ["core"]);
    assert.deepEqual(await database.column("select name from organizations order by 1"), ["Acme", "Globex"]);
    await project.commit();
  });

  await t.step("leaves a frontend that builds", async () => {
    const frontend = directory(join(project.path, "frontend"));
    succeeds(await frontend.run("npm", "ci", "--prefer-offline", "--no-audit"));
    frontend.write({
      ".env.local": "NEXT_PUBLIC_SUPABASE_URL=http://127.0.0.1:1\nNEXT_PUBLIC_SUPABASE_PUBLISHABLE_KEY=key\n",
    });
    const routes = succeeds(await frontend.run("env", "NEXT_TELEMETRY_DISABLED=1", "npm", "run", "build"));
    assert.doesNotMatch(routes, /tickets|billing/);
    rmSync(join(frontend.path, ".env.local"));
    assert.equal(await project.status(), "");
  });

  await t.step("is like a new project when they are added again", async () => {
    succeeds(await project.bulkhead("add", "tickets", "files", "billing"));
    assertFilesLikeNew(project);
    await using database = await databaseOf(project);
    await assertLikeNew(database, ["core", "billing", "files", "tickets"]);
  });
});

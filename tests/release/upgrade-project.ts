// `bulkhead upgrade` in a project that release 0.1 wrote, with edits, a feature made by its manual, and data.
import assert from "node:assert/strict";
import { join } from "node:path";
import { readPackageFile } from "../../scripts/package/files.js";
import { SNAPSHOT_FILE } from "../../scripts/package/from-0.1.ts";
import { unpack } from "../../scripts/package/release.ts";
import { runSupabase } from "../../scripts/stack/supabase-cli.ts";
import { startDatabase } from "../../scripts/stack/database.ts";
import { ANSWERS, OTHER_LINE } from "../package/later-release.ts";
import {
  assertHealthy,
  conflictsIn,
  directory,
  fails,
  migrationsIn,
  migrationsSince,
  override,
  succeeds,
} from "../package/support.ts";
import { backend, ok } from "../support/backend.ts";
import { checkOut, dev } from "./releases.ts";
import { snapshotOf01 } from "./snapshot.ts";

const OWN_TEST = `import assert from "node:assert/strict";
import postgres from "postgres";
import { startDatabase } from "../scripts/stack/database.ts";
import { withConnection } from "../scripts/stack/postgres.ts";
import { CHECKOUT } from "../scripts/stack/project.ts";
import { startStack } from "../scripts/stack/stack.ts";
import { testBothDoors } from "./support/doors.ts";
import { ok, team } from "./support/mod.ts";

testBothDoors("notes", async (door) => {
  const { org: organization_id, member } = await team();
  const project_id = ok(await door.createProject(member, { organization_id, name: "Site" })).id;
  ok(await member.post("/notes", { organization_id, project_id, body: "Remember" }), 201);
});

Deno.test("a database of its own has the project's tables", async () => {
  await using database = await startDatabase();
  await withConnection(database.dbUrl, (sql) => sql\`select from notes\`);
  assert.deepEqual([typeof postgres, typeof startStack, CHECKOUT], ["function", "function", Deno.cwd()]);
});
`;

async function projectOf01(release) {
  const project = directory();
  succeeds(await project.run("node", join(release.path, "bin/bulkhead.js"), "init", "."));
  return project;
}

Deno.test("the package's record of 0.1's files is that of the released commit", async () => {
  assert.deepEqual(unpack(readPackageFile(SNAPSHOT_FILE)), await snapshotOf01());
});

Deno.test("a project of 0.1", async (t) => {
  await using release = await checkOut("0.1");
  using project = await projectOf01(release);
  const page = project.read("docs/extending.md");
  project.write(
    Object.fromEntries([...page.matchAll(/^```\w+ (\S+)\n(.*?)^```/gms)].map(([, path, text]) => [path, text])),
  );
  succeeds(await project.run("sh", "-ec", /^```sh\n(.*?)^```/ms.exec(page)[1]));
  project.write({ "tests/notes.test.ts": OWN_TEST, "lib/own.test.ts": 'Deno.test("outside tests/", () => {});\n' });
  project.edit("functions-shared/errors.ts", "  seat_limit:", '  note_locked: { status: 409, title: "Locked" },\n$&');
  project.edit("deno.json", '"imports": {', '$&\n    "ms": "npm:ms@2.1.3",');
  project.edit("deno.json", '"tasks": {', '$&\n    "hello": "echo hello",');
  project.edit("docs/api.md", /$/, "\nOur own words.\n");
  project.write({ "README.md": "# Ours\n\nAll rewritten.\n" });

  let owner, ticket, organization_id;
  {
    await using stack = await dev(project.path);
    await using api = (await import(join(release.path, "tests/support/backend.ts"))).backend(stack.info);
    ({ owner, org: organization_id } = await api.team());
    ticket = ok(await owner.post("/tickets", { organization_id, title: "From before" }));
    ok(await owner.post("/notes", { organization_id, body: "From before" }));
  }
  const accept = override(project, "private.accept_invitation", OTHER_LINE, `${OTHER_LINE} -- Ours.`);
  project.write({ "supabase/migrations/20290101000000_accept.sql": accept });
  await project.commit();
  const history = migrationsIn(project);

  await t.step("upgrades without a conflict, to the new shape", async () => {
    assert.match(succeeds(await project.bulkhead("upgrade")), /docs\/api.md: .*it stays/);
    assert.deepEqual(project.files("docs"), ["docs/api.md", "docs/openapi.json"]);
    assert.deepEqual(
      project.files("scripts"),
      ["database", "postgres", "project", "stack"].map((name) => `scripts/stack/${name}.ts`),
    );
    assert.ok(!project.has("supabase/functions/projects/schemas.ts"));
    assert.equal(project.read("README.md"), "# Ours\n\nAll rewritten.\n");
    assert.match(project.read("client/schema.d.ts"), /note_locked/);
    assert.match(project.read("functions-shared/errors.ts"), /note_locked[^]*method_not_allowed/);
    assert.match(project.read("deno.json"), /"hello"[^]*"ms"/);
    assert.equal(migrationsSince(history, project).at(-1).name, "bulkhead_upgrade");
    assert.ok(project.read(ANSWERS).includes(`${OTHER_LINE} -- Ours.`));
  });

  await t.step("has migrations that `supabase db push` accepts", async () => {
    await using database = await startDatabase({ dataDir: join(project.path, ".bulkhead"), migrate: false });
    const { success, stdout, stderr } = await runSupabase(["db", "push", "--yes"], {
      root: project.path,
      dbUrl: database.dbUrl,
    });
    assert.ok(success && /core_row_estimates/.test(stdout + stderr), stdout + stderr);
  });

  await t.step("has its data, its version of a function, and the fix of the leak", async () => {
    await using stack = await dev(project.path);
    await using api = backend(stack.info);
    const asBefore = api.withToken(owner.token);
    assert.deepEqual(ok(await asBefore.get(`/tickets/${ticket.id}`)), { ...ticket, created_by_name: "owner" });
    assert.equal(ok(await asBefore.get(`/notes?organization_id=${organization_id}`)).items[0].body, "From before");
    assert.equal((await asBefore.from("notes").select("id", { count: "planned" })).count, 0);
    const [{ body }] = await api.sql`select pg_get_functiondef('private.accept_invitation'::regproc) as body`;
    assert.match(body, /-- Ours\./);
  });

  await t.step("passes its own tests in a fresh clone, and a second upgrade does nothing", async () => {
    await project.commit();
    using clone = directory();
    succeeds(await clone.run("git", "clone", project.path, "."));
    succeeds(await clone.run(Deno.execPath(), "install", "--frozen"));
    assert.match(await assertHealthy(clone), /outside tests\/ \.\.\. ok/);
    succeeds(await clone.run(Deno.execPath(), "eval", 'import "./scripts/stack/stack.ts"'));
    assert.match(succeeds(await clone.bulkhead("upgrade")), /up to date/);
  });
});

Deno.test("nothing of the user's is undone without a word", async () => {
  await using release = await checkOut("0.1");
  using project = await projectOf01(release);
  project.edit("scripts/stack/inbox.ts", "PAGE_SIZE = 50", "PAGE_SIZE = 5");
  project.edit("supabase/migrations/20261201001019_export.sql", ":= 2000", ":= 500");
  project.edit("deno.json", '"lineWidth": 120', '"lineWidth": 100');
  succeeds(await project.run(Deno.execPath(), "fmt"));
  project.write({
    "supabase/schema.sql": "-- A dump of production.",
    "supabase/migrations/20270101000000_avatars.sql":
      "create or replace function private.sync_profile() returns trigger language plpgsql as $$ begin return null; end $$;",
    "supabase/migrations/20270101000001_audit.sql": `
      select 'files/*', $$it's$$;
      create or replace trigger _500_audit_update after update of name on organizations
      for each row execute function private.audit_row('organization.updated', 'id');
      alter table organization_members disable trigger _500_audit_update; /* Not wanted. */
      set search_path = private, public;
      drop trigger "_500_audit_insert" on organizations;
      alter function member_count security definer;
      create or replace function gives_plan(status text) returns boolean language sql return true;`,
  });
  await project.commit();
  const history = migrationsIn(project);

  const output = fails(await project.bulkhead("upgrade"), 1, /inbox.ts: the tasks now run/);
  const marked = ["billing/subscriptions", "core/audit-log", "core/export", "core/members", "core/profiles"]
    .map((name) => `supabase/modules/${name}.sql`);
  assert.deepEqual(conflictsIn(output).sort(), ["scripts/stack/inbox.ts", "supabase/modules", ...marked]);
  for (
    const conflict of [
      /function private.sync_profile/,
      /_export.sql has its own version of the function public.export_organization/,
      /function private.gives_plan/,
      /function private.member_count/,
      /trigger _500_audit_update on public.organization_members/,
      /trigger _500_audit_update on public.organizations\b/,
      /drops the trigger _500_audit_insert on public.organizations/,
    ]
  ) assert.match(output, conflict);
  assert.match(project.read("supabase/modules/core/export.sql"), /^<{7} yours\n[^>]*:= 500;/m);
  assert.match(project.read("scripts/stack/inbox.ts"), /PAGE_SIZE = 5;/);
  assert.equal(project.read("supabase/schema.sql"), "-- A dump of production.");
  assert.ok(migrationsSince(history, project).every(({ name }) => /^(core|tickets)_/.test(name)));

  // The migrations of 0.2 that it now has replace the triggers, and yet the next upgrade has not forgotten them.
  await project.commit();
  const again = fails(await project.bulkhead("upgrade"), 1, /conflicts are not settled/);
  assert.deepEqual(conflictsIn(again).sort(), ["supabase/modules", ...marked]);
});

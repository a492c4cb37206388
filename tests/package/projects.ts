// The projects that `bulkhead` writes, run whole. It is one of the long suites.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { run } from "../../scripts/stack/processes.ts";
import { supabaseBinary } from "../../scripts/stack/binaries.ts";
import { suiteFiles } from "../../scripts/test-suites.ts";
import { assertHealthy, copyOfPackage, directory, fails, newProject, succeeds } from "./support.ts";

const OWN_TABLES = `
  create table public.deals (
    id uuid primary key default gen_random_uuid(), organization_id uuid not null, title text not null
  );
  select private.protect_tenant_table('public.deals');
  -- No generated row passes this check.
  create table public.codes (
    id uuid primary key default gen_random_uuid(), organization_id uuid not null, code text not null check (md5(code) < '0001')
  );
  select private.protect_tenant_table('public.codes');`;

const OWN_FUNCTION = {
  "supabase/functions/deals/index.ts": `import { userFunction } from "../../../functions-shared/user-function.ts";
import { routes } from "./routes.ts";

export default userFunction("deals", routes);
`,
  "supabase/functions/deals/routes.ts": `import { createRoute, z } from "@hono/zod-openapi";
import ms from "ms";
import { canFail, json } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";

export const routes = userRoutes();

routes.openapi(
  createRoute({ method: "get", path: "/", responses: { 200: json(z.number(), "A day") }, ...canFail("deal_closed") }),
  (c) => c.json(ms("1d"), 200),
);
`,
  "tests/deals.test.ts": `import assert from "node:assert/strict";
import { ok, user } from "bulkhead/testing";

Deno.test("a route of our own", async () => assert.equal(ok(await (await user()).get("/deals")), 86_400_000));
`,
};

Deno.test("a new project", async (t) => {
  using origin = await newProject();
  using project = directory();
  succeeds(await project.run("git", "clone", origin.path, "."));

  await t.step("works in a fresh clone", () => assertHealthy(project));

  await t.step("stays green with tables, a route, a dependency and an error code of its own", async () => {
    project.write({ ...OWN_FUNCTION, "supabase/migrations/20270101000000_own.sql": OWN_TABLES });
    project.write({ "supabase/functions/deals/deno.json": project.read("supabase/functions/profile/deno.json") });
    project.edit("supabase/functions/deals/deno.json", '"zod":', '"ms": "npm:ms@2.1.3",\n    "zod":');
    project.edit("supabase/config.toml", /$/, "\n[functions.deals]\nverify_jwt = true\n");
    project.edit("functions-shared/errors.ts", "  conflict:", '  deal_closed: { status: 409, title: "Closed" },\n$&');
    for (const task of ["types", "openapi"]) succeeds(await project.task(task));
    assert.match(project.read("client/schema.d.ts"), /deal_closed/);
    await assertHealthy(project);
  });

  await t.step("fails its tests when a table leaks", async () => {
    project.write({
      "supabase/migrations/20270101000001_leak.sql": `
        create policy oops on public.deals for select to authenticated using (title <> '');
        alter table public.codes disable row level security;`,
    });
    const output = fails(await project.task("test"), 1, /the audit finds nothing.* FAILED/);
    for (const table of ["deals", "codes"]) assert.match(output, new RegExp(`public.${table} => `));
  });
});

Deno.test("a project without tickets", async (t) => {
  using project = await newProject("--without", "tickets", "--invitations-only");

  await t.step("has no trace of them, and is healthy", async () => {
    // Stripe's sync has a released argument of that name.
    const mentions = project.files().filter((path) => !path.startsWith("bulkhead/"))
      .filter((path) =>
        /tickets|project_id uuid|\/projects|projects\./i.test(project.read(path).replaceAll("sync_tickets", ""))
      );
    assert.deepEqual(mentions, []);
    await assertHealthy(project);
  });

  await t.step("lets nobody be added by id", async () => {
    project.write({
      "tests/own.test.ts": `import { refused, team, user } from "bulkhead/testing";
        Deno.test("invitations only", async () => {
          const { org, owner } = await team();
          refused(await owner.rpc("invite_member", { org_id: org, new_user_id: (await user()).id }), 403, "forbidden");
        });`,
    });
    const flags = ["--filter", "only", "--junit-path", ".bulkhead/report.xml"];
    assert.match(succeeds(await project.task("test", ...flags)), /ok \| 1 passed \| 0 failed \| 3 filtered out/);
  });
});

Deno.test("removing tickets from a project with the frontend", async (t) => {
  using project = await newProject("--frontend");
  using never = await newProject("--without", "tickets");

  await t.step("says what it would do, and needs --yes", async () => {
    fails(await project.task("bulkhead", "remove", "tickets"), 2, /Every row in them is lost[^]*nothing was written/);
    assert.equal(await project.status(), "");
  });

  await t.step("deletes no work that git does not have", async () => {
    project.write({ "supabase/functions/tickets/mine.ts": "export {};\n", "supabase/functions/tickets/.env": "KEY=1" });
    fails(await project.bulkhead("remove", "tickets", "--yes"), 2, /uncommitted changes/);
    await project.commit();
  });

  await t.step("ends as a project that never had them", async () => {
    succeeds(await project.bulkhead("remove", "tickets", "--yes"));
    for (const path of ["supabase/schema.sql", "docs/openapi.json", "supabase/seed.sql"]) {
      assert.equal(project.read(path), never.read(path), path);
    }
    assert.equal(project.read("supabase/functions/tickets/.env"), "KEY=1");
    rmSync(join(project.path, "supabase/functions/tickets"), { recursive: true });
    assert.deepEqual(project.files("supabase/functions"), never.files("supabase/functions"));
    await project.commit();
    assert.match(succeeds(await project.bulkhead("upgrade")), /up to date/);
  });

  await t.step("passes its own tests and the core's", async () => {
    await assertHealthy(project);
    const core = suiteFiles(false).filter((file) => /^tests\/(database|functions|isolation)/.test(file))
      .map((file) => `.bulkhead/tooling/${file}`);
    assert.match(succeeds(await project.task("test", ...core)), /ok \| \d{3} passed/);
  });

  await t.step("leaves a frontend that builds", async () => {
    const frontend = directory(join(project.path, "frontend"));
    succeeds(await frontend.run("npm", "ci", "--prefer-offline", "--no-audit"));
    frontend.write({
      ".env.local": "NEXT_PUBLIC_SUPABASE_URL=http://127.0.0.1:1\nNEXT_PUBLIC_SUPABASE_PUBLISHABLE_KEY=key\n",
    });
    assert.doesNotMatch(
      succeeds(await frontend.run("env", "NEXT_TELEMETRY_DISABLED=1", "npm", "run", "build")),
      /tickets/,
    );
    assert.equal(await project.status(), "");
  });
});

const STARTER = `
  create schema private;
  create table profiles (id uuid primary key references auth.users on delete cascade, full_name text, username text unique);
  alter table profiles enable row level security;
  grant select on profiles to anon, authenticated;
  create policy "anyone reads profiles" on profiles for select using (true);
  create function handle_new_user() returns trigger language plpgsql security definer as $$
    begin insert into public.profiles (id, full_name) values (new.id, new.raw_user_meta_data ->> 'full_name'); return new; end $$;
  create trigger on_auth_user_created after insert on auth.users for each row execute function handle_new_user();
  insert into auth.users (id, email) values (gen_random_uuid(), 'early@example.com');`;

const STARTER_TEST = `import assert from "node:assert/strict";
import { createClient } from "@supabase/supabase-js";
import { anon, info, ok, organization, sql, withToken } from "bulkhead/testing";

Deno.test("sign-up fills both tables, and no address is published", async () => {
  const client = createClient(info.apiUrl, info.anonKey, { auth: { autoRefreshToken: false } });
  const { data } = await client.auth.signUp({ email: "ana@example.com", password: "a long password" });
  const ana = withToken(data.session.access_token);
  const [member] = ok(await ana.get(\`/organizations/\${await organization(ana)}/members\`)).items;
  assert.equal(member.email, "ana@example.com");

  const published = ok(await anon.from("profiles").select());
  assert.ok(published.some(({ id }) => id === data.user.id));
  assert.doesNotMatch(JSON.stringify(published), /@/);
  assert.deepEqual(ok(await ana.from("member_profiles").select("email")), [{ email: "ana@example.com" }]);
  assert.equal((await sql\`select from member_profiles where email = 'early@example.com'\`).count, 1);
  assert.equal(ok(await ana.get("/hello")), "hello");
});
`;

Deno.test("init in a Supabase project with the usual starter, a frontend and a deno.json", async () => {
  using project = directory();
  assert.ok((await run({ argv: [supabaseBinary(), "init", "--agent", "no"], cwd: project.path })).success);
  const own = {
    "supabase/migrations/20270301000000_starter.sql": STARTER,
    "supabase/seed.sql": "select 1;\n",
    "supabase/functions/hello/index.ts": 'Deno.serve(() => new Response("hello"));\n',
    "package.json": '{"scripts": {"test": "vitest"}, "dependencies": {"not-installed": "1.0.0"}}',
    "src/app.test.ts": 'import "vitest"',
    "tests/sum.test.ts": 'import "npm:vitest@0.0.0-none";\n',
    ".github/workflows/ci.yml": "name: Ours\n",
  };
  project.write({
    ...own,
    "README.md": "# Ours\r\n\r\nIts own words.\r\n",
    ".gitignore": ".env*\n*.gz\ndist/",
    "deno.jsonc":
      '{\n  // Ours.\n  "tasks": { "dev": "vite" },\n  "fmt": { "lineWidth": 100 },\n  "exclude": ["tests/sum.test.ts"],\n  "imports": { "zod": "npm:zod@3.25.76" }\n}\n',
  });

  const output = succeeds(await project.bulkhead("init", "."));
  for (const said of [/public.member_profiles/, /bulkhead:dev/, /NOT fixed[^]*anon-grant: public.profiles/]) {
    assert.match(output, said);
  }
  for (const [path, text] of Object.entries(own)) assert.equal(project.read(path), text);
  assert.match(project.read("README.md"), /^# Ours\r\n\r\nIts own words.\r\n\r\n## Backend\r\n/);
  assert.match(project.read(".gitignore"), /^\.env\*\n\*\.gz\ndist\/\n\nnode_modules\//);
  assert.match(project.read("deno.jsonc"), /Ours\.[^]*"dev": "vite"[^]*zod@3/);
  assert.match(project.read("supabase/config.jsonc"), /\/\/ Port to use[^]*"cron": \{\s*"verify_jwt": false/);
  assert.ok(!project.has("supabase/config.toml") && !project.has("deno.json") && !project.has("node_modules"));
  assert.match(project.files("supabase/migrations")[0], /starter/);

  project.write({ "tests/starter.test.ts": STARTER_TEST });
  succeeds(await project.run(Deno.execPath(), "fmt", "tests"));
  await project.commit();
  assert.match(succeeds(await project.run("git", "ls-files")), /\.env\.example[^]*release\.json\.gz/);
  assert.match(project.read("README.md"), /task bulkhead:dev/);
  await assertHealthy(project);
  assert.match(succeeds(await project.bulkhead("upgrade")), /up to date/);
});

Deno.test("upgrading to a later release", async (t) => {
  using project = await newProject("--without", "tickets");
  using later = copyOfPackage();
  const LATER = join(later.path, "bin/bulkhead.js");
  const upgrade = (...flags) => project.run("node", LATER, "upgrade", ...flags);
  const prepend = (where, file, line) => where.edit(`functions-shared/${file}`, /^/, `// ${line}\n`);

  for (const file of ["cors.ts", "body.ts", "settings.ts", "permissions.ts"]) prepend(later, file, "Theirs.");
  later.edit("package.json", /"version": ".*"/, '"version": "9.0.0"');
  later.write({
    "functions-shared/added.ts": "export {};\n",
    "supabase/migrations/20261221000000_core_later.sql": "create table public.later (id integer primary key);",
    "supabase/migrations/20261221000001_tickets_later.sql": "alter table public.tickets add later integer;",
  });
  rmSync(join(later.path, "tests/starter/example.test.ts"));

  project.edit("functions-shared/body.ts", /$/, "// Ours.\n");
  project.write({ "functions-shared/body.ts": project.read("functions-shared/body.ts").replaceAll("\n", "\r\n") });
  project.write({ "notes.txt": "Ours", "supabase/migrations/20280101000000_own.sql": "create table public.own ();" });

  await t.step("refuses a dirty working tree, but shows a dry run", async () => {
    const before = await project.status();
    fails(await upgrade(), 2, /uncommitted changes[^]*notes.txt/);
    assert.match(succeeds(await upgrade("--dry-run")), /functions-shared\/added.ts/);
    assert.equal(await project.status(), before);
    await project.commit();
  });

  async function killUpgrade() {
    // In a process group of its own, so that the kill reaches all of it.
    const doomed = new Deno.Command("node", {
      args: [LATER, "upgrade"],
      cwd: project.path,
      detached: true,
      stdout: "null",
    }).spawn();
    for (let waited = 0; !project.has("functions-shared/added.ts") && waited < 60_000; waited += 5) await sleep(5);
    Deno.kill(-doomed.pid, "SIGKILL");
    await doomed.status;
  }

  await t.step("forgets an interrupted run that was undone", async () => {
    await killUpgrade();
    for (const undo of [["reset", "--hard"], ["clean", "-fd"]]) succeeds(await project.run("git", ...undo));
    project.write({ "untracked.txt": "" });
    fails(await upgrade(), 2, /uncommitted changes/);
    rmSync(join(project.path, "untracked.txt"));
  });

  await t.step("finishes after it was killed, and replaces, merges, adds, removes and regenerates", async () => {
    await killUpgrade();
    assert.match(succeeds(await upgrade()), /interrupted/);
    assert.match(project.read("functions-shared/cors.ts"), /^\/\/ Theirs/);
    assert.match(project.read("functions-shared/body.ts"), /^\/\/ Theirs\.\r\n[^]*\/\/ Ours\.\r\n$/);
    assert.deepEqual(project.files("supabase/migrations").slice(-2), [
      "supabase/migrations/20280101000000_own.sql",
      "supabase/migrations/20280101000001_core_later.sql",
    ]);
    assert.match(project.read("functions-shared/database.types.ts"), /"later": \{[^]*"own": \{/);
    assert.deepEqual([project.has("tests/example.test.ts"), project.read("notes.txt")], [false, "Ours"]);
  });

  await t.step("does nothing the second time, and does not go back", async () => {
    await project.commit();
    assert.match(succeeds(await upgrade()), /up to date/);
    fails(await project.bulkhead("upgrade"), 2, /has release 9.0.0/);
    assert.equal(await project.status(), "");
  });

  await t.step("marks and lists a real conflict, until it is resolved", async () => {
    prepend(project, "settings.ts", "Ours.");
    prepend(later, "settings.ts", "Theirs again.");
    await project.commit();
    fails(await upgrade(), 1, /Conflicts:\n {2}functions-shared\/settings.ts/);
    assert.match(
      project.read("functions-shared/settings.ts"),
      /^<{7} yours\n\/\/ Ours.\n={7}\n\/\/ Theirs again.\n>{7} bulkhead\n/,
    );
    await project.commit();
    fails(await upgrade(), 1, /still has conflict markers/);
  });
});

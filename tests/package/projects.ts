// The projects that `bulkhead init` writes, run whole. `.ci/run --all` runs it.
import assert from "node:assert/strict";
import { kindOf, parseScript } from "../../scripts/migration/parse.ts";
import { run } from "../../scripts/stack/processes.ts";
import { supabaseBinary } from "../../scripts/stack/binaries.ts";
import {
  assertHealthy,
  directory,
  fails,
  functionsIn,
  migrationsIn,
  migrationsSince,
  newProject,
  succeeds,
} from "./support.ts";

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
  const baseline = migrationsIn(project);

  await t.step("has one migration, and nothing stale in a fresh clone", async () => {
    assert.deepEqual(Object.keys(baseline), ["supabase/migrations/20261220000000_bulkhead_baseline.sql"]);
    for (const task of ["types", "openapi"]) succeeds(await project.task(task, "--check"));
    assert.equal(await project.status(), "");
  });

  await t.step("makes a migration of one function from one edited message of accept_invitation", async () => {
    const file = "supabase/modules/core/invitation-answers.sql";
    project.edit(file, "This invitation is for another address.", "This one is not yours.");
    const output = fails(await project.task("migration", "--check"), 1, /no migration has/);
    assert.deepEqual(output.match(/supabase\/modules\/\S+/g), [file]);
    assert.deepEqual(migrationsSince(baseline, project), []);

    succeeds(await project.task("migration", "reword"));
    assert.match(succeeds(await project.task("migration", "again")), /match the source/);
    const [written, ...others] = migrationsSince(baseline, project);
    assert.deepEqual([written.name, others], ["reword", []]);
    assert.deepEqual(functionsIn(written), ["private.find_own_invitation"]);
    assert.deepEqual(parseScript("", written.text).map(kindOf), ["CreateFunctionStmt", "NotifyStmt"]);
    assert.match(written.text, /This one is not yours/);
  });

  // Its `check` includes `migration --check`.
  await t.step("is green with that, and tables, a route, a dependency and an error code of its own", async () => {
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

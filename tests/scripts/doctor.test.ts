// This Postgres has no pg_cron, pg_net or Vault, so tables take their place.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import postgres from "postgres";
import { withReadOnly } from "../../scripts/doctor/database.ts";
import { diagnose } from "../../scripts/doctor/diagnose.ts";
import { baselineOf } from "../../scripts/migration/compile.ts";
import { formatMigration, isGenerated } from "../../scripts/migration/migration-file.ts";
import { readSource, selectModules } from "../../scripts/modules/source.ts";
import { startDatabase } from "../../scripts/stack/database.ts";
import { freePort } from "../../scripts/stack/ports.ts";
import { PACKAGE_ROOT } from "../../scripts/stack/project.ts";
import { info } from "../support/mod.ts";

const MIGRATIONS = readdirSync(join(PACKAGE_ROOT, "supabase/migrations")).sort();
const SECRET = `whsec_${btoa("a secret of thirty-two bytes ...")}`;

const SCHEDULER = `
  create schema cron;
  create table cron.job (jobid serial, jobname text unique, schedule text, command text, active boolean default true);
  create function cron.schedule(text, text, text) returns void language sql as $$
    insert into cron.job (jobname, schedule, command) values ($1, $2, $3)
    on conflict (jobname) do update set schedule = $2, command = $3 $$;
  create schema net;
  create function net.http_post() returns void language sql as '';
  create schema vault;
  create table vault.decrypted_secrets (name, decrypted_secret) as values
    ('bulkhead_cron_url', 'https://example.invalid/functions/v1/cron'), ('bulkhead_cron_secret', '${SECRET}');
  select private.schedule_job(job, schedule) from private.job_schedule;
  insert into private.job_runs (job, outcome) select job, 'succeeded' from private.job_schedule;
  alter role authenticator set pgrst.db_schemas = 'public, graphql_public';`;

const HISTORY = `create schema supabase_migrations;
  create table supabase_migrations.schema_migrations (version text, name text);`;
const OWN_HOOK = `create function public.gate() returns void language plpgsql as $$ begin
    -- perform api_hooks.limit_requests();
  end $$;
  alter role authenticator set pgrst.db_pre_request = 'public.gate';`;

function directory(files = {}) {
  const root = Deno.makeTempDirSync();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return { root, [Symbol.dispose]: () => rmSync(root, { recursive: true }) };
}

const textOf = (file) => readFileSync(join(PACKAGE_ROOT, "supabase/migrations", file), "utf8");
const SOURCE = readSource(PACKAGE_ROOT);
const BASELINE = "20270101000000_bulkhead_baseline.sql";
const ALL_MODULES = ["core", "billing", "files", "tickets"];

/** `migrations` maps a name to its SQL. The manifest lists those that were not generated. */
function projectOf(modules, migrations, files) {
  return directory({
    "bulkhead/project.json": JSON.stringify({
      name: "crm",
      modules,
      frontend: false,
      invitationsOnly: false,
      profilesTable: "profiles",
      importsTooling: false,
      prefixedTasks: [],
      version: "0.3.0",
      migrations: Object.fromEntries(
        Object.keys(migrations).filter((file) => !isGenerated(migrations[file])).map((file) => [file, file]),
      ),
    }),
    ...selectModules(SOURCE, modules),
    ...Object.fromEntries(Object.entries(migrations).map(([file, sql]) => [`supabase/migrations/${file}`, sql])),
    ...files,
  });
}

/** A project that kept its history, with `added` as further migrations of Bulkhead's. */
function project({ modules = ALL_MODULES, added = {}, files = {} } = {}) {
  return projectOf(modules, { ...Object.fromEntries(MIGRATIONS.map((file) => [file, textOf(file)])), ...added }, files);
}

/** A project that starts from a baseline. */
function newProject({ modules = ALL_MODULES, files = {} } = {}) {
  return projectOf(modules, { [BASELINE]: baselineOf(selectModules(SOURCE, modules)) }, files);
}

/** Applies `setUp` as the superuser, and examines the result as postgres. All of it is rolled back. */
function examiner(database, defaultRoot) {
  return async (setUp, { root = defaultRoot, role = "postgres", fix } = {}) => {
    const pool = postgres(database.adminDbUrl, { max: 1, onnotice() {} });
    try {
      using sql = await pool.reserve();
      await sql.unsafe(`begin; set local allow_system_table_mods = on;
        ${setUp}; set local role ${role}; set local search_path = ''`);
      const { results } = await diagnose(sql, root);
      assert.ok(results.every((result) => result.status === "ok" || result.fix));
      if (fix) {
        // The SQL in each fix, as printed, must clear the problem.
        const fixes = problems(results, fix).flatMap((result) => result.fix.match(/^(select|alter) .*;$/gm));
        await sql.unsafe(`reset role; ${fixes.join("\n")} set local role postgres`);
        assert.deepEqual(problems((await diagnose(sql, root)).results, fix), []);
      }
      await sql.unsafe("rollback");
      return results;
    } finally {
      await pool.end({ timeout: 0 });
    }
  };
}

function problems(results, check) {
  return results.filter((result) => result.check === check && result.status !== "ok");
}

/** Each of `expected` matches one of the check's problems, as `status: message fix`, and it has no others. */
function assertProblems(results, check, ...expected) {
  const found = problems(results, check).map(({ status, message, fix }) => `${status}: ${message} ${fix}`);
  assert.equal(found.length, expected.length, found.join("\n"));
  for (const pattern of expected) {
    assert.ok(found.some((text) => pattern.test(text)), `${pattern}\n${found.join("\n")}`);
  }
}

function assertNoFailure(results) {
  assert.deepEqual(results.filter(({ status }) => status === "failure"), []);
}

async function doctor(cwd, ...args) {
  const main = import.meta.resolve("../../scripts/doctor/main.ts");
  const code = `import { main } from "${main}"; Deno.chdir(Deno.args[0]); Deno.exit(await main(Deno.args.slice(1)));`;
  const output = await new Deno.Command(Deno.execPath(), {
    args: ["eval", code, "--", cwd, ...args],
    cwd: PACKAGE_ROOT,
  })
    .output();
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes));
  return { code: output.code, stdout, all: stdout + stderr };
}

Deno.test("the doctor, before the first push", async (t) => {
  await using database = await startDatabase({ migrate: false });
  using empty = directory();
  const examine = examiner(database, empty.root);

  await t.step("a new project passes, with a note about the scheduler", async () => {
    const results = await examine("");
    assertNoFailure(results);
    assertProblems(results, "extensions", /^note.*pg_cron, pg_net, supabase_vault/);
    assertProblems(results, "pre-request-hook");
  });

  await t.step("Postgres 14 fails", async () => {
    const results = await examine(`alter function pg_catalog.current_setting(text) rename to real_setting;
      create function pg_catalog.current_setting(text) returns text language sql return '140011'`);
    assertProblems(results, "postgres-version", /^failure.*Postgres 14.*15 or later/);
  });

  await t.step("a database that is not Supabase's, or lacks an extension, fails", async () => {
    const results = await examine(`alter table auth.users rename to people; alter role anon rename to guest;
      alter view pg_available_extensions rename to all_extensions;
      create view pg_catalog.pg_available_extensions as select * from all_extensions where name <> 'unaccent'`);
    assertProblems(results, "platform", /^failure.*role anon.*auth\.users/);
    assertProblems(results, "extensions", /^failure.*lacks unaccent\./, /^note/);
  });

  await t.step("Storage and extensions are asked for only where a module, or the history, needs them", async () => {
    const bare = `drop schema storage cascade; alter view pg_available_extensions rename to all_extensions;
      create view pg_catalog.pg_available_extensions as select * from all_extensions where name !~ 'unaccent|btree_gin'`;
    using core = newProject({ modules: ["core"] });
    assertNoFailure(await examine(`${bare}; create table public.plans (); create table public.projects ()`, core));

    using withFiles = newProject({ modules: ["core", "files"] });
    const results = await examine(bare, withFiles);
    assertProblems(results, "platform", /^failure.*storage\.objects/);
    assertProblems(results, "extensions", /^note/);

    using removedSince = project({ modules: ["core"] });
    for (const where of [removedSince, empty]) {
      const results = await examine(bare, where);
      assertProblems(results, "platform", /^failure.*storage\.objects/);
      assertProblems(results, "extensions", /^failure.*(unaccent, btree_gin|btree_gin, unaccent)/, /^note/);
    }
  });

  await t.step("a baseline collides as the history does, and shares the schema private", async () => {
    using crm = newProject({
      files: { "supabase/migrations/1_make_room.sql": "drop trigger bulkhead_sync_profile on auth.users" },
    });
    const results = await examine(
      `create table public.stored_files (); create schema private; create schema api_hooks;
      create function private.mine() returns trigger language plpgsql as 'begin end';
      create trigger bulkhead_sync_profile after insert on auth.users execute function private.mine()`,
      crm,
    );
    assertProblems(results, "name-collisions", /stored_files.*bulkhead_baseline.*--without files/, /schema api_hooks/);
  });

  await t.step("each kind of collision has its own fix", async () => {
    const results = await examine(
      `${HISTORY} insert into supabase_migrations.schema_migrations values ('1', 'profiles');
      create table public.profiles (); create table public.projects (); create type public.plans as enum ();
      create table public.contacts (); create schema private; create schema api_hooks;
      create function private.fail() returns trigger language plpgsql as 'begin end';
      create trigger bulkhead_sync_profile after insert on auth.users execute function private.fail()`,
    );
    assertProblems(
      results,
      "name-collisions",
      /^failure.*public\.profiles.*--profiles-table member_profiles/,
      /^failure.*public\.projects.*--without tickets/,
      /^failure.*public\.plans.*--without billing, or rename/,
      /^failure.*function named private\.fail.*Rename/,
      /^failure.*schema api_hooks/,
      /^failure.*bulkhead_sync_profile on auth\.users/,
      /^note.*schema private/,
    );
  });

  await t.step("in a project, its own files count, and so does its pending migration that frees a name", async () => {
    using crm = project({
      added: { "30000101000000_more.sql": "create table public.extra (); create schema extra;" },
      files: {
        "supabase/migrations/1_make_room.sql": "alter table plans rename to price_plans; drop schema api_hooks;",
      },
    });
    const setUp = "create table public.plans (); create table public.extra (); create schema api_hooks";
    assertProblems(await examine(setUp, crm), "name-collisions", /^failure.*public\.extra.*30000101000000_more/);
  });

  for (const [release, next] of Object.entries({ "0.1": "20261202", "0.2": "2026122001" })) {
    await t.step(`with the history of ${release}, the later migrations are pending and none collides`, async () => {
      const pushed = MIGRATIONS.filter((file) => file < next).map((file) =>
        `${textOf(file)}; insert into supabase_migrations.schema_migrations
          values ('${file.slice(0, 14)}', '${file.slice(15, -4)}');`
      );
      const setUp = `set local role postgres; ${HISTORY} ${pushed.join("\n")}`;
      using crm = project();
      const [inside, outside] = [await examine(setUp, crm), await examine(setUp)];
      assertProblems(inside, "migrations", new RegExp(`^failure.*pending: ${MIGRATIONS[pushed.length]}`));
      assertProblems(outside, "migrations", /^note.*has newer.*bulkhead upgrade/);
      for (const results of [inside, outside]) assertProblems(results, "name-collisions");
    });
  }

  await t.step("a migration that sorts before an applied one fails", async () => {
    using crm = project();
    const setUp = `${HISTORY} insert into supabase_migrations.schema_migrations values ('30000101000000', 'later')`;
    assertProblems(await examine(setUp, crm), "migrations", /^failure.*--include-all/);
  });

  await t.step("an existing hook is kept, a missing one fails, and a role that may not set it is told", async () => {
    assertProblems(await examine(OWN_HOOK), "pre-request-hook", /^note.*public\.gate is kept/);
    assertProblems(await examine(`${OWN_HOOK} drop function gate`), "pre-request-hook", /^failure.*does not exist/);
    const revoke = "revoke set on parameter pgrst.db_pre_request from postgres";
    assertProblems(await examine(revoke), "pre-request-hook", /^note.*may not set.*superuser/);
    const supautils = `${revoke}; set local supautils.privileged_role = 'postgres';
      set local supautils.privileged_role_allowed_configs = 'log_statement, pgrst.*'`;
    assertProblems(await examine(supautils), "pre-request-hook");
  });

  await t.step("the command exits with 1 for a failure, and prints its fix", async () => {
    using exposing = directory({ "supabase/config.toml": '[api]\nschemas = ["public", "private"]' });
    const { code, stdout } = await doctor(exposing.root, "--db-url", database.dbUrl);
    assert.equal(code, 1);
    assert.match(stdout, /not installed yet[^]*FAIL +exposed-schemas: .*config exposes private.*\n +Fix: /);
  });
});

Deno.test("the doctor, after the push", async (t) => {
  await using database = await startDatabase();
  using empty = directory();
  const local = examiner(database, empty.root);
  const hosted = (setUp, options) => local(`${SCHEDULER} ${setUp}`, options);

  await t.step("a complete setup has nothing to report", async () => {
    using crm = project();
    assert.deepEqual((await hosted("", crm)).filter(({ status }) => status !== "ok"), []);
  });

  await t.step("without pg_cron the schedule is a note, unless the server could have it", async () => {
    const results = await local("");
    assertNoFailure(results);
    assertProblems(results, "schedule", /^note.*local stack/);
    assertProblems(results, "exposed-schemas", /^note.*cannot be known/);
    const available = await local(`alter view pg_available_extensions rename to all_extensions;
      create view pg_catalog.pg_available_extensions as select unnest('{pg_cron,pg_net,supabase_vault}'::text[]) as name`);
    assertProblems(available, "schedule", /^failure.*create extension/);
  });

  await t.step("a pending migration fails in a project, and collides only with what is not Bulkhead's", async () => {
    const script = "create or replace function private.fail(); create table public.deals ();";
    using crm = project({ added: { "30000101000000_more.sql": script } });
    const results = await local("create table public.deals ()", crm);
    assertProblems(results, "migrations", /^failure.*30000101000000_more\.sql.*db push/);
    assertProblems(results, "name-collisions", /public\.deals/);
  });

  await t.step("outside a project, migrations are known by name, and tickets may be absent", async () => {
    const history = "supabase_migrations.schema_migrations";
    const retimed = await local(`update ${history} set version = '3' || version`);
    assertNoFailure(retimed);
    assertProblems(retimed, "migrations");
    assertProblems(await local(`delete from ${history} where name ~ '^(ticket|projects)'`), "migrations");
    assertProblems(
      await local(`delete from ${history} where name = 'core_export'`),
      "migrations",
      /^note.*core_export/,
    );
    const unrecorded = await local(`delete from ${history}`);
    assertNoFailure(unrecorded);
    assertProblems(unrecorded, "migrations", /^note.*cannot be known/);
  });

  await t.step("outside a project, an earlier version shows in the functions that it lacks", async () => {
    const results = await local("alter function private.take_turn rename to something_else");
    assertProblems(results, "migrations", /^note.*newer functions: private\.take_turn\..*upgrade/);
  });

  await t.step("pg_cron's jobs must match the schedule", async () => {
    const drift = `delete from cron.job where jobname = 'bulkhead-prune';
      update cron.job set schedule = '0 0 * * *' where jobname = 'bulkhead-send-emails';
      update cron.job set command = 'select 1' where jobname = 'bulkhead-daily-invoices'`;
    const drifted = await hosted(drift, { fix: "schedule" });
    assertProblems(drifted, "schedule", /^failure.*no job for prune/, /^failure.*"0 0 \* \* \*"/, /not dispatch/);
    const results = await hosted(
      `update cron.job set active = false where jobname = 'bulkhead-prune'; drop schema net cascade;
      select cron.schedule(name, '', '') from unnest('{bulkhead-old,bulkhead-cron-history,theirs}'::text[]) as name`,
    );
    assertProblems(results, "schedule", /^failure.*prune is inactive/, /^failure.*lacks pg_net/, /^note.*bulkhead-old/);
  });

  await t.step("Vault's secrets must exist and be well formed, and are never shown", async () => {
    const missing = await hosted("delete from vault.decrypted_secrets");
    assertProblems(
      missing,
      "vault-secrets",
      /^failure.*lacks bulkhead_cron_url/,
      /^failure.*lacks bulkhead_cron_secret/,
    );
    const malformed = await hosted("update vault.decrypted_secrets set decrypted_secret = decrypted_secret || ',old'");
    assertProblems(malformed, "vault-secrets", /^failure.*not the URL/, /^failure.*not one signing secret/);
    assert.doesNotMatch(JSON.stringify(malformed), new RegExp(`${SECRET.slice(6, 20)}|example.invalid`));
  });

  await t.step("jobs that never ran, are overdue, failed or were killed", async () => {
    assertProblems(await hosted("delete from private.job_runs"), "job-runs", /^failure: No job has run/);
    const runs = `delete from private.job_runs; insert into private.job_runs (job, outcome, started_at) values
      ('send-emails', 'succeeded', now() - interval '12 minutes'),
      ('prune', 'failed', now()), ('prune', 'unfinished', now()),
      ('daily-invoices', 'failed', now()), ('daily-invoices', 'succeeded', now());
      select private.schedule_job('yearly', '0 0 29 2 *');
      insert into private.job_runs (job, started_at) values ('yearly', now() - interval '11 minutes')`;
    const [failed, notYet] = [/^failure.*prune failed/, /^note.*not run yet.*reconcile-billing/];
    assertProblems(
      await hosted(runs),
      "job-runs",
      failed,
      notYet,
      /^failure: send-emails is overdue/,
      /^failure.*killed/,
    );
    assertProblems(await local(runs), "job-runs", failed, notYet, /^note: send-emails is overdue/, /^note.*killed/);
  });

  await t.step("internal schemas must not be exposed, and this database's setting wins", async () => {
    const setting = `set pgrst.db_schemas = 'storage, private,api_hooks'`;
    const results = await local(`alter role authenticator ${setting}`, { fix: "exposed-schemas" });
    assertProblems(results, "exposed-schemas", /^failure.*exposes private, api_hooks/, /^failure.*not expose public/);
    const perDatabase = await hosted(`alter role authenticator in database postgres ${setting}`);
    assertProblems(perDatabase, "exposed-schemas", /exposes private/, /not expose public/);
  });

  await t.step("the hook must reach the request limit", async () => {
    const fix = "pre-request-hook";
    assertProblems(await local(OWN_HOOK, { fix }), fix, /^failure.*public\.gate does not call/);
    const unset = await local("alter role authenticator reset pgrst.db_pre_request", { fix });
    assertProblems(unset, fix, /^failure.*no pre-request hook/);
    const indirect = `${OWN_HOOK} create function public.inner_gate() returns void language sql
      begin atomic select api_hooks.accept_api_key(); select api_hooks.limit_requests(8); end;
      create or replace function public.gate() returns void language sql as 'select inner_gate()'`;
    assertProblems(await local(indirect), fix);
  });

  await t.step("a database from before the request limit is told to upgrade", async () => {
    const results = await local(`drop schema api_hooks cascade; drop function private.hide_row_estimates;
      alter role authenticator reset pgrst.db_pre_request`);
    for (const check of ["pre-request-hook", "row-estimates"]) assertProblems(results, check, /^failure.*upgrade/);
  });

  await t.step("a soft-deleted user who is still a member fails", async () => {
    const id = crypto.randomUUID();
    const setUp = `insert into auth.users (id, email) values ('${id}', 'gone@example.com');
      set local request.jwt.claims = '{"sub": "${id}"}'; insert into public.organizations (name) values ('Acme');
      reset request.jwt.claims; set local session_replication_role = replica;
      update auth.users set deleted_at = now(); reset session_replication_role`;
    assertProblems(await local(setUp, { fix: "deleted-users" }), "deleted-users", new RegExp(`^failure.*${id}`));
  });

  await t.step("a table whose policies hide rows needs the policy against row estimates", async () => {
    const table = (name, column, condition) =>
      `create table public.${name} (${column} uuid);
      alter table public.${name} enable row level security; grant select on public.${name} to authenticated;
      create policy reading on public.${name} for select using (${condition});`;
    const setUp = table("deals", "organization_id", "organization_id is null") +
      table("diary", "user_id", "user_id = auth.uid()") + table("countries", "id", "true") +
      table("closed", "organization_id", "organization_id is null") + "revoke select on closed from authenticated";
    const results = await local(setUp, { fix: "row-estimates" });
    assertProblems(results, "row-estimates", /^failure: public\.deals/, /^note: public\.diary/);
  });

  await t.step("a check that the role may not make fails, and the others still run", async () => {
    const setUp = `create role visitor; grant usage on schema supabase_migrations to visitor;
      grant select on supabase_migrations.schema_migrations to visitor`;
    const results = await local(setUp, { role: "visitor" });
    assertProblems(results, "job-runs", /^failure.*permission denied.*Connect as postgres/);
    assertProblems(results, "row-estimates");
  });

  await t.step("its transaction cannot write", async () => {
    const write = withReadOnly(new URL(database.dbUrl), (sql) => sql`delete from private.job_runs`);
    await assert.rejects(write, /read-only transaction/);
  });
});

Deno.test("the doctor, after the push of a baseline with only the core", async (t) => {
  using crm = newProject({ modules: ["core"] });
  cpSync(join(PACKAGE_ROOT, "supabase/config.toml"), join(crm.root, "supabase/config.toml"));
  await using database = await startDatabase({ root: crm.root });
  using empty = directory();
  const examine = examiner(database, crm.root);

  await t.step("has nothing to report, in the project or outside, even without Storage", async () => {
    for (const where of [crm, empty]) {
      const results = await examine(`${SCHEDULER} drop schema storage cascade`, where);
      assert.deepEqual(results.filter(({ status }) => status !== "ok"), []);
    }
  });

  await t.step("a generated migration is pending, and may replace what is Bulkhead's or an own module's", async () => {
    const replace = (name) => `create or replace function ${name}() returns void language sql as '';`;
    const emitted = [replace("private.fail"), replace("private.mine"), "create table public.plans ();"]
      .map((text) => ({ text }));
    using changed = newProject({
      modules: ["core"],
      files: {
        "supabase/modules/app/mine.sql": replace("private.mine"),
        "supabase/migrations/20270102000000_change.sql": formatMigration({ emitted, steps: [], leaves: [] }),
        "supabase/migrations/20270103000000_by_hand.sql": "create table public.deals ();",
      },
    });
    const results = await examine(`${replace("private.mine")} create table public.plans ()`, changed);
    assertProblems(results, "migrations", /^failure.*pending: 20270102000000_change\.sql\. /);
    assertProblems(results, "name-collisions", /^failure.*public\.plans.*Rename or drop/);
  });
});

Deno.test("the doctor's command", async (t) => {
  using empty = directory();

  await t.step("the running local stack passes", async () => {
    const { code, stdout, all } = await doctor(PACKAGE_ROOT, "--db-url", info.dbUrl, "--json");
    const { exitCode, installed, results } = JSON.parse(stdout);
    // Other test files share this stack, and make jobs fail and tables of their own.
    const own = results.filter(({ check }) => !["job-runs", "row-estimates"].includes(check));
    assertNoFailure(own);
    assert.deepEqual([exitCode, installed], [code, true]);
    assert.equal(code, results.some(({ status }) => status === "failure") ? 1 : 0);
    assert.ok(!all.includes(`:${new URL(info.dbUrl).password}`));
  });

  await t.step("bad input exits with 2, names the cause and repeats no password", async () => {
    using damaged = project();
    rmSync(join(damaged.root, "supabase/migrations", MIGRATIONS[0]));
    const wrongPassword = Object.assign(new URL(info.dbUrl), { password: "hunter2" }).href;
    for (
      const [root, args, cause] of [
        [empty.root, [], /--db-url is required/],
        [empty.root, [wrongPassword], /only options/],
        [empty.root, ["--db-url", "postgres:hunter2"], /must look like/],
        [empty.root, ["--db-url", wrongPassword, "--json"], /"exitCode":2.*password authentication failed/],
        [empty.root, ["--db-url", `postgresql://postgres:hunter2@127.0.0.1:${freePort()}/postgres`], /ECONNREFUSED/],
        [damaged.root, ["--db-url", info.dbUrl], /project\.json lists .* which is missing/],
      ]
    ) {
      const { code, all } = await doctor(root, ...args);
      assert.equal(code, 2, all);
      assert.match(all, cause);
      assert.doesNotMatch(all, /hunter2/);
    }
  });
});

// Hooks and unschedule_job, as a project uses them: on the core alone, and then with the modules that have hooks.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { scriptFor } from "./source.ts";
import { withoutHttp } from "./without-http.ts";

Deno.test("hooks", async (t) => {
  await using database = await startDatabase({ migrate: false });
  await using api = withoutHttp(database);
  const { run, column, found, as } = api;
  await run(scriptFor(["core"]));

  /** An organization whose last owner is an anonymous user, who may always leave. */
  async function abandonable() {
    const owner = await api.user();
    const org = await found(owner);
    await run(`update auth.users set is_anonymous = true where id = '${owner.id}'`);
    const leave = () => as(owner, `delete from organization_members where organization_id = '${org}'`);
    return { org, owner, leave };
  }
  const exists = async (org) => (await run(`select from organizations where id = '${org}'`)).count === 1;

  await t.step("add_hook says what is wrong with a hook or a handler, and adds nothing", async () => {
    await run(`
      create function private.fits(uuid) returns text return 'a';
      create function private.other_argument(text) returns text return 'a';
      create function private.other_result(uuid) returns integer return 1;
      create function private.two_arguments(uuid, uuid) returns text return 'a';
      create function private.many_rows(uuid) returns setof text language sql as 'select null';
      create procedure private.no_function(regclass) language sql as 'select'`);
    const refusal = (message) => ({ code: "22023", message });
    for (const hook of ["'reasons_to_keep'", "null"]) {
      await assert.rejects(
        run(`select private.add_hook(${hook}, 'private.fits')`),
        refusal(/there is no such hook\. There are: data_limit, is_bookkeeping, .*reason_to_keep/),
      );
    }
    for (const handler of ["other_argument", "other_result", "two_arguments", "many_rows"]) {
      await assert.rejects(
        run(`select private.add_hook('reason_to_keep', 'private.${handler}')`),
        refusal(
          `Cannot add private.${handler} to the hook reason_to_keep: the function must take one uuid and return text.`,
        ),
      );
    }
    await assert.rejects(run("select private.add_hook('reason_to_keep', null)"), refusal(/must take one uuid/));
    await assert.rejects(run("select private.add_hook('table_protected', 'private.no_function')"), refusal(/regclass/));
    await assert.rejects(
      run("select private.add_hook('reason_to_keep', 'private.fit')"),
      /"private.fit" does not exist/,
    );
    assert.deepEqual(await column("select handler from private.hook_handlers"), []);
  });

  await t.step("a user can neither add a handler nor run a hook", async () => {
    const user = await api.user();
    for (
      const statement of [
        "select private.add_hook('reason_to_keep', 'private.fits')",
        "insert into private.hook_handlers values ('reason_to_keep', 'private.fits')",
        "select private.run_hook('reason_to_keep', gen_random_uuid())",
      ]
    ) await assert.rejects(as(user, statement), /permission denied/);
  });

  await t.step("a project's own hook calls each handler once, by name, and leaves out nulls", async () => {
    await run(`
      insert into private.hooks values ('price', 'integer', 'integer');
      create function private.b_double(integer) returns integer return $1 * 2;
      create function private.a_same(integer) returns integer return $1;
      create function public."Odd; Name"(integer) returns integer return nullif($1, 1) + 100;
      select private.add_hook('price', handler::regproc)
      from unnest(array['private.b_double', 'private.a_same', '"Odd; Name"', 'private.a_same']) as handler;
      create function private.a_same(text) returns integer return 0`);
    assert.deepEqual(await column("select private.run_hook('price', 1)"), [1, 2]);
    assert.deepEqual(await column("select private.run_hook('price', 2)"), [2, 4, 102]);

    await run("drop function private.b_double");
    await assert.rejects(run("select private.run_hook('price', 1)"), /private.b_double\(integer\) does not exist/);
    await run("delete from private.hook_handlers where handler = 'private.b_double'");
    assert.deepEqual(await column("select private.run_hook('price', 1)"), [1]);
  });

  await t.step("table_protected gets the finished table on each call, and can refuse it", async () => {
    await run(`
      create table private.seen (name text, is_forced boolean);
      create function private.note_table(target regclass) returns void language plpgsql as $$
      begin
        if target::text = 'public.memo' then raise 'Name tables in the plural.'; end if;
        insert into private.seen select relname, relforcerowsecurity from pg_class where oid = target;
      end $$;
      select private.add_hook('table_protected', 'private.note_table');
      create table visits (id serial primary key, organization_id uuid not null);
      create table memo (like visits including indexes);
      select private.protect_tenant_table('visits');
      select private.protect_tenant_table('visits', delete_with => null)`);
    await assert.rejects(run("select private.protect_tenant_table('memo')"), /plural/);
    assert.deepEqual(await column("select name from private.seen where is_forced"), ["visits", "visits"]);
  });

  await t.step("is_bookkeeping lets an abandoned organization go despite a table's rows", async () => {
    async function survives() {
      const { org, leave } = await abandonable();
      await run(`insert into visits (organization_id) values ('${org}')`);
      await leave();
      return exists(org);
    }
    await run(`
      create function private.is_memo(target regclass) returns boolean return target = 'public.memo'::regclass;
      create function private.is_visits(target regclass) returns boolean return target = 'public.visits'::regclass;
      select private.add_hook('is_bookkeeping', 'private.is_memo')`);
    assert.equal(await survives(), true);
    await run("select private.add_hook('is_bookkeeping', 'private.is_visits')");
    assert.equal(await survives(), false);
  });

  await t.step("reason_to_keep keeps an organization whose last member leaves or is deleted", async () => {
    await run(`
      create table private.legal_holds (organization_id uuid);
      create function private.legal_hold(org_id uuid) returns text
      return (select 'a legal hold' from private.legal_holds where organization_id = org_id);
      select private.add_hook('reason_to_keep', 'private.legal_hold')`);
    for (const go of [({ leave }) => leave(), ({ owner }) => api.deleteUser(owner)]) {
      const [held, free] = [await abandonable(), await abandonable()];
      await run(`insert into private.legal_holds values ('${held.org}')`);
      for (const tenant of [held, free]) await go(tenant);
      assert.deepEqual([await exists(held.org), await exists(free.org)], [true, false]);
    }
  });

  await t.step("operator_organization and operator_overview add fields to the overview", async () => {
    const operator = await api.user();
    const org = await found(operator);
    await run(`
      insert into private.operators values ('${operator.id}');
      insert into visits (organization_id) values ('${org}'), ('${org}')`);
    const overview = async () => (await as(operator, "select operator_overview() as result"))[0].result;
    const before = await overview();

    await run(`
      create function private.count_visits(org_id uuid) returns jsonb
      return (select jsonb_build_object('visits', count(*)) from visits where organization_id = org_id having count(*) = 2);
      create function private.page_size(overview jsonb) returns jsonb
      return jsonb_build_object('shown', jsonb_array_length(overview -> 'organizations'));
      select private.add_hook('operator_organization', 'private.count_visits');
      select private.add_hook('operator_overview', 'private.page_size')`);
    assert.deepEqual(await overview(), {
      ...before,
      organizations: before.organizations.map((row) => row.id === org ? { ...row, visits: 2 } : row),
      shown: before.organizations.length,
    });
  });

  await t.step("unschedule_job removes one job's schedule, from pg_cron too, and can be repeated", async () => {
    await run(`
      create schema cron;
      create table cron.job (jobname text primary key);
      create function cron.schedule(text, text, text) returns void language sql as 'insert into cron.job values ($1)';
      create function cron.unschedule(text) returns void language sql as 'delete from cron.job where jobname = $1';
      select private.schedule_job(job, '0 0 * * *'), private.dispatch_job(job) from unnest('{digest,report}'::text[]) as job`);
    for (const job of ["'digest'", "'digest'", "'unknown'", "null"]) await run(`select private.unschedule_job(${job})`);
    for (const table of ["job_schedule", "job_dispatches"]) {
      assert.deepEqual(await column(`select job from private.${table} where job in ('digest', 'report')`), ["report"]);
    }
    assert.deepEqual(await column("select jobname from cron.job"), ["bulkhead-report"]);

    await run("drop schema cron cascade; select private.unschedule_job('report')");
    assert.deepEqual(await column("select job from private.job_schedule where job = 'report'"), []);
  });

  await run(scriptFor(["billing", "files"], { present: ["core"] }));

  await t.step("obstacle_to_limit keeps a limit's name for something other than rows", async () => {
    await run(`
      create function private.keep_minutes(wanted private.row_limits) returns text
      return case when (wanted).name = 'minutes' then 'calls count against it' end;
      select private.add_hook('obstacle_to_limit', 'private.keep_minutes')`);
    await assert.rejects(run("select private.limit_rows('visits', 'minutes')"), {
      message: "Cannot limit public.visits: calls count against it.",
    });
    await assert.rejects(run("select private.limit_rows('visits', 'storage_bytes')"), /stored files count against/);
    await run("select private.limit_rows('visits', 'visits')");
  });

  await t.step("user_upload can refuse what a user stores, and does not bind the service role", async () => {
    const owner = await api.user();
    const org = await found(owner);
    await run(`
      select private.protect_tenant_bucket('scans');
      create function private.refuse_programs(object storage.objects) returns void language sql
      as $$ select private.fail(403, 'forbidden', 'No programs.') where object.name like '%.exe' $$;
      select private.add_hook('user_upload', 'private.refuse_programs')`);
    const upload = (name) => `insert into storage.objects (bucket_id, name) values ('scans', '${org}/${name}')`;
    await as(owner, upload("a.pdf"));
    await assert.rejects(as(owner, upload("b.exe")), { message: "No programs." });
    await run(`set local role service_role; ${upload("c.exe")}`);
    assert.deepEqual(await column("select path from stored_files order by 1"), [`${org}/a.pdf`, `${org}/c.exe`]);
  });
});

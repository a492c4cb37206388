// Postgres checks a PL/pgSQL statement only when it first runs. plpgsql_check plans them all, on the oldest version that
// Bulkhead supports. It needs that extension, so `.ci/run` names this file and `deno task test` leaves it out.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { scriptFor, smallestSets, withScript } from "../database/source.ts";

/** A trigger function is checked once for each of its triggers. */
const ERRORS = `
  select distinct format('%s, line %s: %s', p.oid::regproc, problem.lineno, problem.message)
  from pg_proc p
  left join pg_trigger t on t.tgfoid = p.oid,
  plpgsql_check_function_tb(
    p.oid, coalesce(t.tgrelid, 0), fatal_errors => false, oldtable => t.tgoldtable, newtable => t.tgnewtable
  ) as problem
  where p.prolang = (select oid from pg_language where lanname = 'plpgsql')
    and p.pronamespace::regnamespace::text in ('public', 'private', 'api_hooks') and problem.level = 'error'`;

/** As far as the jobs' functions use them. Debian has neither pg_net nor Vault. */
const HOSTED_SIGNATURES = `
  create schema net;
  create function net.http_post(url text, body jsonb, headers jsonb, timeout_milliseconds integer) returns bigint return 1;
  create schema vault;
  create table vault.decrypted_secrets (name text, decrypted_secret text);
  create schema cron;
  create function cron.schedule(job_name text, schedule text, command text) returns bigint return 1;
  create function cron.unschedule(job_name text) returns boolean return true;
  create table cron.job (jobname text);`;

/** For the trigger functions that no table of Bulkhead's own uses. */
const ADOPTER_TABLE = `
  create table notes (
    id uuid primary key, organization_id uuid not null, size bigint not null, content_type text not null,
    created_by uuid, created_at timestamptz not null, updated_at timestamptz, uploaded_at timestamptz
  );
  select private.protect_tenant_table('notes', read_only_columns => '{uploaded_at}', insert_only_columns => '{size}');
  select private.audit_table('notes', 'note');
  do $$
  begin
    if to_regproc('private.limit_rows') is not null then
      perform private.limit_rows('notes', 'notes');
    end if;
    if to_regproc('private.protect_tenant_bucket') is not null then
      perform private.protect_tenant_bucket('notes', file_table => 'notes');
    end if;
  end $$;`;

Deno.test("plpgsql_check finds no error in any function, on Postgres 15", async () => {
  await using database = await startDatabase();
  await withConnection(database.adminDbUrl, async (sql) => {
    assert.match((await sql`show server_version`)[0].server_version, /^15\./);
    await sql.unsafe(`create extension plpgsql_check; ${HOSTED_SIGNATURES} ${ADOPTER_TABLE}`);
    const errors = async () => (await sql.unsafe(ERRORS).values()).flat();
    assert.deepEqual(await errors(), []);

    await sql`create function private.too_new() returns text language plpgsql as 'begin return ''a'' collate pg_c_utf8; end'`;
    assert.match((await errors()).join(), /too_new.*pg_c_utf8/);
  });
});

Deno.test("nor with the core alone, or a module with only what it needs", async (t) => {
  await using database = await startDatabase({ migrate: false });
  for (const [name, modules] of smallestSets()) {
    await t.step(name, () =>
      withScript(database, scriptFor(modules), async (sql) => {
        await sql.unsafe(`create extension plpgsql_check; ${HOSTED_SIGNATURES} ${ADOPTER_TABLE}`);
        assert.deepEqual((await sql.unsafe(ERRORS).values()).flat(), []);
      }));
  }
});

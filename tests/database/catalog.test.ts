// Rules over the whole catalog, so that a new table or function cannot be forgotten.
import assert from "node:assert/strict";
import { sql } from "../support/mod.ts";

const none = (story, query) => Deno.test(story, async () => assert.deepEqual((await query().values()).flat(), []));
const ours = () => sql`('public'::regnamespace, 'private'::regnamespace)`;

none("every tenant table is in the export and keeps its organization_id", () =>
  sql`
    select c.relname from pg_class c join pg_attribute a on a.attrelid = c.oid and a.attname = 'organization_id'
    where c.relnamespace = 'public'::regnamespace and c.relkind = 'r' and not (
      a.attnotnull and c.relforcerowsecurity and c.oid in (select relation from private.tenant_tables)
      and exists (select from pg_trigger where tgrelid = c.oid and tgname = '_110_keep_organization')
    )`);

none("every table that users can read hides its row estimates", () =>
  sql`
    select relname from pg_class c
    where relnamespace = 'public'::regnamespace and relkind = 'r' and has_any_column_privilege('authenticated', oid, 'select')
      and not exists (select from pg_policy where polrelid = c.oid and polname = 'no row estimates')`);

none("every function has an empty search path, and no definer is in public", () =>
  sql`
    select oid::regprocedure::text from pg_proc where pronamespace in ${ours()}
      and (('search_path=""' = any (proconfig)) is not true or (prosecdef and pronamespace = 'public'::regnamespace))`);

none("anon has no right to any table or function of ours, but the one behind an invitation's landing page", () =>
  sql`
    select oid::regprocedure::text from pg_proc where pronamespace in ${ours()} and has_function_privilege('anon', oid, 'execute')
      and proname <> 'invitation_landing'
    union all
    select relname from pg_class where relnamespace in ${ours()} and relkind in ('r', 'v', 'm') and (
      has_any_column_privilege('anon', oid, 'select, insert, update') or has_table_privilege('anon', oid, 'delete, truncate')
    )`);

none("no reference to a user or an organization blocks their deletion", () =>
  sql`
    select conname from pg_constraint
    where confrelid in ('auth.users'::regclass, 'profiles'::regclass, 'organizations'::regclass)
      and connamespace in ${ours()} and confdeltype not in ('c', 'n')`);

none("the table of members has at most 15 triggers", () =>
  sql`
    select count(*) from pg_trigger where tgrelid = 'organization_members'::regclass and not tgisinternal
    having count(*) > 15`);

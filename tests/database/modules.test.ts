// The core names no module, and a module names only those that it needs. Postgres refuses a missing object wherever it
// binds one. This finds the names that it does not bind: in bodies, strings, comments and rows.
import assert from "node:assert/strict";
import { modulesIn } from "../../scripts/modules/module.ts";
import { selectModules } from "../../scripts/modules/source.ts";
import { startDatabase } from "../../scripts/stack/database.ts";
import { scriptFor, smallestSets, SOURCE, withScript } from "./source.ts";

const CATALOG = `
  with schemas as (select oid from pg_namespace where nspname in ('public', 'private', 'api_hooks')),
  relations as (select * from pg_class where relnamespace in (select oid from schemas) and relkind not in ('i', 'I')),
  functions as (select * from pg_proc where pronamespace in (select oid from schemas))`;

/** Bare names count only where they cannot be plain English, as in "query plans" or "grant usage". */
const NAMES = `${CATALOG},
  objects (schema, name) as (
    select relnamespace, relname from relations
    union select pronamespace, proname from functions
    union select typnamespace, typname from pg_type where typnamespace in (select oid from schemas) and typcategory <> 'A'
  )
  select schema::regnamespace || '.' || name from objects
  union select name from objects where strpos(name, '_') > 0
  union select quote_literal(relname) from relations where relkind <> 'c'
  union select name from private.permissions
  union select job from private.job_schedule
  union select name from private.hooks
  union select id from storage.buckets`;

const DEFINITIONS = `${CATALOG}
  select 'function ' || oid::regproc, pg_get_functiondef(oid) from functions where prokind <> 'a'
  union all select 'view ' || oid::regclass, pg_get_viewdef(oid) from relations where relkind in ('v', 'm')
  union all select format('trigger %s on %s', tgname, tgrelid::regclass), pg_get_triggerdef(oid)
    from pg_trigger where not tgisinternal
  union all select format('policy %s on %s', policyname, tablename), concat_ws(' ', policyname, qual, with_check) from pg_policies
  union all select 'constraint ' || conname, pg_get_constraintdef(oid) from pg_constraint where conrelid in (select oid from relations)
  union all select 'a default of ' || adrelid::regclass, pg_get_expr(adbin, adrelid)
    from pg_attrdef where adrelid in (select oid from relations)
  union all select 'the comment on ' || pg_describe_object(classoid, objoid, objsubid), description
    from pg_description where objoid >= 16384 -- Below that are Postgres's own objects.
  union all select 'a row of ' || oid::regclass, query_to_xml('table ' || oid::regclass, false, true, '')::text
    from relations where relkind = 'r'`;

/** The names that these modules define, and all the text that they leave in the database, by where it is. */
function inspect(database, tree, modules) {
  return withScript(database, scriptFor(modules, { tree }), async (sql) => {
    await sql`set local search_path = ''`;
    const declared = modulesIn(selectModules(tree, modules)).flatMap(({ jobs, emails }) => [...jobs, ...emails]);
    return {
      names: new Set([...(await sql.unsafe(NAMES).values()).flat(), ...declared]),
      definitions: await sql.unsafe(DEFINITIONS).values(),
    };
  });
}

/** Each run of words that could be a name: `a.b` gives `a`, `b` and `a.b`, and `'a'` also gives itself. */
function wordsIn(text) {
  return new Set([/\w+/g, /\w+(\.\w+)+/g, /\w+(-\w+)+/g, /'\w+'/g].flatMap((form) => text.match(form) ?? []));
}

/** By module or part: where, with only what it needs, the database has a name that some other module defines. */
async function strayNames(database, tree, checked) {
  const sets = smallestSets(tree);
  const all = await inspect(database, tree, [...sets.values()].flat());
  const strays = {};
  for (const name of checked) {
    const { names, definitions } = await inspect(database, tree, sets.get(name));
    const foreign = all.names.difference(names);
    strays[name] = definitions.flatMap(([place, text]) => {
      const found = [...wordsIn(text).intersection(foreign)];
      return found.length > 0 ? `${place}: ${found.sort().join(", ")}` : [];
    }).sort();
  }
  return strays;
}

Deno.test("the core names no module, and each module only those that it needs", async () => {
  await using database = await startDatabase({ migrate: false });
  const modules = [...smallestSets().keys()];
  assert.deepEqual(await strayNames(database, SOURCE, modules), Object.fromEntries(modules.map((name) => [name, []])));
});

Deno.test("another module's name is found wherever it hides, unless that module is needed", async () => {
  await using database = await startDatabase({ migrate: false });
  const mentions = `
    create function private.peek() returns void language plpgsql as $$
    begin
      perform from public.deals;
      perform from pg_class where relname = 'deals';
      perform private.queue_email(null, null, 'deal_won', '{}');
    end $$;
    comment on function private.peek is 'Like score_deal.';
    create policy sales on public.profiles as restrictive using (private.organizations_with('deals.read') <> '{}');
    create trigger sales before insert on public.profiles execute function private.refuse_key_change('score-deals');
    insert into private.retention_rules values ('public.profiles', 'private.score_deal() > 1');`;
  const tree = {
    ...selectModules(SOURCE, ["core"]),
    "supabase/modules/crm/module.json": `{ "emails": ["deal_won"] }`,
    "supabase/modules/crm/deals.sql": `
      create table public.deals ();
      create function private.score_deal() returns integer return 1;
      select private.define_permission('deals.read', 'See deals', '{owner}'), private.schedule_job('score-deals', '0 0 * * *');`,
  };
  const found = [
    "a row of private.retention_rules: private.score_deal, score_deal",
    "function private.peek: 'deals', deal_won, public.deals",
    "policy sales on profiles: deals.read",
    "the comment on function private.peek(): score_deal",
    "trigger sales on public.profiles: score-deals",
  ];
  const check = (name, files) => strayNames(database, { ...tree, ...files }, [name]);

  assert.deepEqual(await check("core", { "supabase/modules/core/peek.sql": mentions }), { core: found });
  const reports = { "supabase/modules/reports/peek.sql": mentions };
  assert.deepEqual(await check("reports", reports), { reports: found });
  reports["supabase/modules/reports/module.json"] = `{ "needs": ["crm"] }`;
  assert.deepEqual(await check("reports", reports), { reports: [] });
});

// A database as sorted lines of text, to compare it with another. It shares no code with `deno task migration`, whose
// results it checks.
import assert from "node:assert/strict";

/** Supabase's schemas count too, as the migrations put triggers and policies there. */
const CATALOG = `
  with schemas as (select * from pg_namespace where nspname !~ '^pg_|^information_schema$'),
  relations as (select oid::regclass as name, * from pg_class where relnamespace in (select oid from schemas)),
  columns as (
    -- A dropped column leaves a gap in attnum.
    select r.name, a.*, row_number() over (partition by attrelid order by attnum) as position
    from relations r join pg_attribute a on attrelid = r.oid
    where attnum > 0 and not attisdropped and relkind not in ('i', 'I', 'S')
  ),
  functions as (select oid::regprocedure as name, * from pg_proc where pronamespace in (select oid from schemas)),
  types as (
    select oid::regtype as name, * from pg_type
    where typnamespace in (select oid from schemas) and typrelid = 0 and typcategory <> 'A'
  ),
  owned (object, owner, acl) as (
    select 'schema ' || nspname, nspowner, coalesce(nspacl, acldefault('n', nspowner)) from schemas
    union all select 'relation ' || name, relowner,
      coalesce(relacl, acldefault(case relkind when 'S' then 's' else 'r' end::"char", relowner))
      from relations where relkind not in ('i', 'I')
    union all select format('column %s.%s', name, attname), null, attacl from columns
    union all select 'function ' || name, proowner, coalesce(proacl, acldefault('f', proowner)) from functions
    union all select 'type ' || name, typowner, coalesce(typacl, acldefault('T', typowner)) from types
    union all select format('default for %s in %s', defaclobjtype, defaclnamespace::regnamespace), defaclrole, defaclacl
      from pg_default_acl
  )

  select format('%s belongs to %s', object, owner::regrole) from owned where owner is not null
  union all select format('%s grants %s', object, unnest(acl)) from owned
  union all select format('extension %s in %s', extname, extnamespace::regnamespace) from pg_extension
  union all select format('relation %s is %s', name, jsonb_build_object(
      'kind', relkind, 'persistence', relpersistence, 'rls', relrowsecurity, 'forced', relforcerowsecurity,
      'replica identity', relreplident, 'options', array(select unnest(reloptions) order by 1),
      'partitioned by', pg_get_partkeydef(oid), 'partition', pg_get_expr(relpartbound, oid)
    )) from relations where relkind not in ('i', 'I')
  union all select format('column %s.%s is %s', name, attname, jsonb_build_object(
      'position', position, 'type', format_type(atttypid, atttypmod), 'collation', attcollation::regcollation,
      'not null', attnotnull, 'default', pg_get_expr(adbin, adrelid), 'generated', attgenerated, 'identity', attidentity,
      'storage', attstorage, 'compression', attcompression, 'statistics', attstattarget,
      -- Some releases of Postgres keep a version of their own there, as pg_attver.
      'options', array(select o from unnest(attoptions) as o where o !~ '^pg_')
    )) from columns left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
  union all select format('sequence %s is %s', seqrelid::regclass, to_jsonb(s) - 'seqrelid') from pg_sequence s
  union all select format('view %s is %s', name, pg_get_viewdef(oid)) from relations where relkind in ('v', 'm')
  union all select format('constraint %s on %s is %s', conname, coalesce(nullif(conrelid, 0)::regclass::text, contypid::regtype::text),
    pg_get_constraintdef(oid)) from pg_constraint where connamespace in (select oid from schemas)
  union all select pg_get_indexdef(oid) from relations where relkind in ('i', 'I')
  union all select pg_get_statisticsobjdef(oid) from pg_statistic_ext
  union all select pg_get_ruledef(oid) from pg_rewrite where ev_class in (select oid from relations) and rulename <> '_RETURN'
  union all select pg_get_functiondef(oid) from functions where prokind <> 'a'
  union all select format('type %s is %s', name, jsonb_build_object(
      'base', format_type(typbasetype, typtypmod), 'not null', typnotnull, 'default', typdefault,
      'labels', array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder)
    )) from types t
  union all select format('%s, enabled %s', pg_get_triggerdef(oid), tgenabled) from pg_trigger where not tgisinternal
  union all select format('event trigger %s on %s %s runs %s', evtname, evtevent, evttags, evtfoid::regproc) from pg_event_trigger
  union all select format('policy %s', to_jsonb(p)) from pg_policies p
  union all select format('publication %s', to_jsonb(p)) from pg_publication_tables p
  union all select format('role %s is in %s', member::regrole, roleid::regrole) from pg_auth_members
  union all select format('role %s sets %s', setrole::regrole, unnest(setconfig)) from pg_db_role_setting`;

/** Every object with its definition, owner and grants. Comments are left out. */
export async function catalogOf(sql) {
  // So that every name comes with its schema.
  await sql`set search_path = ''`;
  return (await sql.unsafe(CATALOG).values()).flat().sort();
}

/** The rows of each table that has any: in a new database, permissions, plans and the like. No serial numbers or times. */
export async function registersOf(sql) {
  const columns = await sql`
    select format('%I.%I', table_schema, table_name) as name,
      string_agg(quote_ident(column_name), ', ' order by column_name)
        filter (where is_identity = 'NO' and column_name not in ('created_at', 'updated_at')) as list
    from information_schema.columns where table_schema in ('public', 'private', 'api_hooks', 'storage') group by 1`;
  const registers = {};
  for (const { name, list } of columns) {
    const rows = await sql.unsafe(`select to_jsonb(r)::text from (select ${list ?? ""} from ${name}) as r`).values();
    if (rows.length > 0) registers[name] = rows.map(([row]) => `${name} has ${row}`).sort();
  }
  return registers;
}

/** Shows only the lines that differ, of thousands. */
export function assertSameLines(actual, expected) {
  const onlyIn = (lines, others) => [...new Set(lines).difference(new Set(others))];
  assert.equal(onlyIn(actual, expected).join("\n"), onlyIn(expected, actual).join("\n"));
}

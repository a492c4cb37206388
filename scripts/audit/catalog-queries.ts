// The queries behind catalog.ts. Their columns are the fields of its schemas.

const USER_SCHEMA = "n.nspname !~ '^pg_' and n.nspname <> 'information_schema'";

const relationName = (oid: string) => `(${oid})::regclass::text`;

const columnNames = (relation: string, numbers: string) => `
  array(select coalesce(quote_ident(key.attname), '') from unnest(${numbers}) with ordinality as k(attnum, position)
        left join pg_attribute key on key.attrelid = ${relation} and key.attnum = k.attnum order by k.position)`;

const jsonRows = (query: string) => `(select coalesce(json_agg(item), '[]') from (${query}) item)`;

const fromExtension = (catalog: string, oid: string) =>
  `exists (select from pg_depend where classid = '${catalog}'::regclass and objid = ${oid} and deptype = 'e')`;

const grantsByRole = (privileges: string, test: string) => `
  (select json_object_agg(role, array(select privilege from unnest(${privileges}) privilege where ${test}))
   from unnest(array['anon', 'authenticated']) role)`;

const commandsIn = (bits: string, masks: string) =>
  `array(select command from (values ${masks}) m(command, mask) where ${bits} & mask = mask)`;

const viewDependencies = (catalog: string) => `
  from pg_rewrite r join pg_depend d on d.classid = 'pg_rewrite'::regclass and d.objid = r.oid
  where r.ev_class = c.oid and d.refclassid = '${catalog}'::regclass and d.refobjid <> c.oid`;

const COLUMNS = `
  select quote_ident(a.attname) as name, a.attname as "rawName", format_type(a.atttypid, a.atttypmod) as type,
    format_type(base.oid, -1) as "baseType", base.typcategory as category,
    case when base.typcategory = 'S' then nullif(greatest(a.atttypmod, t.typtypmod), -1) - 4 end as "maxLength",
    a.attnotnull or t.typnotnull as "notNull",
    coalesce(pg_get_expr(d.adbin, d.adrelid), t.typdefault) as "default",
    a.attidentity <> '' or a.attgenerated <> '' as automatic,
    array(select enumlabel from pg_enum where enumtypid = base.oid order by enumsortorder) as "enumLabels",
    array(select pg_get_expr(conbin, 0) from pg_constraint where contypid = t.oid and contype = 'c') as "domainChecks",
    ${grantsByRole("array['select', 'insert', 'update']", "has_column_privilege(role, c.oid, a.attnum, privilege)")}
      as grants
  from pg_attribute a
  join pg_type t on t.oid = a.atttypid
  join pg_type base on base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped and c.relkind <> 'S'
  order by a.attnum`;

// A key into a partitioned table has a hidden copy for each partition, on the same referring table.
const FOREIGN_KEYS = `
  select quote_ident(f.conname) as name, ${columnNames("f.conrelid", "f.conkey")} as columns,
    ${relationName("f.confrelid")} as parent, ${columnNames("f.confrelid", "f.confkey")} as "parentColumns",
    case f.confdeltype when 'r' then 'restrict' when 'c' then 'cascade' when 'n' then 'set null'
      when 'd' then 'set default' else 'no action' end as "onDelete",
    f.conparentid <> 0 as inherited
  from pg_constraint f
  where f.conrelid = c.oid and f.contype = 'f'
    and not exists (select from pg_constraint o where o.oid = f.conparentid and o.conrelid = f.conrelid)
  order by f.conname`;

const CHECKS = `
  select conname as name, ${columnNames("conrelid", "conkey")} as columns, pg_get_expr(conbin, conrelid) as expression
  from pg_constraint where conrelid = c.oid and contype = 'c' order by conname`;

const INDEXES = `
  select ${columnNames("indrelid", "(indkey::int2[])[0:indnkeyatts - 1]")} as columns,
    indisunique as "unique", indisprimary as "primary", indpred is not null as partial,
    concat(pg_get_expr(indexprs, indrelid), ' ', pg_get_expr(indpred, indrelid)) as expressions
  from pg_index where indrelid = c.oid and indisvalid`;

const POLICIES = `
  select quote_ident(polname) as name, polpermissive as permissive,
    case polcmd when 'r' then '{select}' when 'a' then '{insert}' when 'w' then '{update}' when 'd' then '{delete}'
      else '{select,insert,update,delete}'::text[] end as commands,
    array(select role from unnest(array['anon', 'authenticated']) role where exists (
      select from unnest(polroles) target where case target when 0 then true else pg_has_role(role, target, 'usage') end
    )) as roles,
    pg_get_expr(polqual, polrelid) as "using", polqual::text as "usingTree",
    pg_get_expr(polwithcheck, polrelid) as "check"
  from pg_policy where polrelid = c.oid order by polname`;

const TRIGGERS = `
  select quote_ident(tgname) as name, tgtype & 2 = 2 as before, tgenabled in ('O', 'A') as enabled,
    ${commandsIn("tgtype", "('insert', 4), ('delete', 8), ('update', 16)")} as commands,
    pg_get_triggerdef(oid) as definition, tgfoid::regprocedure::text as routine
  from pg_trigger where tgrelid = c.oid and not tgisinternal order by tgname`;

const TABLE_PRIVILEGES = "array['select', 'insert', 'update', 'delete', 'truncate', 'references', 'trigger']";

export const RELATIONS = `
  select ${relationName("c.oid")} as name, n.nspname as schema, c.relname as "rawName", quote_ident(c.relname) as alias,
    case c.relkind when 'v' then 'view' when 'm' then 'materialized view' when 'f' then 'foreign table'
      when 'S' then 'sequence' else 'table' end as kind,
    case when c.relispartition then ${relationName("pg_partition_root(c.oid)")} end as "partitionOf",
    (select string_agg(pg_get_partition_constraintdef(relid), ' OR ') from pg_partition_tree(c.oid) where isleaf)
      as "partitionBounds",
    ${fromExtension("pg_class", "c.oid")} as "fromExtension",
    has_schema_privilege('authenticated', n.oid, 'usage') as "inUsableSchema",
    (select rolbypassrls or rolsuper from pg_roles where oid = c.relowner) as "ownerBypassesRls",
    exists (select from aclexplode(c.relacl) where grantee = 0) as "grantedToPublic",
    c.relrowsecurity as rls, c.relforcerowsecurity as forced,
    coalesce((select option_value::boolean from pg_options_to_table(c.reloptions)
              where option_name = 'security_invoker'), false) as "securityInvoker",
    ${
  commandsIn(
    "case c.relkind when 'v' then pg_relation_is_updatable(c.oid, true) when 'm' then 0 else 28 end",
    "('select', 0), ('update', 4), ('insert', 8), ('delete', 16)",
  )
} as supports,
    case when c.relkind = 'S'
      then ${grantsByRole("array['usage', 'select', 'update']", "has_sequence_privilege(role, c.oid, privilege)")}
      else ${grantsByRole(TABLE_PRIVILEGES, "has_table_privilege(role, c.oid, privilege)")} end as grants,
    ${jsonRows(COLUMNS)} as columns, ${jsonRows(FOREIGN_KEYS)} as "foreignKeys", ${jsonRows(CHECKS)} as checks,
    ${jsonRows(INDEXES)} as indexes, ${jsonRows(POLICIES)} as policies, ${jsonRows(TRIGGERS)} as triggers,
    array(select distinct ${relationName("d.refobjid")} ${viewDependencies("pg_class")}) as reads,
    array(select distinct d.refobjid::regprocedure::text ${viewDependencies("pg_proc")}) as calls
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm', 'f', 'S') and ${USER_SCHEMA}
  order by n.nspname, c.relname`;

const PARAMETERS = `
  select coalesce(name, '') as name, format_type(type, null) as type,
    array(select enumlabel from pg_enum where enumtypid = type order by enumsortorder) as "enumLabels",
    row_number() over (order by position) > p.pronargs - p.pronargdefaults as optional
  from unnest(coalesce(p.proallargtypes, p.proargtypes::oid[]), p.proargnames, p.proargmodes)
    with ordinality as a(type, name, mode, position)
  where coalesce(mode, 'i') in ('i', 'b', 'v') order by position`;

/** $1: the schemas to leave out. */
export const ROUTINES = `
  select p.oid, format('%I.%I', n.nspname, p.proname) as name, p.proname as "rawName",
    p.oid::regprocedure::text as signature, n.nspname as schema, p.prosecdef as definer,
    exists (select from unnest(p.proconfig) setting where setting like 'search_path=%') as "fixedSearchPath",
    case p.provolatile when 'i' then 'immutable' when 's' then 'stable' else 'volatile' end as volatility,
    format_type(p.prorettype, null) as returns, coalesce(pg_get_function_sqlbody(p.oid), p.prosrc) as source,
    ${jsonRows(PARAMETERS)} as parameters,
    array(select role from unnest(array['anon', 'authenticated']) role
          where has_function_privilege(role, p.oid, 'execute')) as "executableBy",
    has_schema_privilege('anon', n.oid, 'usage') as "anonUsesSchema"
  from pg_proc p join pg_namespace n on n.oid = p.pronamespace
  where p.prokind in ('f', 'p') and ${USER_SCHEMA} and n.nspname <> all ($1::text[])
    and not ${fromExtension("pg_proc", "p.oid")}
  order by signature`;

/** Functions of any schema that an API role may not execute. `always` is false if it may execute an overload. */
export const DENIED_FUNCTIONS = `
  select role, n.nspname as schema, p.proname as "rawName", not bool_or(allowed) as always
  from pg_proc p join pg_namespace n on n.oid = p.pronamespace, unnest(array['anon', 'authenticated']) role,
    has_function_privilege(role, p.oid, 'execute') allowed
  where p.prorettype <> 'trigger'::regtype
  group by 1, 2, 3 having not bool_and(allowed)`;

/** The schemas that the Data API is set to serve, where that is set in the database. */
export const SERVED_SCHEMAS = `
  select trim(schema, ' "') as schema
  from pg_db_role_setting, unnest(setconfig) setting,
    unnest(string_to_array(substring(setting from '^pgrst\\.db_schemas=(.*)'), ',')) schema
  where setrole = to_regrole('authenticator')`;

export const ROLES = `
  select rolname as name, rolbypassrls as "bypassesRls", rolsuper as superuser
  from pg_roles where rolname in ('anon', 'authenticated') order by rolname`;

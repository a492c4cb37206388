-- A database as a list of facts that can be compared one by one: each object, column, grant, comment, row and value.
-- `since` leaves out what no later transaction than that has written.

create type pg_temp.fact as (id text, kind text, parent text, definition text, body text, undo text, written bigint);

create function pg_temp.id_of(class regclass, object oid, number integer default 0)
returns text language sql stable as $$
  select type || ' ' || replace(identity, 'pg_catalog.', '') from pg_identify_object(class, object, number)
$$;

create function pg_temp.object_facts(since bigint)
returns setof pg_temp.fact language plpgsql stable set search_path = '' set plan_cache_mode = force_generic_plan
set jit = off as $$
#variable_conflict use_column
declare
  max_age integer := age(since::text::xid);
begin
  return query
  with objects (class, object, number, owner_class, owner, definition, body, acl, written) as (
    select tableoid, oid, 0, null::oid, null::oid, '', null, nspacl, xmin::text::bigint
    from pg_namespace where oid >= 16384 and nspname !~ '^pg_' and age(xmin) < max_age
    union all
    select c.tableoid, c.oid, 0, 'pg_namespace'::regclass, relnamespace,
      concat_ws(' ', case relpersistence when 'u' then 'unlogged' end, reloptions, pg_get_partkeydef(c.oid),
        pg_get_expr(relpartbound, c.oid), pg_get_viewdef(c.oid),
        (select concat_ws(' ', seqtypid::regtype, seqstart, seqincrement, seqmin, seqmax, seqcache, seqcycle)
         from pg_sequence where seqrelid = c.oid)),
      null, relacl, c.xmin::text::bigint
    from pg_class c
    where c.oid >= 16384 and relkind in ('r', 'p', 'v', 'm', 'S') and relpersistence <> 't'
      and age(c.xmin) < max_age
    union all
    select c.tableoid, attrelid, attnum, c.tableoid, attrelid,
      concat_ws(' ', format_type(atttypid, atttypmod), 'collate ' || nullif(nullif(attcollation, 0), 100)::regcollation,
        case when attnotnull then 'not null' end, 'identity ' || nullif(attidentity::text, ''),
        (select 'default ' || pg_get_expr(adbin, adrelid) from pg_attrdef where (adrelid, adnum) = (attrelid, attnum)),
        'generated ' || nullif(attgenerated::text, ''),
        -- Some releases of Postgres keep a version of their own there, as pg_attver.
        nullif(array(select o from unnest(attoptions) as o where o !~ '^pg_'), '{}')),
      null, attacl, a.xmin::text::bigint
    from pg_attribute a join pg_class c on c.oid = attrelid
    where attrelid >= 16384 and attnum > 0 and not attisdropped and age(a.xmin) < max_age
      and (relkind in ('r', 'p') or attacl is not null) and relpersistence <> 't'
    union all
    select tableoid, oid, 0, 'pg_class'::regclass, conrelid, pg_get_constraintdef(oid), null, null, xmin::text::bigint
    from pg_constraint where conrelid >= 16384 and contype not in ('t', 'n') and age(xmin) < max_age
    union all
    select 'pg_class'::regclass, indexrelid, 0, 'pg_class'::regclass, indrelid, pg_get_indexdef(indexrelid), null, null,
      xmin::text::bigint
    from pg_index
    where indexrelid >= 16384 and age(xmin) < max_age and indrelid::regclass::text !~ '^pg_toast'
      and not exists (select from pg_constraint where conrelid = indrelid and conindid = indexrelid and contype <> 'f')
    union all
    select tableoid, oid, 0, 'pg_namespace'::regclass, pronamespace, pg_get_functiondef(oid), prosrc,
      coalesce(proacl, acldefault('f', proowner)), xmin::text::bigint
    from pg_proc
    where oid >= 16384 and prokind in ('f', 'p') and age(xmin) < max_age and pronamespace <> pg_my_temp_schema()
    union all
    select tableoid, oid, 0, 'pg_class'::regclass, tgrelid,
      concat_ws(' ', pg_get_triggerdef(oid), 'state ' || nullif(tgenabled::text, 'O')), null, null, xmin::text::bigint
    from pg_trigger where not tgisinternal and tgparentid = 0 and age(xmin) < max_age
    union all
    select tableoid, oid, 0, 'pg_class'::regclass, polrelid,
      concat_ws(' ', case when not polpermissive then 'restrictive' end, 'for', polcmd, 'to', polroles::regrole[],
        'using ' || pg_get_expr(polqual, polrelid), 'with check ' || pg_get_expr(polwithcheck, polrelid)),
      null, null, xmin::text::bigint
    from pg_policy where age(xmin) < max_age
    union all
    select tableoid, t.oid, 0, 'pg_namespace'::regclass, typnamespace,
      concat_ws(' ', format_type(nullif(typbasetype, 0), typtypmod), case when typnotnull then 'not null' end, typdefault,
        (select string_agg(pg_get_constraintdef(oid), ', ' order by conname) from pg_constraint where contypid = t.oid),
        (select string_agg(quote_literal(enumlabel), ', ' order by enumsortorder) from pg_enum where enumtypid = t.oid),
        (select string_agg(attname || ' ' || format_type(atttypid, atttypmod), ', ' order by attnum)
         from pg_attribute where attrelid = typrelid and attnum > 0 and not attisdropped)),
      null, null, xmin::text::bigint
    from pg_type t
    where t.oid >= 16384 and age(xmin) < max_age and typnamespace <> pg_my_temp_schema()
      and (typtype in ('e', 'd') or (select relkind from pg_class where oid = typrelid) = 'c')
    union all
    select tableoid, oid, 0, 'pg_namespace'::regclass, collnamespace, '', null, null, xmin::text::bigint
    from pg_collation where oid >= 16384 and age(xmin) < max_age
  ),
  named as (
    select o.*, i.type, replace(i.identity, 'pg_catalog.', '') as identity, pg_temp.id_of(class, object, number) as id,
      -- A serial or identity column's sequence goes with the column.
      coalesce(
        (select pg_temp.id_of(refclassid, refobjid, refobjsubid) from pg_depend
         where i.type = 'sequence' and classid = class and objid = object and deptype in ('a', 'i') limit 1),
        case when owner is not null then pg_temp.id_of(owner_class, owner) end
      ) as parent,
      (select quote_ident(attname) from pg_attribute where attrelid = object and attnum = number and number > 0) as column_name
    from objects o, pg_identify_object(class, object, number) i
    where not exists (select from pg_depend where classid = class and objid = object and deptype = 'e' offset 0)
      and not exists (select from pg_depend where classid = owner_class and objid = owner and deptype = 'e' offset 0)
  )
  select id, type, parent, definition, body,
    case type
      when 'table column' then format('alter table %s drop column %s', object::regclass, column_name)
      when 'table constraint' then format('alter table %s drop constraint %I', owner::regclass,
        (select conname from pg_constraint where oid = object))
      else 'drop ' || id
    end, written
  from named
  union all
  select format('grant of %s to %s', privilege, role), 'grant', id, case when is_grantable then 'with grant option' else '' end,
    null, format('revoke %s from %s', privilege, role), written
  from named, aclexplode(acl),
    lateral (select case grantee when 0 then 'public' else grantee::regrole::text end) as r (role),
    concat(lower(privilege_type), ' (' || column_name || ')', ' on ',
      case when number > 0 or type ~ 'view' then 'table ' || object::regclass else id end) as privilege
  where grantee <> grantor
  union all
  select 'row security of ' || pg_temp.id_of(tableoid, oid), 'row security', pg_temp.id_of(tableoid, oid),
    concat_ws(' ', case when relrowsecurity then 'enabled' end, case when relforcerowsecurity then 'forced' end),
    null, null, xmin::text::bigint
  from pg_class where oid >= 16384 and (relrowsecurity or relforcerowsecurity) and age(xmin) < max_age
  union all
  select 'comment on ' || id, 'comment', id, description, null,
    format('comment on %s is null', regexp_replace(id, '^(table|view|materialized view) (?=column|constraint)', '')),
    xmin::text::bigint
  from pg_description, pg_temp.id_of(classoid, objoid, objsubid) as id
  where objoid >= 16384 and age(xmin) < max_age and classoid <> 'pg_extension'::regclass
    and not exists (select from pg_depend where classid = classoid and objid = objoid and deptype = 'e' offset 0);
end $$;

-- The tables whose rows can be settings: those that do not lead to a user by foreign keys. The core's queue is
-- work in progress, and its own settings differ between an upgraded database and a new one.
create function pg_temp.settings_tables()
returns text[] language sql stable set search_path = '' as $$
  with recursive of_users (relation) as (
    select 'auth.users'::regclass::oid
    union
    select conrelid from pg_constraint join of_users on confrelid = relation
  )
  select array_agg(oid::regclass::text) from pg_class
  where oid >= 16384 and relkind = 'r' and relpersistence <> 't' and relnamespace <> 'auth'::regnamespace
    and oid::regclass::text <> all ('{private.tasks,private.task_turns,private.job_dispatches,private.settings}')
    and oid not in (select relation from of_users) and has_table_privilege(oid, 'select')
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = oid and deptype = 'e')
$$;

-- Without what differs from run to run: serial numbers, other defaults that are not constant, and times that a clock
-- gave, which have a fraction of a second.
create function pg_temp.row_facts(tables text[], since bigint)
returns setof pg_temp.fact language plpgsql stable set search_path = '' as $$
declare
  relation regclass;
  columns text[];
  key text[];
  times text[];
  written bigint;
begin
  for relation in select r from unnest(tables) as name, to_regclass(name) as r where pg_relation_size(r) > 0 loop
    execute format('select max(xmin::text::bigint) from %s', relation) into written;
    continue when written <= since;
    columns := array(
      select attname from pg_attribute left join pg_attrdef on (adrelid, adnum) = (attrelid, attnum)
      where attrelid = relation and attnum > 0 and not attisdropped and attidentity = ''
        and atttypid <> 'timestamptz'::regtype and coalesce(adbin::text, '') !~ 'SQLVALUEFUNCTION'
        and not exists (
          select from regexp_matches(adbin::text, ':funcid (\d+)', 'g') as call
          join pg_proc p on p.oid = call[1]::oid where provolatile <> 'i'
        )
      order by attname
    );
    times := array(select attname from pg_attribute where attrelid = relation and atttypid = 'timestamptz'::regtype);
    key := array(
      select attname from pg_constraint join pg_attribute on attrelid = conrelid and attnum = any (conkey)
      where conrelid = relation and contype = 'p' order by attname
    );
    if key = '{}' or not key <@ columns then
      key := columns;
    end if;

    return query execute format($query$
      with rows as (
        select fields, format('row of %%s where %%s', $1, condition) as id, typed
        from %s as t, to_jsonb(t.*) as fields, lateral (
          select coalesce(string_agg(test, ' and '), 'true'), coalesce(string_agg(concat(test, (
            -- Compared with a regclass or the like, a bare literal would be read as a number.
            select '::' || atttypid::regtype from pg_attribute
            where (attrelid, attname) = ($1, name) and atttypid::regtype::text ~ '^reg' and fields ->> name is not null
          )), ' and '), 'true')
          from unnest($2) as name,
            concat(quote_ident(name), coalesce(' = ' || quote_literal(fields ->> name), ' is null')) as test
        ) as c (condition, typed)
      )
      select id, 'row', pg_temp.id_of('pg_class', $1), case when count(*) > 1 then count(*) || ' times' else '' end,
        null, format('delete from %%s where %%s', $1, typed), $4
      from rows group by id, typed
      union all
      select format('%%I in the %%s', name, id), 'value', id, fields ->> name, null, null, $4
      from rows, unnest($3 || $5) as name
      where name <> all ($2) and fields ->> name is not null and not (name = any ($5) and fields ->> name like '%%.%%')
    $query$, relation) using relation, key, columns, written, times;
  end loop;
end $$;

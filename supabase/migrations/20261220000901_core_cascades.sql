-- Follows foreign keys as a delete would, but only for so many rows, to measure a cascade.
-- Rows are passed by ctid, which suits any table, and is safe within one statement of the caller's.

create type private.reference as (
  parent regclass,
  child regclass,
  join_condition text,
  effect text, -- What deleting a parent row does to its children: 'delete', 'update' or 'refuse'.
  assignments text, -- For 'update'.
  cascades boolean, -- The key itself says `on delete cascade`.
  whole_tenant boolean -- The children belong to an organization that is being deleted.
);

-- Where a whole tenant goes, its rows are deleted whatever the key says. Only a key from a table to itself is cleared
-- instead, as its chains can be of any length.
create function private.references_to(parent regclass, whole_tenant boolean)
returns setof private.reference language plpgsql stable set search_path = '' set plan_cache_mode = force_generic_plan as $$
begin
  return query
  select parent, k.conrelid::regclass, pairs.condition,
    case
      when k.confdeltype = 'c' or (tenant.goes and k.conrelid <> parent) then 'delete'
      when k.confdeltype in ('n', 'd') or tenant.goes then 'update'
      else 'refuse'
    end,
    pairs.assignments, k.confdeltype = 'c', tenant.goes
  from pg_constraint k,
    lateral (
      select string_agg(format('c.%I = p.%I', c.attname, p.attname), ' and ') as condition,
        string_agg(format('%I = %s', c.attname, case k.confdeltype when 'd' then 'default' else 'null' end), ', ')
          filter (where c.attnum = any (coalesce(k.confdelsetcols, k.conkey)) and (k.confdeltype = 'd' or not c.attnotnull)) as assignments,
        min(c.attnum) filter (
          where c.attname = 'organization_id'
            and p.attname = case parent when 'public.organizations'::regclass then 'id' else 'organization_id' end
        ) as tenant_column
      from unnest(k.conkey, k.confkey) as pair (child_column, parent_column)
      join pg_attribute c on c.attrelid = k.conrelid and c.attnum = pair.child_column
      join pg_attribute p on p.attrelid = k.confrelid and p.attnum = pair.parent_column
    ) as pairs,
    lateral (
      select whole_tenant and exists (
        select from pg_constraint o
        where o.conrelid = k.conrelid and o.confrelid = 'public.organizations'::regclass and o.confdeltype = 'c'
          and o.conkey = array[pairs.tenant_column]
      )
    ) as tenant (goes)
  where k.confrelid = parent and k.contype = 'f'
    and has_table_privilege(k.conrelid, 'select') and has_table_privilege(k.conrelid, 'update')
  order by k.oid;
end $$;

-- By index, so that each batch skips what those before it have deleted. The subquery is planned for one parent, as a
-- foreign key's own look-up is. For a join, the planner may read all of a tenant's rows for each parent.
-- `condition` calls the child `p`.
create function private.referring_rows(link private.reference, parents tid[], max_rows integer, condition text default 'true')
returns tid[] language plpgsql volatile set search_path = '' set jit = off
set enable_seqscan = off set enable_bitmapscan = off as $$
declare
  children tid[];
begin
  execute format(
    'select array(
       select found.ctid from only %s p, lateral (
         select p.ctid from (select c.ctid, c.* from only %s c where %s) as p where %s offset 0
       ) as found
       where p.ctid = any ($1) limit $2
     )',
    link.parent, link.child, link.join_condition, condition
  ) into children using parents, max_rows;
  return children;
end $$;

-- How many rows a delete of the parents reaches through this key, up to max_rows.
create function private.measure_cascade(link private.reference, parents tid[], max_rows integer, depth integer default 1)
returns integer language plpgsql volatile set search_path = '' as $$
declare
  children tid[] := private.referring_rows(link, parents, max_rows);
  total integer := cardinality(children);
begin
  if total > 0 and link.effect = 'delete' and depth < 32 then
    return total + private.measure_delete(link.child, children, max_rows - total, link.whole_tenant, depth + 1);
  end if;
  return total;
end $$;

-- The same through all keys. Where a whole tenant goes, each of its tables is counted by its own key to the organization.
create function private.measure_delete(
  target regclass, deleted tid[], max_rows integer, whole_tenant boolean, depth integer default 1
) returns integer language plpgsql volatile set search_path = '' as $$
declare
  link private.reference;
  total integer := 0;
begin
  for link in select * from private.references_to(target, whole_tenant) as r where depth = 1 or not r.whole_tenant loop
    exit when total >= max_rows;
    total := total + private.measure_cascade(link, deleted, max_rows - total, depth);
  end loop;
  return total;
end $$;

-- A query for the rows that go with those of `parents`, for each way in which keys lead to a table. `path` ends with
-- the table of `parents`.
create function private.cascade_queries(path regclass[], parents text, whole_tenant boolean)
returns table (relation regclass, query text, in_whole_tenant boolean) language plpgsql stable set search_path = '' as $$
declare
  link private.reference;
begin
  return query select path[cardinality(path)], parents, whole_tenant;
  for link in
    select * from private.references_to(path[cardinality(path)], whole_tenant) as r
    where r.effect = 'delete' and r.child <> all (path) and not (r.whole_tenant and cardinality(path) > 1)
  loop
    return query select * from private.cascade_queries(path || link.child, format(
      'select c.ctid, c.* from only %s c where exists (select from (%s) as p where %s)', link.child, parents, link.join_condition
    ), link.whole_tenant);
  end loop;
end $$;

-- Whether a row that would stay refers, by a key that forbids it, to one that would go. It looks at all of them, but
-- only where the schema has such a key.
create function private.is_cascade_refused(target regclass, deleted tid[], whole_tenant boolean)
returns boolean language plpgsql volatile set search_path = '' set jit = off as $$
declare
  question text;
  refused boolean;
begin
  for question in
    with going as (
      select * from private.cascade_queries(
        array[target], format('select ctid, * from only %s where ctid = any ($1)', target), whole_tenant
      )
    )
    select format(
      'select exists (select c.ctid from only %s c where exists (select from (%s) as p where %s) %s %s)',
      link.child, going.query, link.join_condition,
      (
        select distinct 'and not exists (select from private.pending_deletions d
          where d.relation = ''public.organizations''::regclass and d.organization_id = c.organization_id)'
        from private.references_to('public.organizations', true) as r where r.child = link.child and r.whole_tenant
      ),
      -- Not a join, which may compare each row with every other.
      (select string_agg(format('except select g.ctid from (%s) as g', query), ' ') from going where relation = link.child)
    )
    from going, private.references_to(going.relation, going.in_whole_tenant) as link
    where link.effect = 'refuse'
  loop
    execute question into refused using deleted;
    if refused then
      return true;
    end if;
  end loop;
  return false;
end $$;

-- Follows foreign keys as a delete would, but only for so many rows, to measure a cascade.
-- Rows are passed by ctid, which suits any table, and is safe within one statement of the caller's.

create type private.reference as (
  parent regclass,
  child regclass,
  columns name[], -- The child's key.
  join_condition text, -- Calls the parent `p` and the child `c`.
  has_key text, -- The condition that no column of the child's key is null.
  effect text, -- What deleting a parent row does to its children: 'delete', 'update' or 'refuse'.
  assignments text, -- For 'update'.
  is_deferred boolean,
  cascades boolean, -- The key itself says `on delete cascade`.
  whole_tenant boolean -- The children belong to an organization that is being deleted.
);

-- Where a whole tenant goes, its rows are deleted whatever the key says. Only a key from a table to itself is cleared
-- instead, as its chains can be of any length.
create function private.references_to(parent regclass, whole_tenant boolean, only_child regclass default null)
returns setof private.reference language plpgsql stable set search_path = '' set plan_cache_mode = force_generic_plan as $$
begin
  return query
  select parent, k.conrelid::regclass, pairs.columns, pairs.condition, pairs.has_key,
    case
      when k.confdeltype = 'c' or (tenant.goes and k.conrelid <> parent) then 'delete'
      when k.confdeltype = 'd' or (k.confdeltype = 'n' and pairs.is_nullable) or tenant.goes then 'update'
      else 'refuse'
    end,
    pairs.assignments, k.condeferred and k.confdeltype = 'a', k.confdeltype = 'c', tenant.goes
  from pg_constraint k,
    lateral (
      select string_agg(format('c.%I operator(%s.%s) p.%I', c.attname, e.oprnamespace::regnamespace, e.oprname, p.attname), ' and ') as condition,
        array_agg(c.attname) as columns,
        string_agg(format('c.%I is not null', c.attname), ' and ') as has_key,
        not bool_or(c.attnotnull and c.attnum = any (coalesce(k.confdelsetcols, k.conkey))) as is_nullable,
        string_agg(format('%I = %s', c.attname, case k.confdeltype when 'd' then 'default' else 'null' end), ', ')
          filter (where c.attnum = any (coalesce(k.confdelsetcols, k.conkey)) and (k.confdeltype = 'd' or not c.attnotnull)) as assignments,
        min(c.attnum) filter (
          where c.attname = 'organization_id'
            and p.attname = case parent when 'public.organizations'::regclass then 'id' else 'organization_id' end
        ) as tenant_column
      from unnest(k.conkey, k.confkey, k.conpfeqop) as pair (child_column, parent_column, equality)
      join pg_operator e on e.oid = pair.equality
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
  where k.confrelid = parent and k.contype = 'f' and k.conrelid = coalesce(only_child, k.conrelid)
    and has_table_privilege(k.conrelid, 'select') and has_table_privilege(k.conrelid, 'update')
  order by k.oid;
end $$;

create function private.references_from(child regclass)
returns setof private.reference language plpgsql stable set search_path = '' as $$
begin
  return query
  select r.* from (select distinct confrelid from pg_constraint where conrelid = $1 and contype = 'f' order by 1) as k,
    private.references_to(k.confrelid, false, $1) as r;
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

-- How many other rows a delete of these reaches, up to max_rows. Level by level, so that each row is followed once.
-- Where a whole tenant goes, each of its tables is counted by its own key to the organization.
create function private.measure_delete(target regclass, deleted tid[], max_rows integer, whole_tenant boolean default false)
returns integer language plpgsql volatile set search_path = '' as $$
declare
  -- The table and the ctid of each row that goes.
  seen_tables regclass[] := array_fill(target, array[cardinality(deleted)]);
  seen_rows tid[] := deleted;
  followed integer := 0;
  level_start integer;
  parents record;
  link private.reference;
  children tid[];
  total integer := 0;
begin
  for depth in 1..32 loop
    exit when followed = cardinality(seen_rows);
    select followed + 1, cardinality(seen_rows) into level_start, followed;
    for parents in
      select relation, array_agg(row_id) as row_ids
      from unnest(seen_tables[level_start:], seen_rows[level_start:]) as level (relation, row_id) group by 1
    loop
      for link in
        select * from private.references_to(parents.relation, whole_tenant and depth <= 2) as r
        where depth = 1 or not r.whole_tenant
      loop
        children := private.referring_rows(link, parents.row_ids, max_rows + cardinality(deleted));
        if link.effect = 'delete' and children <> '{}' then
          children := array(
            select unnest(children)
            except select row_id from unnest(seen_tables, seen_rows) as seen (relation, row_id) where relation = link.child
          );
          seen_tables := seen_tables || array_fill(link.child, array[cardinality(children)]);
          seen_rows := seen_rows || children;
        end if;
        total := total + cardinality(children);
        if total >= max_rows then
          return max_rows;
        end if;
      end loop;
    end loop;
  end loop;
  return total;
end $$;

-- A query for the rows that go with those of `parents`, for each way in which keys lead to a table. `path` ends with
-- the table of `parents`.
create function private.cascade_queries(path regclass[], parents text, whole_tenant boolean)
returns table (relation regclass, query text, depth integer, in_whole_tenant boolean)
language plpgsql stable set search_path = '' as $$
declare
  link private.reference;
  descendants text;
begin
  select string_agg(format('select c.ctid from only %s c where %s', r.child, r.join_condition), ' union all ')
  into descendants from private.references_to(path[cardinality(path)], false) as r where r.cascades and r.child = r.parent;
  if descendants is not null and not whole_tenant then
    parents := format(
      'select ctid, * from only %1$s where ctid = any (array(
         with recursive tree (row_id) as (
           select root.ctid from (%2$s) as root
           union select c.ctid from tree join only %1$s p on p.ctid = tree.row_id, lateral (%3$s offset 0) as c
         )
         select row_id from tree
       ))', path[cardinality(path)], parents, descendants
    );
  end if;
  return query select path[cardinality(path)], parents, cardinality(path), whole_tenant;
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
-- only where the schema has such a key. A delete that `can_wait` also outlasts the organizations that are being deleted.
create function private.is_cascade_refused(target regclass, deleted tid[], whole_tenant boolean, can_wait boolean)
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
        from private.references_to('public.organizations', true) as r where can_wait and r.child = link.child and r.whole_tenant
      ),
      -- Not a join, which may compare each row with every other. Postgres checks a key before it goes further down.
      (
        select string_agg(format('except select g.ctid from (%s) as g', also.query), ' ') from going as also
        where also.relation = link.child and (link.is_deferred or also.depth <= going.depth or is_cascade_refused.whole_tenant)
      )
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

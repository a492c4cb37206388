-- Follows foreign keys as a delete would, but only for so many rows: to measure a cascade, or to do part of it.
-- Rows are passed by ctid, which suits any table, and is safe within one statement of the caller's.

create type private.reference as (
  parent regclass,
  child regclass,
  join_condition text,
  effect text, -- What deleting a parent row does to its children: 'delete', 'update' or 'refuse'.
  assignments text, -- For 'update'.
  whole_tenant boolean -- The children belong to an organization that is being deleted.
);

-- Where a whole tenant goes, its rows are deleted whatever the key says, which also puts children before parents. Only
-- a key from a table to itself is cleared instead, as its chains can be of any length.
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
    pairs.assignments, tenant.goes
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
create function private.referring_rows(link private.reference, parents tid[], max_rows integer, locking boolean)
returns tid[] language plpgsql volatile set search_path = '' set jit = off
set enable_seqscan = off set enable_bitmapscan = off as $$
declare
  children tid[];
begin
  execute format(
    'select array(
       select found.ctid from only %s p, lateral (select c.ctid from only %s c where %s offset 0 %s) as found
       where p.ctid = any ($1) limit $2
     )',
    link.parent, link.child, link.join_condition, case when locking then 'for update skip locked' end
  ) into children using parents, max_rows;
  return children;
end $$;

-- How many rows a delete of the parents reaches through this key, up to max_rows. Where a whole tenant goes, each of
-- its tables is counted by its own key to the organization.
create function private.measure_cascade(link private.reference, parents tid[], max_rows integer, depth integer default 1)
returns integer language plpgsql volatile set search_path = '' as $$
declare
  children tid[] := private.referring_rows(link, parents, max_rows, locking => false);
  total integer := cardinality(children);
  next_link private.reference;
begin
  if total > 0 and link.effect = 'delete' and depth < 8 then
    for next_link in select * from private.references_to(link.child, link.whole_tenant) where not whole_tenant loop
      exit when total >= max_rows;
      total := total + private.measure_cascade(next_link, children, max_rows - total, depth + 1);
    end loop;
  end if;
  return total;
end $$;

-- Whether a row that would stay refers, by a key that forbids it, to one that would go. It looks at all of them, but
-- only where the schema has such a key. `path` leads from the table of `deleted` to that of the query `parents`.
create function private.is_cascade_refused(deleted tid[], path regclass[], parents text, whole_tenant boolean)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  link private.reference;
  children text;
  going text;
  refused boolean := false;
begin
  for link in select * from private.references_to(path[cardinality(path)], whole_tenant) loop
    children := format(
      'select c.* from only %s c where exists (select from (%s) as p where %s)', link.child, parents, link.join_condition
    );
    if link.effect = 'refuse' then
      select string_agg(condition, ' or ') into going from (
        select format('exists (select from only %s p where p.ctid = any ($1) and %s)', r.parent, r.join_condition)
        from private.references_to(path[1], false) as r where r.child = link.child and r.effect = 'delete'
        union all
        select 'c.organization_id in (
          select d.organization_id from private.pending_deletions d where d.relation = ''public.organizations''::regclass)'
        from private.references_to('public.organizations', true) as r where r.child = link.child and r.whole_tenant
      ) as ways (condition);
      execute format('select exists (select from (%s) as c where (%s) is not true)', children, coalesce(going, 'false'))
      into refused using deleted;
    elsif link.effect = 'delete' and link.child <> all (path) and not (link.whole_tenant and cardinality(path) > 1) then
      refused := private.is_cascade_refused(deleted, path || link.child, children, link.whole_tenant);
    end if;
    exit when refused;
  end loop;
  return refused;
end $$;

-- Deletes or updates up to max_rows of those rows, and first what refers to them. Returns how many in all.
-- It tries to finish the rows that it locks. One that another subtransaction deletes gets a multixact, so index scans
-- cannot mark it as dead, and each later batch reads it again until a vacuum.
create function private.advance_cascade(link private.reference, parents tid[], max_rows integer, depth integer default 1)
returns integer language plpgsql volatile set search_path = '' as $$
declare
  children tid[];
  total integer := 0;
  changed integer;
  next_link private.reference;
begin
  children := private.referring_rows(link, parents, max_rows, locking => true);
  if children = '{}' or link.effect = 'refuse' then
    return 0;
  elsif link.effect = 'delete' and depth < 8 then
    for next_link in select * from private.references_to(link.child, link.whole_tenant) loop
      loop
        changed := private.advance_cascade(next_link, children, max_rows, depth + 1);
        total := total + changed;
        exit when changed < max_rows;
        -- There may be more, so the children have to wait.
        if total >= 5 * max_rows then
          return total;
        end if;
      end loop;
    end loop;
  end if;

  execute format(
    case link.effect when 'delete' then 'delete from only %s' else 'update only %s set %s' end || ' where ctid = any ($1)',
    link.child, link.assignments
  ) using children;
  get diagnostics changed = row_count;
  -- In the job, a deferred key must fail here, and not at the commit.
  if current_setting('bulkhead.delete_at_once', true) = 'on' then
    set constraints all immediate;
  end if;
  return total + changed;
exception
  when transaction_rollback then raise;
  -- Such as invoices, which may go only together with their organization. The parent's own delete has the last word.
  when others then return 0;
end $$;

-- Does a cascade in batches. Each is a plain delete or update of some rows, so Postgres follows their keys and their
-- triggers see what they always see. Only a row whose own cascade is too large loses its children beforehand.

-- Runs a write that returns a count. The project's triggers get the search path that the Data API gives them by default.
create function private.run_cascade_write(statement text, row_ids tid[], parents tid[] default null)
returns integer language plpgsql volatile set search_path = '' as $$
declare
  changed integer;
begin
  set local search_path = public, extensions, pg_temp;
  execute statement into changed using row_ids, parents;
  -- In the job, a deferred key must fail here, and not at the commit. The next write may need it deferred again.
  if current_setting('bulkhead.delete_at_once', true) = 'on' then
    set constraints all immediate;
    set constraints all deferred;
  end if;
  return changed;
end $$;

create function private.delete_rows(target regclass, row_ids tid[])
returns integer language plpgsql volatile set search_path = '' as $$
begin
  return private.run_cascade_write(
    format('with c as (delete from only %s where ctid = any ($1) returning 1) select count(*) from c', target), row_ids
  );
end $$;

-- Deletes or updates these children of the parents. `changed` is null if the database refuses. `is_unfinished` means
-- that they have to wait, as there are more rows to remove before them. `path` has the tables that led here.
create function private.apply_batch(
  link private.reference, parents tid[], batch tid[], is_large boolean, max_rows integer, path regclass[],
  out changed integer, out is_unfinished boolean
) language plpgsql volatile set search_path = '' as $$
declare
  next_link private.reference;
  earlier integer := 0;
begin
  -- In the subtransaction that deletes them. Otherwise they get a multixact, so index scans cannot mark them as dead,
  -- and each later batch reads them again.
  execute format('select array(select ctid from only %s where ctid = any ($1) for update skip locked)', link.child)
  into batch using batch;

  for next_link in
    select * from private.references_to(link.child, link.whole_tenant) as r
    where link.effect = 'delete' and cardinality(path) < 32 and case
      when r.cascades or not r.whole_tenant then is_large
      -- These go anyway, and would otherwise refuse or be updated for nothing. But not round a cycle.
      else r.effect = 'update' or r.child <> all (path)
    end
  loop
    select earlier + a.changed, a.is_unfinished into earlier, is_unfinished
    from private.advance_cascade(next_link, batch, max_rows, path || link.child) as a;
    if is_unfinished or earlier >= max_rows then
      select earlier, true into changed, is_unfinished;
      return;
    end if;
  end loop;

  is_unfinished := false;
  changed := earlier + case link.effect when 'delete' then private.delete_rows(link.child, batch) else
    -- Counts those that no longer refer to the parents, which a column's default may name again.
    private.run_cascade_write(format(
      'with c as (update only %s set %s where ctid = any ($1) returning *)
       select count(*) from c where not exists (select from only %s p where p.ctid = any ($2) and %s)',
      link.child, link.assignments, link.parent, link.join_condition
    ), batch, parents)
  end;
exception
  when transaction_rollback then raise;
  -- Such as rows that may go only together with their organization. The parent's own delete has the last word.
  when others then select null, false into changed, is_unfinished;
end $$;

-- Works through the rows that refer to the parents by this key, until about max_rows have changed, with their cascades.
-- A batch that is too large or is refused is split, and a single row that is refused is passed over.
create function private.advance_cascade(
  link private.reference, parents tid[], max_rows integer, path regclass[] default '{}', condition text default 'true',
  out changed integer, out is_unfinished boolean
) language plpgsql volatile set search_path = '' as $$
declare
  window_rows constant integer := 1000;
  large_cascade constant integer := 1000;
  max_refusals constant integer := 100;
  waiting tid[] := case link.effect
    when 'refuse' then '{}' else private.referring_rows(link, parents, window_rows, condition)
  end;
  may_be_more boolean := cardinality(waiting) = window_rows;
  size integer := max_rows;
  reached integer;
  refusals integer := 0;
  result record;
  is_free text;
begin
  changed := 0;
  while waiting <> '{}' and changed < max_rows and refusals < max_refusals loop
    size := least(size, cardinality(waiting));
    reached := case link.effect
      when 'delete' then private.measure_delete(link.child, waiting[:size], large_cascade + 1) else 0
    end;
    if size > 1 and reached > max_rows then
      size := ceil(size / 4.0);
      continue;
    end if;

    result := private.apply_batch(link, parents, waiting[:size], reached > large_cascade, max_rows, path);
    if result.is_unfinished then
      select changed + result.changed, true into changed, is_unfinished;
      return;
    elsif result.changed is null and size > 1 then
      size := ceil(size / 4.0);
      continue;
    end if;

    waiting := waiting[size + 1:];
    if result.changed > 0 then
      changed := changed + result.changed + case when reached > large_cascade then 0 else reached end;
      size := least(2 * size, max_rows);
    else
      refusals := refusals + 1;
    end if;
  end loop;
  is_unfinished := changed > 0 and (may_be_more or waiting <> '{}');

  -- Keys may hold all of these, until rows that come later have gone.
  if changed = 0 and refusals > 0 and link.effect = 'delete' and condition = 'true' then
    select string_agg(format('not exists (select from only %s c where %s offset 0)', r.child, r.join_condition), ' and ')
    into is_free from private.references_to(link.child, link.whole_tenant) as r where r.effect = 'refuse';
    if is_free is not null then
      select * into changed, is_unfinished from private.advance_cascade(link, parents, max_rows, path, is_free);
    end if;
  end if;
end $$;

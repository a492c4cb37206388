-- The finish-deletions job. Each call is a transaction, so a kill loses only that call's work.

create function private.delete_pending_row(pending private.pending_deletions)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.delete_rows(pending.relation, private.locate_row(pending.relation, pending.key));
  if private.locate_row(pending.relation, pending.key) <> '{}' then
    raise exception 'A trigger has kept the row.';
  end if;
  delete from private.pending_deletions where (relation, key) = (pending.relation, pending.key);
end $$;

-- The row's own `before delete` triggers have allowed this once, and whoever asked may have lost their role since. So a
-- second try gives those triggers no user. The last of them, defer_large_deletion, brings the user back for the rest.
create function private.finish_deletion(pending private.pending_deletions)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.delete_pending_row(pending);
exception when others then
  declare
    first_error text := sqlerrm;
  begin
    perform set_config('bulkhead.requester', current_setting('request.jwt.claims'), true);
    perform set_config('request.jwt.claims', '{}', true);
    perform private.delete_pending_row(pending);
    perform set_config('bulkhead.requester', '', true);
  exception when others then
    raise exception '%', first_error;
  end;
end $$;

-- Works for about a second on the deletion that has waited longest. Returns null when none is due.
create function private.continue_deletion()
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  deadline timestamptz := clock_timestamp() + interval '1 second';
  few_rows constant integer := 1000;
  pending private.pending_deletions;
  link private.reference;
  batch_size integer;
  batch record;
  full_batches integer := 0;
  total integer := 0;
  has_time boolean := true;
  error text;
begin
  delete from private.pending_deletions where not exists (select from pg_class where oid = relation);
  select * into pending from private.pending_deletions
  where due_at <= clock_timestamp() order by due_at limit 1 for update skip locked;
  if not found then
    return null;
  end if;

  -- History and the audit log name whoever asked, while they exist.
  perform set_config('request.jwt.claims', case when pending.requested_by is null then pending.claims - 'sub' else coalesce((
    select pending.claims || jsonb_strip_nulls(jsonb_build_object('sub', id, 'email', email))
    from public.profiles where id = pending.requested_by and not is_deleted
  ), '{}') end::text, true);
  perform set_config('bulkhead.delete_at_once', 'on', true);
  -- Smaller after a failure, which may have been a timeout, and larger again once several fit into the second.
  batch_size := 1000 >> least(pending.failures, 9);
  begin
    for link in select * from private.references_to(pending.relation, pending.relation = 'public.organizations'::regclass) loop
      while has_time loop
        -- Located each time, as a trigger may have updated the row.
        batch := private.advance_cascade(link, private.locate_row(pending.relation, pending.key), batch_size);
        total := total + batch.changed;
        exit when not batch.is_unfinished;
        full_batches := full_batches + 1;
        has_time := clock_timestamp() < deadline;
      end loop;
      has_time := has_time and (total < few_rows or clock_timestamp() < deadline);
    end loop;
  exception when query_canceled or others then
    select 0, sqlerrm into total, error;
  end;

  -- Not only when nothing is left, as a trigger may put a row back for as long as the parent is there.
  if error is null and has_time and total < few_rows then
    begin
      perform private.finish_deletion(pending);
    exception when query_canceled or others then
      error := sqlerrm;
    end;
  end if;

  update private.pending_deletions
  set rows_done = rows_done + total, last_error = error,
    due_at = clock_timestamp() + case when error is null then interval '0' else interval '1 minute' end,
    failures = case when error is not null then failures + 1 when full_batches > 2 then failures / 2 else failures end
  where (relation, key) = (pending.relation, pending.key);
  return jsonb_strip_nulls(jsonb_build_object('table', pending.relation, 'rows', total, 'error', error));
end $$;

create function public.continue_deletion()
returns jsonb language sql volatile set search_path = '' as $$
  select private.continue_deletion()
$$;
grant execute on function public.continue_deletion, private.continue_deletion to service_role;

create function private.dispatch_deletions()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.dispatch_job('finish-deletions');
  return null;
end $$;

create constraint trigger _600_dispatch after insert on private.pending_deletions
deferrable initially deferred for each row execute function private.dispatch_deletions();

select private.schedule_job('finish-deletions', '*/5 * * * *');

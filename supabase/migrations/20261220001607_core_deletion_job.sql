-- The finish-deletions job. Each call is a transaction, so a kill loses only that call's work.

-- Works for about a second on the deletion that has waited longest. Returns null when none is due.
create function private.continue_deletion()
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  deadline timestamptz := clock_timestamp() + interval '1 second';
  pending private.pending_deletions;
  target tid[];
  link private.reference;
  batch_size integer;
  changed integer;
  total integer := 0;
begin
  delete from private.pending_deletions where not exists (select from pg_class where oid = relation);
  select * into pending from private.pending_deletions
  where due_at <= clock_timestamp() order by due_at limit 1 for update skip locked;
  if not found then
    return null;
  end if;

  begin
    -- History and the audit log name whoever asked, while they exist.
    perform set_config('request.jwt.claims', jsonb_build_object(
      'sub', (select id from public.profiles where id = pending.requested_by and not is_deleted)
    )::text, true);
    perform set_config('bulkhead.delete_at_once', 'on', true);
    target := private.locate_row(pending.relation, pending.key);
    -- Smaller after a failure, which may have been a timeout, and larger again once several fit into the second.
    batch_size := 1000 >> least(pending.failures, 9);
    <<links>>
    for link in select * from private.references_to(pending.relation, pending.relation = 'public.organizations'::regclass) loop
      loop
        changed := private.advance_cascade(link, target, batch_size);
        total := total + changed;
        exit links when total > 0 and clock_timestamp() > deadline;
        exit when changed = 0;
      end loop;
    end loop;

    if total = 0 then
      execute format('delete from %s where ctid = any ($1)', pending.relation) using target;
      set constraints all immediate;
    end if;
    if private.locate_row(pending.relation, pending.key) = '{}' then
      delete from private.pending_deletions where (relation, key) = (pending.relation, pending.key);
    elsif total = 0 then
      raise exception 'A trigger has kept the row.';
    end if;
    update private.pending_deletions
    set rows_done = rows_done + total, due_at = clock_timestamp(), last_error = null,
      failures = case when total > 2 * batch_size then failures / 2 else failures end
    where (relation, key) = (pending.relation, pending.key);
    return jsonb_build_object('table', pending.relation, 'rows', total);
  exception when query_canceled or others then
    update private.pending_deletions
    set failures = failures + 1, due_at = clock_timestamp() + interval '1 minute', last_error = sqlerrm
    where (relation, key) = (pending.relation, pending.key);
    return jsonb_build_object('table', pending.relation, 'rows', 0, 'error', sqlerrm);
  end;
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

-- Only an organization is deleted in the background now, and in one statement. What release 0.2 has half deleted is
-- finished here, before any other step takes a lock.
select set_config('statement_timeout', '0', true);

do $$
declare
  pending private.pending_deletions;
  added record;
begin
  perform set_config('bulkhead.delete_at_once', 'on', true);
  for pending in
    select d.* from private.pending_deletions d join pg_class c on c.oid = d.relation
    order by c.relname <> 'organizations', c.relname = 'profiles', d.requested_at
  loop
    begin
      perform set_config('request.jwt.claims', case when exists (
        select from public.profiles where id = pending.requested_by and not is_deleted
      ) then pending.claims::text else '{}' end, true);
      perform private.finish_deletion(pending);
    exception when others then
      raise warning 'The row % of % stays, as its deletion is refused: %', pending.key, pending.relation, sqlerrm;
    end;
  end loop;
  perform set_config('request.jwt.claims', '', true);
  begin
    delete from public.organization_members where role = '';
  exception when others then
    raise exception 'The removal of a member is stuck: %. Resolve that, and push again. See private.pending_deletions.', sqlerrm;
  end;
  perform set_config('bulkhead.delete_at_once', '', true);
  set constraints all immediate;

  -- From delete_in_batches and protect_tenant_table, on any table.
  for added in
    select 'trigger' as kind, tgname as name, tgrelid::regclass as relation from pg_trigger
    where tgfoid = any ('{private.defer_large_deletion, private.forget_pending_deletion, private.refuse_deleted_parent}'::regproc[])
    union all
    select 'policy', polname, polrelid from pg_policy where polname = 'not being deleted'
  loop
    execute format('drop %s %I on %s', added.kind, added.name, added.relation);
  end loop;
end $$;

drop function private.finish_deletion, private.delete_pending_row;

-- For each table whose name a view takes. The project's own views of it then follow the name.
create temporary table former_views (relation regclass, statement text);

create function pg_temp.retire(target regclass, last_column name) returns void language plpgsql set search_path = '' as $$
declare
  added text := (
    select string_agg(name, ', ') from (
      select 'the column ' || attname from pg_attribute where attrelid = target and not attisdropped
        and attnum > (select attnum from pg_attribute where attrelid = target and attname = last_column)
      union all
      select 'the trigger ' || tgname from pg_trigger
      where tgrelid = target and not tgisinternal and tgname not in ('_300_begin', '_600_dispatch')
    ) as own (name)
  );
begin
  if added is not null then
    raise exception '% becomes a view of the task queue, which would lose %. Drop that in a migration first.', target, added;
  end if;
  insert into pg_temp.former_views
  select distinct v.oid, format(
    'create or replace view %s %s as %s', v.oid::regclass, 'with (' || array_to_string(v.reloptions, ', ') || ')', pg_get_viewdef(v.oid)
  )
  from pg_depend d join pg_rewrite r on r.oid = d.objid join pg_class v on v.oid = r.ev_class and v.relkind = 'v'
  where d.classid = 'pg_rewrite'::regclass and d.refobjid = target and v.oid not in (select relation from pg_temp.former_views);
  execute format('alter table %s rename to %I', target, (select 'former_' || relname from pg_class where oid = target));
end $$;

select pg_temp.retire('private.pending_deletions', 'last_error');

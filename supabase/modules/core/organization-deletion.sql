-- Deleting an organization is always one statement, so it completes or destroys nothing. For one that is large, or that
-- the project keeps for a while, a task runs that statement later, and purge_at hides the organization until then.

create function private.keep_deleted_organizations(period interval)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if period < '0' then
    raise exception 'The period cannot be negative.' using errcode = 'invalid_parameter_value';
  end if;
  perform private.change_setting('keep_deleted_organizations', nullif(period, '0')::text);
end $$;
comment on function private.keep_deleted_organizations is
  'An organization that is deleted from now on can be restored for this long. Null turns that off.';

-- Argument: the size in bytes that one request may delete.
create function private.defer_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  period interval := (select value from private.settings where name = 'keep_deleted_organizations');
  max_bytes bigint := tg_argv[0];
begin
  if current_setting('bulkhead.delete_at_once', true) = 'on'
    or (period is null and old.purge_at is null and private.size_of(old.id, max_bytes) <= max_bytes) then
    return old;
  end if;
  update public.organizations set purge_at = now() + coalesce(period, '0')
  where id = old.id and purge_at is null;
  -- The statement deletes no row, so this is how the Data API's caller learns that it worked.
  if current_setting('request.method', true) = 'DELETE' and pg_trigger_depth() = 1 then
    perform set_config('response.status', '202', true);
  end if;
  return null;
end $$;

-- The name sorts after those of the project's triggers, any of which may still refuse the delete.
create trigger zz_defer_deletion before delete on public.organizations
for each row execute function private.defer_deletion(15000000);

create function private.follow_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.pending_deletions where organization_id = new.id;
  perform private.enqueue_task(
    'purge-organization', jsonb_build_object('id', new.id), new.id, new.purge_at, outlives_organization => true
  ) where new.purge_at is not null;
  update private.tasks set status = case when new.purge_at is null then 'queued' else 'held' end
  where organization_id = new.id and status in ('queued', 'held');

  if new.purge_at is null then
    perform private.emit_event(new.id, 'organization.restored', new.id, '{"before": null, "after": {}}');
    -- Its owners may have deleted their accounts meanwhile.
    perform private.ensure_owner(new.id);
  elsif old.purge_at is null then
    perform private.emit_event(new.id, 'organization.deletion_requested', new.id, '{"before": {}, "after": null}');
  end if;
  return null;
end $$;

create trigger _600_follow_deletion after update of purge_at on public.organizations
for each row when (new.purge_at is distinct from old.purge_at) execute function private.follow_deletion();

-- What would have refused the request, such as a legal hold, brings the organization back whole.
create function private.purge_organization(payload jsonb, org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  -- For the project's triggers, as in the request.
  set local search_path = public, extensions, pg_temp;
  org_id := payload ->> 'id';
  perform set_config('bulkhead.delete_at_once', 'on', true);
  delete from public.organizations where id = org_id and purge_at is not null;
  set constraints all immediate;
  if private.is_being_deleted(org_id) then
    raise exception 'A trigger has kept the organization.';
  end if;
exception
  when transaction_rollback or lock_not_available or insufficient_resources then raise;
  when others then
    update public.organizations set purge_at = null where id = org_id;
    perform private.emit_event(org_id, 'organization.deletion_refused', org_id, jsonb_build_object(
      'before', null, 'after', jsonb_build_object('reason', sqlerrm)
    ));
    -- With no member left to read that, an operator must hear of it.
    insert into private.tasks (name, payload, organization_id, lane, job, status, last_error)
    select 'refused-deletion', '{}', org_id, private.lane_of(org_id), 'run-tasks', 'dead', sqlerrm
    where private.member_count(org_id) = 0;
end $$;

select private.define_task('purge-organization', 'private.purge_organization', job => 'finish-deletions');

create view private.pending_deletions with (security_invoker) as
select 'public.organizations'::regclass as relation, payload as key, (payload ->> 'id')::uuid as organization_id,
  actor_id as requested_by, created_at as requested_at, run_at as due_at, attempts as failures, last_error,
  '{}'::jsonb as claims, 0::bigint as rows_done
from private.tasks where name = 'purge-organization';
create index tasks_by_purged_organization on private.tasks (((payload ->> 'id')::uuid)) where name = 'purge-organization';

-- The Data API takes the timeout from the function that it calls. Returns null when no deletion is due.
create function public.continue_deletion()
returns jsonb language sql volatile set search_path = '' set statement_timeout = '1h'
return (private.run_next_task('finish-deletions') - 'name') || '{"table": "public.organizations", "rows": 1}';
grant execute on function public.continue_deletion to service_role;

select private.schedule_job('finish-deletions', '*/5 * * * *');

create table private.deleted_organizations (
  id uuid not null,
  name text not null,
  created_at timestamptz not null,
  deleted_by uuid,
  deleted_at timestamptz not null default clock_timestamp(),
  created_by uuid,
  primary key (deleted_at, id)
);
comment on table private.deleted_organizations is 'All that remains of a deleted organization. Operators see it.';
create index on private.deleted_organizations (created_by, deleted_at);
insert into private.retention_rules values ('private.deleted_organizations',
  $$deleted_at < now() - interval '90 days' and exists (select from private.settings where name = 'limit_data')$$);

create function private.record_organization_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.tasks where organization_id = old.id;
  with purge as (delete from private.pending_deletions where organization_id = old.id returning requested_by)
  insert into private.deleted_organizations (id, name, created_at, created_by, deleted_by)
  values (old.id, old.name, old.created_at, old.created_by, coalesce((table purge), auth.uid()));
  perform private.emit_event(old.id, 'organization.deleted', old.id, '{"before": {}, "after": null}');
  return null;
end $$;

create trigger _600_record_deletion after delete on public.organizations
for each row execute function private.record_organization_deletion();

create function private.delete_in_batches(target regclass, max_rows integer default 5000)
returns void language plpgsql volatile set search_path = '' as $$
begin
  raise notice 'delete_in_batches(%, %) has no effect: a delete is one statement.', target, max_rows;
end $$;
comment on function private.delete_in_batches is 'Has no effect. It is there for migrations that call it.';

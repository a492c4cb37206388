-- Events. Whatever happens in an organization is told here once: to the audit log, and to each subscriber as a task.

create table private.event_handlers (
  pattern text check (pattern ~ '^([^*]+|[^*.]+\.\*|\*)$'),
  task text,
  primary key (pattern, task)
);

create function private.subscribe(pattern text, task text)
returns void language sql volatile set search_path = '' as $$
  insert into private.event_handlers values (pattern, task) on conflict do nothing
$$;
comment on function private.subscribe is
  'Queues a task of this name for each event that matches: a type such as ''invitation.accepted'', ''member.*'' or ''*''.';

create function private.emit_event(org_id uuid, type text, target_id uuid, data jsonb, is_logged boolean default true)
returns void language plpgsql volatile set search_path = '' as $$
begin
  -- Rows that go with their organization have no log left to enter.
  if is_logged then
    insert into public.audit_log (organization_id, actor_id, action, target_id, changes)
    select id, auth.uid(), type, target_id, coalesce(data, '{}') from public.organizations where id = org_id;
  end if;
  perform private.enqueue_task(task, jsonb_build_object(
    'type', type, 'organization_id', org_id, 'target_id', target_id, 'actor_id', auth.uid(), 'data', data,
    'timestamp', clock_timestamp()
  ), org_id, outlives_organization => type = 'organization.deleted')
  from (
    select distinct task from private.event_handlers where pattern in (type, split_part(type, '.', 1) || '.*', '*')
  ) as subscribers;
end $$;
comment on function private.emit_event is
  'Adds an entry to the audit log, unless is_logged is false, and queues a task for each subscriber. Call it from a definer function.';

create function private.write_audit_entry(org_id uuid, action text, target_id uuid, changes jsonb)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if changes is not null then
    perform private.emit_event(org_id, action, target_id, changes);
  end if;
end $$;
comment on function private.write_audit_entry is 'emit_event for changes as {before, after}. Does nothing if they are null.';

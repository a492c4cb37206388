-- A read-only view across tenants for the people who run the service. They sign in as themselves, and each look is
-- logged. It shows counts and states, never a tenant's content or addresses.

create table private.operators (
  user_id uuid primary key references public.profiles on delete cascade,
  created_at timestamptz not null default now()
);

create table private.operator_log (
  id bigint primary key generated always as identity,
  operator_id uuid not null,
  action text not null,
  arguments jsonb not null,
  created_at timestamptz not null default now()
);

-- Gets the id of each organization on the page, and returns an object with more fields for it.
insert into private.hooks values ('operator_organization', 'uuid', 'jsonb');
-- Gets the overview as the core has made it, and returns an object with more fields for it.
insert into private.hooks values ('operator_overview', 'jsonb', 'jsonb');

create function private.added_fields(hook text, argument anyelement)
returns jsonb language plpgsql volatile set search_path = '' as $$
begin
  return (select coalesce(jsonb_object_agg(key, value), '{}') from private.run_hook(hook, argument) as fields, jsonb_each(fields));
end $$;

create function private.operator_overview(after_id uuid, max_rows integer)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  page_size integer := least(greatest(max_rows, 1), 1000);
  organizations jsonb;
  overview jsonb;
begin
  if not exists (select from private.operators where user_id = auth.uid()) then
    perform private.fail(403, 'forbidden', 'Only operators see the overview.');
  end if;
  insert into private.operator_log (operator_id, action, arguments)
  values (auth.uid(), 'overview', jsonb_build_object('after_id', after_id, 'max_rows', page_size));

  organizations := to_jsonb(array(
    select jsonb_build_object(
      'id', o.id, 'name', o.name, 'created_at', o.created_at,
      'members', private.member_count(o.id),
      'pending_invitations', private.pending_invitation_count(o.id)
    ) || private.added_fields('operator_organization', o.id)
    from (
      select * from public.organizations where (after_id is null or id > after_id) and purge_at is null
      order by id limit page_size
    ) as o
    order by o.id
  ));

  overview := jsonb_build_object(
    'organization_count', (select count(*) from public.organizations where purge_at is null),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'pending_deletions', array(select to_jsonb(d) from private.pending_deletions d order by requested_at limit 100),
    'backfills', array(select step from private.backfills order by step),
    'dead_tasks', array(
      select to_jsonb(t) - '{payload,key}'::text[] from private.tasks t where status = 'dead' order by run_at desc limit 100
    ),
    'job_runs', array(
      select to_jsonb(run) from private.job_schedule s,
        lateral (select * from private.job_runs r where r.job = s.job order by r.id desc limit 5) as run
      order by run.id desc
    ),
    'troubled_job_runs', array(
      select to_jsonb(r) from private.job_runs r
      where outcome = 'failed' or (outcome = 'unfinished' and started_at < now() - interval '3 minutes')
      order by id desc limit 100
    ),
    'stuck_mail', array(
      select to_jsonb(m) - '{token,data,recipient_id,sender_id}'::text[] from private.mail_outbox m
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
  return overview || private.added_fields('operator_overview', overview);
end $$;

create function public.operator_overview(after_id uuid default null, max_rows integer default 100)
returns jsonb language sql volatile set search_path = '' as $$
  select private.operator_overview(after_id, max_rows)
$$;
comment on function public.operator_overview is 'For users listed in private.operators. Each call is logged.';
grant execute on function public.operator_overview, private.operator_overview to authenticated;

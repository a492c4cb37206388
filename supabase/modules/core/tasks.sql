-- The task queue. A task is a row written with its cause, and carried out after the commit, at least once.
-- task-runs.sql has the workers' side.

create table private.task_types (
  name text primary key,
  job text not null,
  handler text
);
comment on table private.task_types is 'A task without a row here goes to the run-tasks job and its file in cron/tasks.';

create table private.task_turns (
  job text primary key,
  last_lane bigint not null default 0
);
comment on table private.task_turns is 'The lane that each job served last. Its next claim starts after it.';
insert into private.task_turns values ('run-tasks') on conflict do nothing;

create table private.tasks (
  id uuid primary key default gen_random_uuid(),
  name text not null,
  payload jsonb not null,
  organization_id uuid,
  lane bigint not null,
  job text not null,
  key text,
  is_urgent boolean not null default false,
  status text not null default 'queued' check (status in ('queued', 'held', 'done', 'failed', 'cancelled', 'dead')),
  attempts integer not null default 0,
  run_at timestamptz not null default now(),
  last_error text,
  actor_id uuid default auth.uid(),
  created_at timestamptz not null default now()
);
comment on column private.tasks.organization_id is 'No foreign key, whose lock would make a job for all tenants wait for one.';
comment on column private.tasks.lane is 'One for each organization, also for a task that outlives it. Lanes take turns.';
comment on column private.tasks.status is
  'held: its organization is deleted, and may be restored. failed: its handler gave up. dead: it has no attempt left.';
comment on column private.tasks.run_at is 'The next attempt, or when it ended. A claim moves it ahead, which is the lease.';
create unique index on private.tasks (lane, name, key) where key is not null;
create index on private.tasks (job, is_urgent, lane, run_at) where status = 'queued';
create index on private.tasks (run_at) where status not in ('queued', 'held');
create index on private.tasks (organization_id);

-- A dead task waits for an operator. An email would be stale by then.
insert into private.retention_rules values ('private.tasks', $$status not in ('queued', 'held')
  and run_at < now() - interval '7 days' and (status <> 'dead' or name = 'send-email')$$);

-- A hash, so that nothing names an organization after it has gone.
create function private.lane_of(org_id uuid)
returns bigint language plpgsql immutable set search_path = '' as $$
begin
  return coalesce(uuid_hash_extended(org_id, 0), 0);
end $$;
comment on function private.lane_of is 'The organization''s lane in private.tasks, by which a task''s key is found.';

create function private.define_task(name text, handler regproc default null, job text default 'run-tasks')
returns void language plpgsql volatile set search_path = '' as $$
begin
  if handler is not null and to_regprocedure(handler || '(jsonb, uuid)') is null then
    raise exception 'The handler % must take (payload jsonb, org_id uuid).', handler using errcode = 'invalid_parameter_value';
  end if;
  insert into private.task_types values (name, job, handler::text)
  on conflict on constraint task_types_pkey do update set job = excluded.job, handler = excluded.handler;
  insert into private.task_turns values (job) on conflict do nothing;
end $$;
comment on function private.define_task is
  'Gives tasks of this name a SQL handler, which takes (payload jsonb, org_id uuid), or a job of their own.';

create function private.enqueue_task(
  name text, payload jsonb default '{}', org_id uuid default null, run_at timestamptz default null, key text default null,
  is_urgent boolean default false, outlives_organization boolean default false
) returns uuid language plpgsql volatile security definer set search_path = '' as $$
declare
  owner_id uuid := case when outlives_organization is not true then org_id end;
  task_id uuid;
begin
  -- Such as from a trigger on rows that go with their organization.
  if owner_id is not null and not exists (select from public.organizations where id = owner_id for key share) then
    return null;
  end if;
  insert into private.tasks (name, payload, organization_id, lane, job, key, is_urgent, status, run_at)
  values (
    name, coalesce(payload, '{}'), owner_id, private.lane_of(org_id),
    coalesce((select t.job from private.task_types t where t.name = $1), 'run-tasks'), key, is_urgent is true,
    case when private.is_being_deleted(owner_id) then 'held' else 'queued' end, coalesce(run_at, now())
  )
  on conflict do nothing returning id into task_id;
  return task_id;
end $$;
comment on function private.enqueue_task is
  'Queues a task, and returns its id. Returns null instead if the organization is gone, or has had a task of this name and key within 7 days.';
grant execute on function private.enqueue_task to service_role;

-- It only saves waiting for the schedule, so its failure must not undo what queued the task.
create function private.dispatch_task()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if private.is_first_check('job_' || md5(new.job), null) then
    begin
      perform private.take_commit_turn();
      perform private.dispatch_job(new.job);
    exception when others then
      raise warning 'Could not start % (SQLSTATE %). The task waits for the schedule.', new.job, sqlstate;
    end;
  end if;
  return null;
end $$;

create constraint trigger _600_dispatch after insert on private.tasks deferrable initially deferred
for each row when (new.status = 'queued' and new.run_at <= clock_timestamp()) execute function private.dispatch_task();

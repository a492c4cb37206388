-- How a job works through the queue: claim, lease, retry with backoff, and the dead state.

-- The pause after this attempt, or null if it was the last. All of them come to about 12 hours.
create function private.retry_delay(attempt integer)
returns interval language sql immutable set search_path = '' as $$
  select case when attempt < 12 then least(interval '30 seconds' * 2 ^ (attempt - 1), '4 hours') end
$$;

-- Urgent tasks first, and then one task of each lane in turn, so that no tenant's backlog holds up another's task.
-- The lease outlasts the 150 seconds that a function may take, so only a dead run loses it.
create function private.claim_tasks(job text, batch_size integer)
returns setof private.tasks language plpgsql volatile security definer
set search_path = '' set enable_seqscan = off set enable_sort = off set jit = off as $$
declare
  previous bigint;
  urgent boolean;
  task private.tasks;
begin
  select t.last_lane into previous from private.task_turns t where t.job = $1;
  foreach urgent in array '{true,false}'::boolean[] loop
    while batch_size > 0 loop
      update private.tasks set attempts = attempts + 1, run_at = now() + greatest(private.retry_delay(attempts + 1), '3 minutes')
      where id = coalesce((
        select t.id from private.tasks t where (t.job, t.is_urgent, t.status) = ($1, urgent, 'queued') and t.run_at <= now()
          and t.lane > previous order by t.lane, t.run_at limit 1 for update skip locked
      ), (
        select t.id from private.tasks t where (t.job, t.is_urgent, t.status) = ($1, urgent, 'queued') and t.run_at <= now()
        order by t.lane, t.run_at limit 1 for update skip locked
      ))
      returning * into task;
      exit when not found;
      if private.retry_delay(task.attempts - 1) is null then
        perform private.settle_task(task.id, task.attempts, 'deferred', 'No run has finished it. See private.job_runs.');
      else
        select task.lane, batch_size - 1 into previous, batch_size;
        return next task;
      end if;
    end loop;
  end loop;
  -- Another run may hold the row for as long as its task takes.
  update private.task_turns set last_lane = previous
  where ctid = (select ctid from private.task_turns t where t.job = $1 and t.last_lane <> previous for update skip locked);
end $$;
comment on function private.claim_tasks is
  'For a job with tasks of its own: leases those that are due, taking tenants in turn. Settle each with settle_task.';

create function private.settle_task(task_id uuid, attempt integer, outcome text, error text default null)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  pause interval := case when outcome = 'deferred' then private.retry_delay(attempt) end;
  settled text;
begin
  update private.tasks
  set status = case when pause is not null then status when outcome = 'deferred' then 'dead' else outcome end,
    run_at = now() + coalesce(pause, '0'), last_error = left(error, 500)
  where id = task_id and status in ('queued', 'held') and (attempts = attempt or outcome = 'done')
  returning status into settled;
  -- Only a key is worth remembering.
  delete from private.tasks where id = task_id and status = 'done' and key is null;
  return settled;
end $$;
comment on function private.settle_task is
  'Ends an attempt as done, deferred, failed or cancelled. Returns the new status, or null if another attempt has taken over.';

-- Calls a claimed task's SQL handler and settles it in one transaction, so its writes happen once. Returns its error.
create function private.run_task(task_id uuid, attempt integer)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  task record;
  error text;
begin
  -- Before the task, as the organization's deletion takes them in that order.
  perform from public.organizations where id = (select organization_id from private.tasks where id = task_id) for key share;
  select t.*, y.handler into task from private.tasks t join private.task_types y using (name)
  where t.id = task_id and t.attempts = attempt and t.status = 'queued' for update of t;
  if found then
    begin
      -- The project's triggers get the search path that the Data API gives them by default.
      set local search_path = public, extensions, pg_temp;
      execute format('select %s($1, $2)', task.handler) using task.payload, task.organization_id;
      set constraints all immediate;
    exception when query_canceled or others then
      error := sqlerrm;
    end;
    perform private.settle_task(task_id, attempt, case when error is null then 'done' else 'deferred' end, error);
  end if;
  return error;
end $$;

-- For a job whose tasks all have SQL handlers. Returns {name, error}, or null when none is due.
create function private.run_next_task(job text)
returns jsonb language sql volatile set search_path = '' as $$
  select jsonb_strip_nulls(jsonb_build_object('name', name, 'error', private.run_task(id, attempts)))
  from private.claim_tasks(job, 1)
$$;

create function public.claim_tasks(job text, batch_size integer)
returns table (id uuid, name text, payload jsonb, organization_id uuid, attempt integer, is_sql boolean)
language sql volatile set search_path = '' as $$
  select t.id, t.name, t.payload, t.organization_id, t.attempts, y.handler is not null
  from private.claim_tasks(job, batch_size) as t left join private.task_types y using (name)
$$;

create function public.settle_task(task_id uuid, attempt integer, outcome text, error text default null)
returns text language sql volatile set search_path = '' return private.settle_task(task_id, attempt, outcome, error);

create function public.run_task(task_id uuid, attempt integer)
returns text language sql volatile set search_path = '' return private.run_task(task_id, attempt);

grant select on private.task_types to service_role;
grant execute on function public.claim_tasks, private.claim_tasks, public.settle_task, private.settle_task,
  public.run_task, private.run_task, private.run_next_task to service_role;

-- A new task starts its job at once. The schedule picks up retries, and tasks for later.
select private.schedule_job('run-tasks', '* * * * *');

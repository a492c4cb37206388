-- The record of the cron function's runs.

create table private.job_runs (
  id bigint primary key generated always as identity,
  job text not null,
  started_at timestamptz not null default now(),
  finished_at timestamptz,
  outcome text not null default 'unfinished' check (outcome in ('unfinished', 'succeeded', 'failed')),
  summary jsonb
);
comment on table private.job_runs is 'Written before a job starts, so a run that was killed stays "unfinished".';
create index on private.job_runs (job, id desc);
create index on private.job_runs (started_at);
grant select, insert (job), update (finished_at, outcome, summary) on private.job_runs to service_role;
insert into private.retention_rules values ('private.job_runs', $$started_at < now() - interval '30 days'$$);

create function public.start_job_run(job text)
returns bigint language sql volatile set search_path = '' as $$
  insert into private.job_runs (job) values (job) returning id
$$;
grant execute on function public.start_job_run to service_role;

create function public.finish_job_run(run_id bigint, outcome text, summary jsonb, more boolean)
returns void language plpgsql volatile set search_path = '' as $$
declare
  finished_job text;
begin
  update private.job_runs
  set finished_at = now(), outcome = finish_job_run.outcome, summary = finish_job_run.summary
  where id = run_id
  returning job into finished_job;
  -- A backlog drains call after call, without waiting for the schedule.
  if more then
    perform private.dispatch_job(finished_job);
  end if;
end $$;
grant execute on function public.finish_job_run to service_role;

create function private.track_job_run()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  was_asked_again boolean;
begin
  if tg_op = 'INSERT' then
    -- Longer than a run's budget, and shorter than the minute after which the schedule replaces a killed run.
    insert into private.job_dispatches values (new.job, clock_timestamp() + interval '45 seconds')
    on conflict (job) do update set busy_until = excluded.busy_until, run_again = false;
  else
    delete from private.job_dispatches where job = new.job returning run_again into was_asked_again;
    if was_asked_again then
      perform private.dispatch_job(new.job);
    end if;
  end if;
  return null;
end $$;

create trigger _600_track_run after insert or update of finished_at on private.job_runs
for each row execute function private.track_job_run();

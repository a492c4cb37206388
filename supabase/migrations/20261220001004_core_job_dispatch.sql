-- pg_net has one worker, and a slow response holds up all of the project's requests. So a dispatch asks for a 202 in
-- place of the result, and a job that is due or running is not dispatched a second time.

create table private.job_dispatches (
  job text primary key,
  busy_until timestamptz not null,
  run_again boolean not null default false
);
comment on column private.job_dispatches.busy_until is
  'Until then a run is due or under way. It lapses by itself, because a request can be lost and a run killed.';
comment on column private.job_dispatches.run_again is 'Asked for since the run began, so the run may have missed work.';

-- Asks for a run once the transaction commits. It locks the job's row until then, so call it last.
create or replace function private.dispatch_job(job text)
returns void language plpgsql volatile security definer set search_path = '' as $$
#variable_conflict use_column
declare
  cron_url text;
  cron_secret text;
begin
  insert into private.job_dispatches as d values (dispatch_job.job, clock_timestamp() + interval '15 seconds')
  on conflict (job) do update set busy_until = excluded.busy_until where d.busy_until <= clock_timestamp();
  if not found then
    update private.job_dispatches set run_again = true where job = dispatch_job.job and not run_again;
    return;
  end if;

  if to_regnamespace('net') is null or to_regnamespace('vault') is null then
    perform pg_notify('bulkhead_jobs', dispatch_job.job);
    return;
  end if;

  select decrypted_secret into cron_url from vault.decrypted_secrets where name = 'bulkhead_cron_url';
  select decrypted_secret into cron_secret from vault.decrypted_secrets where name = 'bulkhead_cron_secret';
  if cron_url is null or cron_secret is null then
    raise warning 'Job % was not started: Vault lacks bulkhead_cron_url or bulkhead_cron_secret.', dispatch_job.job;
    delete from private.job_dispatches where job = dispatch_job.job;
    return;
  end if;
  perform net.http_post(
    url => cron_url, body => request.body, headers => request.headers || '{"Prefer": "respond-async"}',
    timeout_milliseconds => 10000
  ) from private.signed_job_request(dispatch_job.job, cron_secret) as request;
end $$;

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

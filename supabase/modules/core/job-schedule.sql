-- When jobs run. pg_cron keeps the time and pg_net calls the cron function, with a signature made here from the
-- secret in Vault. Without them the schedule is only recorded; the local stack reads it and runs it.

do $$
begin
  if (select count(*) from pg_available_extensions where name in ('pg_cron', 'pg_net', 'supabase_vault')) = 3 then
    create extension if not exists pg_cron with schema pg_catalog;
    create extension if not exists pg_net with schema extensions;
    create extension if not exists supabase_vault;
    perform cron.schedule('bulkhead-cron-history', '45 3 * * *', $job$
      delete from cron.job_run_details
      where end_time < now() - interval '7 days' and jobid in (select jobid from cron.job where jobname like 'bulkhead-%')
    $job$);
  else
    raise notice 'pg_cron, pg_net or Vault is not available: skipping the schedule. Something else must call the cron function.';
  end if;
end $$;

create table private.job_schedule (
  job text primary key,
  schedule text not null
);
comment on table private.job_schedule is 'Five-field cron expressions in UTC. Change them with private.schedule_job.';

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

-- A Standard Webhooks request. pg_net sends body::text, so those are the bytes that are signed.
create function private.signed_job_request(job text, secret text, out headers jsonb, out body jsonb)
language plpgsql volatile set search_path = '' as $$
declare
  message_id text := 'msg_' || gen_random_uuid();
  sent_at text := floor(extract(epoch from clock_timestamp()))::bigint;
begin
  body := jsonb_build_object('job', job);
  headers := jsonb_build_object(
    'Content-Type', 'application/json',
    'webhook-id', message_id,
    'webhook-timestamp', sent_at,
    'webhook-signature', 'v1,' || encode(private.hmac_sha256(
      convert_to(concat_ws('.', message_id, sent_at, body::text), 'UTF8'),
      decode(regexp_replace(secret, '^whsec_', ''), 'base64')
    ), 'base64')
  );
end $$;

create function private.dispatch_job(job text)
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
comment on function private.dispatch_job is
  'Starts a run of the job once the transaction commits. It locks the job''s row until then, so call it last.';
grant execute on function private.dispatch_job to service_role;

create function private.schedule_job(job text, schedule text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  insert into private.job_schedule values (job, schedule)
  on conflict on constraint job_schedule_pkey do update set schedule = excluded.schedule;
  if to_regnamespace('cron') is not null then
    perform cron.schedule('bulkhead-' || job, schedule, format('select private.dispatch_job(%L)', job));
  end if;
end $$;
comment on function private.schedule_job is 'Runs a job of the cron function at these times: a cron expression in UTC.';

create function private.unschedule_job(job text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  delete from private.job_schedule s where s.job = $1;
  delete from private.job_dispatches d where d.job = $1;
  if to_regnamespace('cron') is not null then
    perform cron.unschedule(jobname) from cron.job where jobname = 'bulkhead-' || $1;
  end if;
end $$;
comment on function private.unschedule_job is 'Undoes private.schedule_job. Does nothing for a job that has no schedule.';

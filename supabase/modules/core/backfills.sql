-- Backfills: changes to more rows than a migration should hold locks for. Each batch is a task, which queues the next.

create view private.backfills with (security_invoker) as
select payload ->> 'step' as step, nullif(payload -> 'position', 'null') as position from private.tasks where name = 'backfill';

-- Does at least one batch, and more until the payload's `until`.
create function private.continue_backfill(payload jsonb, org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  reached jsonb := nullif(payload -> 'position', 'null');
begin
  loop
    execute format('select %s($1)', (payload ->> 'step')::regproc) into reached using reached;
    exit when reached is null or clock_timestamp() >= coalesce((payload ->> 'until')::timestamptz, now());
  end loop;
  perform private.enqueue_task('backfill', payload || jsonb_build_object('position', reached)) where reached is not null;
end $$;

select private.define_task('backfill', 'private.continue_backfill', job => 'backfill');

create function private.start_backfill(step regproc)
returns void language sql volatile set search_path = '' as $$
  delete from private.backfills where step = $1::text;
  select private.continue_backfill(jsonb_build_object('step', $1::text, 'until', clock_timestamp() + '3 seconds'), null);
$$;
comment on function private.start_backfill is
  'For a migration. The step takes a position, at first null, does one batch, and returns the next, or null at the end. After 3 seconds, the backfill job takes over.';

-- Returns whether there was a batch to do.
create function public.run_backfill()
returns boolean language sql volatile set search_path = '' return private.run_next_task('backfill') is not null;
grant execute on function public.run_backfill to service_role;

select private.schedule_job('backfill', '*/15 * * * *');

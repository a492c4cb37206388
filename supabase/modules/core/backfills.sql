-- Backfills: changes to more rows than a migration should hold locks for. The `backfill` job does them a batch at a time.

create table private.backfills (
  step text primary key,
  position jsonb
);
comment on column private.backfills.step is
  'A function that takes the position, at first null, does one batch, and returns the next position, or null at the end.';

-- Does one batch. Returns whether there was one to do.
create function private.run_backfill()
returns boolean language plpgsql volatile security definer set search_path = '' as $$
declare
  backfill private.backfills;
  next_position jsonb;
begin
  select * into backfill from private.backfills order by step limit 1 for update skip locked;
  if not found then
    return false;
  end if;
  execute format('select %s($1)', backfill.step::regproc) into next_position using backfill.position;
  if next_position is null then
    delete from private.backfills where step = backfill.step;
  else
    update private.backfills set position = next_position where step = backfill.step;
  end if;
  return true;
end $$;

create function public.run_backfill()
returns boolean language sql volatile set search_path = '' as $$
  select private.run_backfill()
$$;
grant execute on function public.run_backfill, private.run_backfill to service_role;

create function private.start_backfill(step regproc)
returns void language plpgsql volatile set search_path = '' as $$
declare
  deadline timestamptz := clock_timestamp() + interval '3 seconds';
begin
  insert into private.backfills values (step::text) on conflict on constraint backfills_pkey do update set position = null;
  while clock_timestamp() < deadline and private.run_backfill() loop
  end loop;
end $$;
comment on function private.start_backfill is 'For a migration. Works for 3 seconds, and leaves the rest to the job.';

select private.schedule_job('backfill', '*/15 * * * *');

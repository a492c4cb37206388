-- Maintains updated_at on protected tables.

create function private.touch_updated_at()
returns trigger language plpgsql volatile set search_path = '' as $$
declare
  -- Deleting a user clears created_by, which is no edit. Generated columns have no value yet in a BEFORE trigger.
  ignored text[] := '{created_by}'::text[] || array(
    select attname::text from pg_attribute where attrelid = tg_relid and attgenerated <> ''
  );
  -- Reading all of `new` itself would make Postgres store its long values again.
  copy record := new;
  old_fields jsonb := to_jsonb(old) - ignored;
  new_fields jsonb := to_jsonb(copy) - ignored;
begin
  -- A time that the statement or another trigger has set stays. Comparing here, and not in a WHEN clause, leaves the
  -- column free to be altered or dropped.
  if new_fields -> 'updated_at' = old_fields -> 'updated_at' and new_fields <> old_fields then
    new.updated_at := clock_timestamp();
  end if;
  return new;
end $$;

-- A table with its own trigger for updated_at is left to it, because it may ignore some changes on purpose.
create function private.maintain_updated_at(target regclass)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
declare
  before_update_row constant integer := 2 | 16 | 1; -- Bits of pg_trigger.tgtype.
begin
  execute format('drop trigger if exists _290_touch_updated_at on %s', target);
  if exists (
    select from pg_attribute
    where attrelid = target and attname = 'updated_at' and attgenerated = ''
      and atttypid in ('timestamptz'::regtype, 'timestamp'::regtype)
  ) and not exists (
    select from pg_trigger t join pg_proc p on p.oid = t.tgfoid
    where t.tgrelid = target and t.tgenabled in ('O', 'A') and t.tgtype & before_update_row = before_update_row
      and p.prosrc ~* '(;|\m(begin|then|else)\M|\n)\s*new\."?updated_at"?\s*:?='
  ) then
    execute format(
      'create trigger _290_touch_updated_at before update on %s for each row execute function private.touch_updated_at()',
      target
    );
  end if;
end $$;

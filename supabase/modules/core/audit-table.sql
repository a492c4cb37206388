-- private.audit_table: one call writes a table's inserts, updates and deletes to the audit log, as events.

-- Arguments: what a row is called, and the array of the columns to leave out.
create function private.audit_table_row()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  excluded text[] := tg_argv[1]::text[] || private.secret_columns_of(tg_relid)::text[];
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  key_columns name[] := array_remove(private.primary_key_of(tg_relid), 'organization_id');
  -- target_id holds a UUID. Any other key goes into the changes, so that the entry still names its row.
  id_column text := (
    select attname from pg_attribute
    where attrelid = tg_relid and array[attname] = key_columns and atttypid = 'uuid'::regtype
  );
  unlogged text[] := excluded || id_column || '{organization_id,created_at,created_by,updated_at}'::text[];
  other_key jsonb := (
    select coalesce(jsonb_object_agg(name, affected -> name), '{}') - excluded
    from unnest(key_columns::text[]) as name where id_column is null
  );
  old_fields jsonb := to_jsonb(old) - unlogged;
  new_fields jsonb := to_jsonb(new) - unlogged;
  changes jsonb := case tg_op
    when 'UPDATE' then private.changes_between(old_fields, new_fields)
    else jsonb_build_object('before', old_fields, 'after', new_fields)
  end;
begin
  if changes is null then
    return null;
  end if;
  old_fields := nullif(changes -> 'before', 'null');
  new_fields := nullif(changes -> 'after', 'null');
  -- An excluded column may have been renamed, and any of the values could be its.
  if not affected ?& excluded then
    raise warning 'Audit entries of % have no values: an excluded or secret column is gone. Name the new list.',
      tg_relid::regclass;
    old_fields := case when old_fields is not null then '{}'::jsonb end;
    new_fields := case when new_fields is not null then '{}'::jsonb end;
  end if;

  perform private.write_audit_entry(
    (affected ->> 'organization_id')::uuid,
    tg_argv[0] || case tg_op when 'INSERT' then '.created' when 'UPDATE' then '.updated' else '.deleted' end,
    (affected ->> id_column)::uuid,
    changes || jsonb_build_object('before', other_key || old_fields, 'after', other_key || new_fields)
  );
  return null;
end $$;

create function private.audit_table(target regclass, subject text, excluded_columns name[] default null)
returns void language plpgsql volatile set search_path = '' as $$
declare
  -- A later call that names no columns must not start to log a secret.
  excluded name[] := coalesce(excluded_columns, (
    select (private.trigger_arguments(tgargs))[2]::name[] from pg_trigger
    where tgrelid = target and tgname = '_510_audit_table'
  ), '{}');
  -- Without the actions that another trigger logs already.
  commands text := (
    select string_agg(command, ' or ')
    from (values ('insert', '.created'), ('update', '.updated'), ('delete', '.deleted')) as action (command, suffix)
    where not exists (
      select from pg_trigger
      where tgrelid = target and tgfoid = 'private.audit_row'::regproc
        and subject || suffix = any (string_to_array((private.trigger_arguments(tgargs))[1], ' '))
    )
  );
  obstacle text := case
    when target = 'public.audit_log'::regclass then 'it is the audit log'
    when (subject ~ '^[a-z][a-z0-9_]*$') is not true then 'the subject must be a lowercase name, such as ''deal'''
    when subject in ('organization', 'member', 'invitation') then format('the subject %L is taken', subject)
    when commands is null then 'its own triggers log these actions already'
    when not exists (
      select from pg_attribute
      where attrelid = target and attname = 'organization_id' and atttypid = 'uuid'::regtype and attnotnull
    ) then 'it needs the column "organization_id uuid not null"'
    when private.primary_key_of(target) is null then 'it has no primary key, by which an entry names its row'
    else (
      select format('it has no column %I', wanted) from unnest(excluded) as wanted
      where not exists (select from pg_attribute where attrelid = target and attname = wanted and attnum > 0) limit 1
    )
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot audit %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;
  execute format(
    'create or replace trigger _510_audit_table after %s on %s for each row
     execute function private.audit_table_row(%L, %L)', commands, target, subject, excluded
  );
end $$;
comment on function private.audit_table is
  'Logs <subject>.created, .updated and .deleted, without the excluded columns. A later call keeps those unless it names others.';

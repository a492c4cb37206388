-- Picks up new columns and leaves the table's permissions as they are. The caller names the columns, because in the
-- catalog a new column looks the same as one that was made read-only on purpose.

create function private.refresh_tenant_table(
  target regclass, writable_columns name[] default '{}', insert_only_columns name[] default '{}',
  secret_columns name[] default '{}'
) returns void language plpgsql volatile set search_path = '' as $$
declare
  named name[] := writable_columns || insert_only_columns;
  updatable name[] := array(select unnest(writable_columns) except select unnest(insert_only_columns));
  secret name[] := array(select unnest(private.secret_columns_of(target)) union select unnest(secret_columns) order by 1);
  may_insert boolean := has_any_column_privilege('authenticated', target, 'insert');
  may_update boolean := has_any_column_privilege('authenticated', target, 'update');
  serial_sequence regclass;
  obstacle text := coalesce(
    case when not private.is_protected(target) then 'it is not protected yet. Call private.protect_tenant_table' end,
    private.obstacle_to_protection(target),
    private.obstacle_to_secrecy(target, secret),
    (
      select min(case
        when a.attname is null then format('it has no column %I', wanted)
        when a.attgenerated <> '' or a.attidentity <> ''
          or wanted = any (private.primary_key_of(target) || '{organization_id,created_by,created_at,updated_at}')
          then format('%I is not for users to write', wanted)
        when may_update and wanted = any (updatable)
          and has_column_privilege('authenticated', target, a.attnum, 'insert')
          and not has_column_privilege('authenticated', target, a.attnum, 'update')
          then format('%I is insert-only. To change that, call private.protect_tenant_table', wanted)
      end)
      from unnest(named) as wanted
      left join pg_attribute a on a.attrelid = target and a.attname = wanted and a.attnum > 0
    ),
    case when named <> '{}' and not may_insert and not (may_update and updatable <> '{}')
      then 'it is closed to such writes. To change that, call private.protect_tenant_table' end
  );
begin
  if obstacle is not null then
    raise exception 'Cannot refresh %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  if secret <> '{}' then
    update private.tenant_tables set secret_columns = secret where relation = target;
    perform private.grant_reading(target);
  end if;
  if may_insert and named <> '{}' then
    execute format('grant insert (%s) on %s to authenticated', private.column_list(named), target);
  end if;
  if may_update and updatable <> '{}' then
    execute format('grant update (%s) on %s to authenticated', private.column_list(updatable), target);
  end if;
  -- Without this, a new serial column would fail every insert.
  for serial_sequence in
    select d.objid from pg_depend d join pg_class s on s.oid = d.objid and s.relkind = 'S'
    where may_insert and d.classid = 'pg_class'::regclass and d.refobjid = target and d.deptype = 'a'
  loop
    execute format('grant usage on sequence %s to authenticated, service_role', serial_sequence);
  end loop;

  perform private.maintain_updated_at(target);
  notify pgrst, 'reload schema';
end $$;
comment on function private.refresh_tenant_table is
  'After adding columns: lets users write the named ones, in the commands that are open already. Changes no policy.';

-- private.protect_tenant_table, which also maintains updated_at and enforces a billing restriction.

-- Arguments: the permission for any row, or '' if there is none, and the one for the caller's own rows.
create or replace function private.authorize_write()
returns trigger language plpgsql volatile set search_path = '' as $$
declare
  affected record := case tg_op when 'INSERT' then new else old end;
  any_row_permission text := nullif(tg_argv[0], '');
  own_row_permission text := tg_argv[1];
begin
  -- Cascades, definer functions and the service role are not bound by RLS, nor by this.
  if row_security_active(tg_relid) then
    -- The policy has the last word on each new row.
    if tg_name = '_100_authorize_insert' and not private.is_first_check('insert_' || tg_relid, affected.organization_id) then
      return affected;
    elsif tg_nargs = 2 then
      -- Through JSON, because plpgsql_check also checks this line for tables that have no such column.
      if (to_jsonb(affected) ->> 'created_by')::uuid = auth.uid()
        and own_row_permission = any (private.permissions_in(affected.organization_id)) then
        return affected;
      end if;
    end if;
    perform private.require_permission(affected.organization_id, coalesce(any_row_permission, own_row_permission));
    if any_row_permission is null then
      perform private.fail(403, 'forbidden', 'Only the user who created this can delete it.');
    end if;
  end if;
  return affected;
end $$;

create or replace function private.protect_tenant_table(
  target regclass,
  select_with text default 'content.read',
  insert_with text default 'content.write',
  update_with text default 'content.write',
  delete_with text default 'content.delete',
  update_own_with text default null,
  delete_own_with text default null,
  read_only_columns name[] default '{}',
  insert_only_columns name[] default '{}'
) returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
declare
  columns name[] := array(select attname from pg_attribute where attrelid = target and attnum > 0 and not attisdropped);
  has_author boolean := exists (
    select from pg_attribute where attrelid = target and attname = 'created_by' and atttypid = 'uuid'::regtype
  );
  visible text := private.policy_condition(select_with);
  commands text[] := '{select}';
  command text;
  obstacle text := coalesce(
    private.obstacle_to_protection(target),
    case when select_with is null then 'select_with must name a permission' end,
    (select format('there is no permission %L. Add it with private.define_permission', min(wanted))
     from unnest(array[select_with, insert_with, update_with, delete_with, update_own_with, delete_own_with]) as wanted
     where wanted not in (select name from private.permissions) having count(*) > 0),
    (select format('it has no column %I', min(wanted::text))
     from unnest(read_only_columns || insert_only_columns) as wanted where wanted <> all (columns) having count(*) > 0),
    case when not has_author and coalesce(update_own_with, delete_own_with) is not null
      then 'a permission for one''s own rows needs a "created_by uuid" column' end
  );
begin
  if obstacle is not null then
    raise exception 'Cannot protect %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  perform private.anchor_tenant_table(target);
  perform private.maintain_updated_at(target);
  perform private.guard_references();
  perform private.restrict_writes_when_unpaid(target);
  execute format('alter table %s enable row level security, force row level security', target);
  foreach command in array '{select,insert,update,delete}'::text[] loop
    execute format('drop policy if exists %I on %s', 'permitted members ' || command, target);
    execute format('drop trigger if exists %I on %s', '_100_authorize_' || command, target);
  end loop;

  execute format('create policy "permitted members select" on %s for select to authenticated using %s', target, visible);

  if insert_with is not null then
    commands := array_append(commands, 'insert');
    if has_author then
      execute format('alter table %s alter created_by set default auth.uid()', target);
    end if;
    execute format(
      'create policy "permitted members insert" on %s for insert to authenticated with check %s',
      target, private.policy_condition(insert_with, has_author)
    );
    execute format(
      'create trigger _100_authorize_insert before insert on %s for each row
       execute function private.authorize_write(%L)', target, insert_with
    );
  end if;

  if coalesce(update_with, update_own_with) is not null then
    commands := array_append(commands, 'update');
    execute format(
      'create policy "permitted members update" on %s for update to authenticated using %s with check (%s)',
      target, visible,
      concat_ws(' or ', private.policy_condition(update_with), private.policy_condition(update_own_with, true))
    );
  end if;

  if coalesce(delete_with, delete_own_with) is not null then
    commands := array_append(commands, 'delete');
    execute format('create policy "permitted members delete" on %s for delete to authenticated using %s', target, visible);
    execute format(
      'create trigger _100_authorize_delete before delete on %s for each row execute function private.authorize_write(%s)',
      target, concat_ws(', ', quote_literal(coalesce(delete_with, '')), quote_literal(delete_own_with))
    );
  end if;

  perform private.grant_tenant_table(target, commands, read_only_columns, insert_only_columns);
  insert into private.exported_tables (relation) values (target) on conflict do nothing;
  notify pgrst, 'reload schema';
end $$;

-- private.protect_tenant_table: one call gives a table everything that a tenant table needs.
--
-- A policy that hides a row makes a forbidden write succeed on zero rows. So the update and delete policies let
-- through every row that the caller can see, and the role is then checked by something that raises: WITH CHECK for
-- an update, a trigger for a delete.

-- Arguments: the permission for any row, or '' if there is none, and the one for the caller's own rows. On insert it
-- runs ahead of the other triggers, which Postgres fires before it checks the policy, so that they never work for a
-- stranger.
create function private.authorize_write()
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

-- Why the table cannot be made safe, or null.
create function private.obstacle_to_protection(target regclass)
returns text language plpgsql stable set search_path = '' as $$
declare
  tenant pg_attribute;
  culprit record;
begin
  if (select relkind from pg_class where oid = target) <> 'r'
    or exists (select from pg_inherits where target in (inhrelid, inhparent)) then
    return 'it is not a plain table. Views, partitions and inheriting tables each have a door of their own';
  end if;

  select * into tenant from pg_attribute where attrelid = target and attname = 'organization_id';
  if not found then
    return 'it has no organization_id column. Add "organization_id uuid not null"';
  elsif tenant.atttypid <> 'uuid'::regtype then
    return 'organization_id is not a uuid';
  elsif not tenant.attnotnull then
    return 'organization_id is nullable, so a row could belong to nobody. Set it not null';
  elsif private.primary_key_of(target) is null then
    return 'it has no primary key, which the export pages by';
  end if;

  select c.conname, c.confrelid::regclass as parent into culprit
  from pg_constraint c
  join pg_attribute parent_tenant on parent_tenant.attrelid = c.confrelid
    and parent_tenant.attname = case c.confrelid when 'public.organizations'::regclass then 'id' else 'organization_id' end
  where c.conrelid = target and c.contype = 'f'
    and (tenant.attnum, parent_tenant.attnum) not in (select * from unnest(c.conkey, c.confkey));
  if found then
    return format(
      'foreign key %I can point at another organization''s row in %s. Make organization_id part of it',
      culprit.conname, culprit.parent
    );
  end if;

  select polname into culprit from pg_policy
  where polrelid = target and polpermissive and polname !~ '^permitted members (select|insert|update|delete)$';
  if found then
    return format('policy %I would widen access. Drop it, or create it "as restrictive"', culprit.polname);
  end if;
  return null;
end $$;

-- The rows go with their organization, and (organization_id, key) is there for lookups and for children to refer to.
create function private.anchor_tenant_table(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  key_columns name[] := '{organization_id}'::name[] || array_remove(private.primary_key_of(target), 'organization_id');
  link record;
begin
  for link in
    select conname from pg_constraint
    where conrelid = target and confrelid = 'public.organizations'::regclass and confdeltype <> 'c'
  loop
    execute format('alter table %s drop constraint %I', target, link.conname);
  end loop;
  if not exists (select from pg_constraint where conrelid = target and confrelid = 'public.organizations'::regclass) then
    execute format(
      'alter table %s add foreign key (organization_id) references public.organizations on delete cascade', target
    );
  end if;

  if not exists (
    select from pg_index i
    where i.indrelid = target and i.indisunique and i.indisvalid and i.indpred is null and key_columns = array(
      select a.attname
      from unnest(i.indkey::smallint[]) with ordinality as k (attnum, position)
      join pg_attribute a on a.attrelid = target and a.attnum = k.attnum
      order by k.position
    )
  ) then
    execute format('alter table %s add unique (%s)', target, private.column_list(key_columns));
  end if;

  -- The planner takes a query's filter on organization_id and the policy's for independent, and divides by the number
  -- of organizations twice. With thousands it expects one row, finds all indexes equally good, and a prepared statement
  -- then reads the whole tenant. 200 is what it assumes for a column that it knows nothing about.
  execute format('alter table %s alter organization_id set (n_distinct = 200)', target);
  perform private.hide_row_estimates(target);

  execute format(
    'create or replace trigger _110_keep_organization before update on %s for each row
     when (new.organization_id is distinct from old.organization_id)
     execute function private.refuse_key_change(''organization_id'')', target
  );
end $$;

-- Users write only the columns that are theirs to choose. The service role gets the same commands, on all columns.
create function private.grant_tenant_table(
  target regclass, commands text[], read_only_columns name[], insert_only_columns name[]
) returns void language plpgsql volatile set search_path = '' as $$
declare
  key_columns name[] := private.primary_key_of(target);
  insertable name[] := array(
    select attname from pg_attribute
    where attrelid = target and attnum > 0 and not attisdropped and attgenerated = '' and attidentity = ''
      and attname <> all (read_only_columns)
      and not (atthasdef and attname <> all ('{organization_id,created_by}')
        and attname = any (key_columns || '{created_at,updated_at}'))
  );
  updatable name[] := array(
    select name from unnest(insertable) as name
    where name <> all (key_columns || insert_only_columns || '{organization_id,created_by}')
  );
  serial_sequence regclass;
begin
  execute format('revoke all on %s from public, anon, authenticated, service_role', target);
  execute format('grant %s on %s to service_role', array_to_string(commands, ', '), target);
  perform private.grant_reading(target);
  if 'insert' = any (commands) then
    execute format('grant insert (%s) on %s to authenticated', private.column_list(insertable), target);
  end if;
  if 'update' = any (commands) and updatable <> '{}' then
    execute format('grant update (%s) on %s to authenticated', private.column_list(updatable), target);
  end if;
  if 'delete' = any (commands) then
    execute format('grant delete on %s to authenticated', target);
  end if;

  for serial_sequence in
    select d.objid from pg_depend d join pg_class s on s.oid = d.objid and s.relkind = 'S'
    where d.classid = 'pg_class'::regclass and d.refobjid = target and d.deptype = 'a'
  loop
    execute format('revoke all on sequence %s from public, anon, authenticated, service_role', serial_sequence);
    if 'insert' = any (commands) then
      execute format('grant usage on sequence %s to authenticated, service_role', serial_sequence);
    end if;
  end loop;
end $$;

create function private.policy_condition(permission text, own_rows_only boolean default false)
returns text language sql immutable strict set search_path = '' as $$
  select format(
    '(organization_id = any ((select private.organizations_with(%L))::uuid[])%s)',
    permission, case when own_rows_only then ' and created_by = (select auth.uid())' end
  )
$$;
comment on function private.policy_condition is
  'The text of a policy''s condition for a permission, for SQL that writes policies.';

-- Gets the table at the end of each call of protect_tenant_table, which can be repeated for the same table.
insert into private.hooks values ('table_protected', 'regclass', 'void');

create function private.protect_tenant_table(
  target regclass,
  select_with text default 'content.read',
  insert_with text default 'content.write',
  update_with text default 'content.write',
  delete_with text default 'content.delete',
  update_own_with text default null,
  delete_own_with text default null,
  read_only_columns name[] default '{}',
  insert_only_columns name[] default '{}',
  secret_columns name[] default null
) returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
declare
  columns name[] := array(select attname from pg_attribute where attrelid = target and attnum > 0 and not attisdropped);
  has_author boolean := exists (
    select from pg_attribute where attrelid = target and attname = 'created_by' and atttypid = 'uuid'::regtype
  );
  -- Unlike the other arguments, as a later call that forgets it must not publish a secret.
  secret name[] := array(select distinct unnest(coalesce(secret_columns, private.secret_columns_of(target))) order by 1);
  visible text := private.policy_condition(select_with);
  commands text[] := '{select}';
  command text;
  obstacle text := coalesce(
    private.obstacle_to_protection(target),
    private.obstacle_to_secrecy(target, secret),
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

  insert into private.tenant_tables (relation, is_protected, secret_columns) values (target, true, secret)
  on conflict (relation) do update set is_protected = true, secret_columns = excluded.secret_columns;
  perform private.anchor_tenant_table(target);
  perform private.maintain_updated_at(target);
  perform private.count_writes(target);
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
  perform private.run_hook('table_protected', target);
  notify pgrst, 'reload schema';
end $$;
comment on function private.protect_tenant_table is
  'Forced RLS, policies, least grants, index, immutable organization_id and export. A null permission closes its command.';

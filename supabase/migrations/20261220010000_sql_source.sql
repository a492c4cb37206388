-- Generated from supabase/modules. Edit the files there, and run the migration task.
-- Step: "supabase/modules/core/steps/20261224000000_describe_organization_read.sql" 720c9fc6e9b1
-- Step: "supabase/modules/core/steps/20261224000001_registry.sql" b5d7239dcf23

-- supabase/modules/core/steps/20261224000000_describe_organization_read.sql
update private.permissions set description = 'See the organization and its members'
where name = 'organization.read' and description like 'See the organization, its members and its %';

-- supabase/modules/core/steps/20261224000001_registry.sql
delete from private.exported_tables where not exists (select from pg_class where oid = relation);
alter table private.exported_tables rename to tenant_tables;
alter table private.tenant_tables rename constraint exported_tables_pkey to tenant_tables_pkey;
alter sequence private.exported_tables_position_seq rename to tenant_tables_position_seq;
alter table private.tenant_tables
  add is_protected boolean not null default false,
  add secret_columns name[] not null default '{}';
insert into private.tenant_tables (relation, row_filter, is_protected)
select tgrelid, 'false', true from pg_trigger
where tgname = '_110_keep_organization' and tgrelid <> 'public.organization_members'::regclass
on conflict (relation) do update set is_protected = true;

-- What the source no longer has
drop function private.protect_tenant_table(regclass,text,text,text,text,text,text,name[],name[]);
drop function private.refresh_tenant_table(regclass,name[],name[]);

-- supabase/modules/core/crypto.sql
do $$
declare
  pgcrypto regnamespace := (select extnamespace from pg_extension where extname = 'pgcrypto');
begin
  execute format(
    $sql$create or replace function private.random_bytes(count integer) returns bytea language sql volatile set search_path = ''
    return %s.gen_random_bytes(count)$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.hmac_sha256(message bytea, key bytea) returns bytea language sql immutable set search_path = ''
    return %s.hmac(message, key, 'sha256')$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.seal(value text, secret text) returns text language sql volatile set search_path = ''
    return encode(%s.pgp_sym_encrypt(value, secret), 'base64')$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.unseal(sealed text, secret text) returns text language sql immutable set search_path = ''
    return %s.pgp_sym_decrypt(decode(sealed, 'base64'), secret)$sql$, pgcrypto
  );
end $$;

-- supabase/modules/core/hooks.sql
create table private.hooks (
  name text primary key,
  argument_type text not null,
  result_type text not null
);
comment on table private.hooks is 'What each hook''s handlers take and return. Add a handler with private.add_hook.';
create table private.hook_handlers (
  hook text references private.hooks on delete cascade,
  handler text,
  primary key (hook, handler)
);
comment on table private.hook_handlers is 'Delete a function''s row before you drop or rename the function.';
create or replace function private.add_hook(hook text, handler regproc)
returns void language plpgsql volatile set search_path = '' as $$
declare
  wanted private.hooks := (select h from private.hooks h where h.name = hook);
  obstacle text := case
    when wanted.name is null
      then format('there is no such hook. There are: %s', (select string_agg(name, ', ' order by name) from private.hooks))
    when not exists (
      select from pg_proc
      where oid = handler and prokind = 'f' and pronargs = 1 and proargtypes[0] = wanted.argument_type::regtype
        and prorettype = wanted.result_type::regtype and not proretset
    ) then format('the function must take one %s and return %s', wanted.argument_type, wanted.result_type)
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot add % to the hook %: %.', handler, hook, obstacle using errcode = 'invalid_parameter_value';
  end if;
  insert into private.hook_handlers values (hook, handler::text) on conflict do nothing;
end $$;
comment on function private.add_hook is
  'Has the hook call this function too. It runs as the owner of the database, so RLS does not bind it.';
create or replace function private.run_hook(hook text, argument anyelement)
returns setof jsonb language plpgsql volatile set search_path = '' as $$
declare
  handler text;
  result jsonb;
begin
  -- add_hook has quoted the name. A cast to regproc would fail once the function is overloaded.
  for handler in select h.handler from private.hook_handlers h where h.hook = $1 order by h.handler collate "C" loop
    execute format('select to_jsonb(%s($1))', handler) into result using argument;
    if result is not null then
      return next result;
    end if;
  end loop;
end $$;

-- supabase/modules/core/job-schedule.sql
create or replace function private.unschedule_job(job text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  delete from private.job_schedule s where s.job = $1;
  delete from private.job_dispatches d where d.job = $1;
  if to_regnamespace('cron') is not null then
    perform cron.unschedule(jobname) from cron.job where jobname = 'bulkhead-' || $1;
  end if;
end $$;
comment on function private.unschedule_job is 'Undoes private.schedule_job. Does nothing for a job that has no schedule.';

-- supabase/modules/core/profiles.sql
insert into public.profiles (id, display_name, email)
select id, private.display_name_from(raw_user_meta_data), private.normalize_email(email) from auth.users
where deleted_at is null and not exists (select from public.profiles);

-- supabase/modules/core/members.sql
create or replace function public.invite_member(org_id uuid, new_user_id uuid, new_role text default 'member')
returns public.organization_members language plpgsql volatile set search_path = '' as $$
declare
  membership public.organization_members;
begin
  -- Updating first spares an existing member the insert triggers, such as a cap on members.
  update public.organization_members set role = new_role
  where organization_id = org_id and user_id = new_user_id
  returning * into membership;
  if not found then
    insert into public.organization_members (organization_id, user_id, role) values (org_id, new_user_id, new_role)
    on conflict (organization_id, user_id) do update set role = excluded.role
    returning * into membership;
  end if;
  return membership;
exception when foreign_key_violation or not_null_violation then
  perform private.fail(422, 'invalid_reference', 'No such user.', 'new_user_id');
end $$;

-- supabase/modules/core/registry.sql
comment on table private.tenant_tables is 'The tables that have an organization''s rows, in the order of its export.';
comment on column private.tenant_tables.row_filter is 'Finds the rows for an export. $1 is the organization.';
comment on column private.tenant_tables.is_protected is 'By protect_tenant_table. The others have policies of their own.';
create or replace function private.is_protected(target regclass)
returns boolean language sql stable set search_path = '' as $$
  select exists (select from private.tenant_tables where relation = target and is_protected)
$$;
comment on function private.is_protected is 'Whether protect_tenant_table has been called for the table.';
create or replace function private.secret_columns_of(target regclass)
returns name[] language plpgsql stable set search_path = '' as $$
begin
  return coalesce((select secret_columns from private.tenant_tables where relation = target), '{}');
end $$;
create or replace function private.obstacle_to_secrecy(target regclass, secret_columns name[])
returns text language sql stable set search_path = '' as $$
  select min(case
    when a.attname is null then format(
      'it has no column %I. If you renamed or dropped a secret column, give protect_tenant_table the new list', wanted
    )
    when wanted = any (private.primary_key_of(target) || '{organization_id,created_by}')
      then format('%I identifies the row or its owner, so it cannot be secret', wanted)
  end)
  from unnest(secret_columns) as wanted
  left join pg_attribute a on a.attrelid = target and a.attname = wanted and a.attnum > 0
$$;
create or replace function private.grant_reading(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  secret name[] := private.secret_columns_of(target);
  readable name[] := array(
    select attname from pg_attribute where attrelid = target and attnum > 0 and not attisdropped and attname <> all (secret)
  );
begin
  execute format('revoke select on %s from public, anon, authenticated, service_role', target);
  execute format(
    'grant select %s on %s to authenticated, service_role',
    case when secret <> '{}' then '(' || private.column_list(readable) || ')' end, target
  );
end $$;
create or replace function private.readable_columns(target regclass)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when has_table_privilege(target, 'select') then '*' else private.column_list(array(
    select attname from pg_attribute
    where attrelid = target and attnum > 0 and not attisdropped and has_column_privilege(target, attnum, 'select')
  )) end;
end $$;
grant execute on function private.readable_columns to authenticated;

-- supabase/modules/core/export.sql
create or replace function public.export_organization(org_id uuid, after jsonb default null)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  max_rows constant integer := 2000;
  max_bytes constant integer := 1024 * 1024;
  source record;
  -- Typed, so that plpgsql_check, and so `supabase db lint`, can follow the dynamic query.
  line text;
  row_key jsonb;
  lines text[] := '{}';
  bytes integer := 0;
  next_page jsonb;
begin
  perform private.require_permission(org_id, 'organization.export');

  select t.*, regexp_replace(t.relation::text, '^public\.', '') as name,
    private.column_list(private.primary_key_of(t.relation)) as key,
    lead(t.position) over (order by t.position) as next_position
  into source
  from private.tenant_tables t join pg_class c on c.oid = t.relation
  where t.position >= coalesce((after ->> 'position')::integer, 0)
  order by t.position limit 1;
  if not found or (after ? 'key' and not (after -> 'key') ?& private.primary_key_of(source.relation)::text[]) then
    perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
  end if;

  for line, row_key in execute format(
    'select jsonb_build_object(''table'', $3, ''row'', to_jsonb(r.*))::text as line,
       (select to_jsonb(k.*) from (select %2$s) as k) as key
     from (select %6$s from %1$s r where %3$s %4$s order by %2$s limit %5$s) as r',
    source.relation, source.key, source.row_filter,
    case when after ? 'key'
      then format('and (%2$s) > (select %2$s from jsonb_populate_record(null::%1$s, $2))', source.relation, source.key)
    end,
    max_rows, private.readable_columns(source.relation)
  ) using org_id, after -> 'key', source.name
  loop
    lines := array_append(lines, line || E'\n');
    bytes := bytes + octet_length(line);
    if cardinality(lines) = max_rows or bytes >= max_bytes then
      next_page := jsonb_build_object('position', source.position, 'key', (
        select jsonb_object_agg(key, case jsonb_typeof(value) when 'number' then to_jsonb(value::text) else value end)
        from jsonb_each(row_key)
      ));
      exit;
    end if;
  end loop;

  if next_page is null and source.next_position is not null then
    next_page := jsonb_build_object('position', source.next_position);
  end if;
  return jsonb_build_object(
    'table', source.name, 'rows', cardinality(lines), 'lines', array_to_string(lines, ''), 'next', next_page
  );
exception when data_exception then
  perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
end $$;

-- supabase/modules/core/cascade-batches.sql
create or replace function private.apply_batch(
  link private.reference, parents tid[], batch tid[], is_large boolean, max_rows integer, path regclass[],
  out changed integer, out is_unfinished boolean
) language plpgsql volatile set search_path = '' as $$
declare
  next_link private.reference;
  earlier integer := 0;
begin
  -- In the subtransaction that deletes them. Otherwise they get a multixact, so index scans cannot mark them as dead,
  -- and each later batch reads them again.
  execute format('select array(select ctid from only %s where ctid = any ($1) for update skip locked)', link.child)
  into batch using batch;

  for next_link in
    select * from private.references_to(link.child, link.whole_tenant) as r
    where link.effect = 'delete' and cardinality(path) < 32 and case
      when r.cascades or not r.whole_tenant then is_large
      -- These go anyway, and would otherwise refuse or be updated for nothing. But not round a cycle.
      else r.effect = 'update' or r.child <> all (path)
    end
  loop
    select earlier + a.changed, a.is_unfinished into earlier, is_unfinished
    from private.advance_cascade(next_link, batch, max_rows, path || link.child) as a;
    if is_unfinished or earlier >= max_rows then
      select earlier, true into changed, is_unfinished;
      return;
    end if;
  end loop;

  is_unfinished := false;
  changed := earlier + case link.effect when 'delete' then private.delete_rows(link.child, batch) else
    -- Counts those that no longer refer to the parents, which a column's default may name again.
    private.run_cascade_write(format(
      'with c as (update only %s set %s where ctid = any ($1) returning *)
       select count(*) from c where not exists (select from only %s p where p.ctid = any ($2) and %s)',
      link.child, link.assignments, link.parent, link.join_condition
    ), batch, parents)
  end;
exception
  when transaction_rollback then raise;
  -- Such as rows that may go only together with their organization. The parent's own delete has the last word.
  when others then select null, false into changed, is_unfinished;
end $$;

-- supabase/modules/core/pending-deletions.sql
create or replace function private.delete_in_batches(target regclass, max_rows integer default 5000)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
declare
  obstacle text := case
    when not private.is_protected(target) then 'it is not protected yet. Call private.protect_tenant_table'
    when private.primary_key_of(target) <> '{id}'
      or not exists (select from pg_attribute where attrelid = target and attname = 'id' and atttypid = 'uuid'::regtype)
      then 'its primary key must be "id uuid"'
    when (max_rows between 1 and 1000000) is not true then 'max_rows must be from 1 to 1000000'
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot delete from % in batches: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;
  perform private.defer_large_deletions(target, max_rows);
  execute format(
    'drop policy if exists "not being deleted" on %1$s;
     create policy "not being deleted" on %1$s as restrictive to authenticated
     using (id <> all ((select private.ids_being_deleted(%1$L))::uuid[])) with check (true)', target
  );
end $$;

-- supabase/modules/core/deleted-references.sql
create or replace function private.guard_references()
returns void language plpgsql volatile set search_path = '' as $$
declare
  child regclass;
  leads_to_users boolean;
begin
  for child, leads_to_users in
    with recursive going (relation, with_user) as (
      select tgrelid, tgrelid = 'public.profiles'::regclass from pg_trigger
      where tgname = 'zz_defer_large_deletion' and tgrelid <> 'public.organizations'::regclass
      union
      -- A deleted user's memberships are deletions of their own.
      select k.conrelid, with_user and k.conrelid <> 'public.organization_members'::regclass
      from going join pg_constraint k on k.confrelid = going.relation and k.confdeltype = 'c'
    )
    select k.conrelid, bool_or(with_user) from going
    join pg_constraint k on k.confrelid = going.relation and not (k.confrelid = 'public.profiles'::regclass and k.confdeltype = 'n')
    join pg_class c on c.oid = k.conrelid and pg_has_role(c.relowner, 'usage')
    where private.is_protected(k.conrelid) or k.conrelid = 'public.organization_members'::regclass
    group by 1
  loop
    continue when exists (
      select from pg_trigger where tgrelid = child and tgname = '_310_refuse_deleted_insert' and tgnargs = leads_to_users::integer
    );
    execute format(
      'create or replace trigger _310_refuse_deleted_insert after insert on %1$s referencing new table as new_rows
         for each statement execute function private.refuse_deleted_parent(%2$s);
       create or replace trigger _310_refuse_deleted_update after update on %1$s referencing old table as old_rows new table as new_rows
         for each statement execute function private.refuse_deleted_parent(%2$s)',
      child, case when leads_to_users then 'users' end
    );
  end loop;
end $$;

-- supabase/modules/core/tenant-tables.sql
create or replace function private.grant_tenant_table(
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
insert into private.hooks values ('table_protected', 'regclass', 'void');
create or replace function private.protect_tenant_table(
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
  perform private.guard_references();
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

-- supabase/modules/core/refresh-tenant-table.sql
create or replace function private.refresh_tenant_table(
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
  perform private.guard_references();
  notify pgrst, 'reload schema';
end $$;
comment on function private.refresh_tenant_table is
  'After adding columns: lets users write the named ones, in the commands that are open already. Changes no policy.';

-- supabase/modules/core/audit-table.sql
create or replace function private.audit_table_row()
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
    jsonb_build_object('before', other_key || old_fields, 'after', other_key || new_fields)
  );
  return null;
end $$;

-- supabase/modules/core/idempotency.sql
create or replace function private.insert_once(target regclass, fields jsonb, key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := fields ->> 'organization_id';
  result jsonb;
begin
  if org_id is null then
    perform private.fail(422, 'validation_failed', 'organization_id is required.', 'organization_id');
  elsif key is not null then
    result := private.claim_idempotency_key(org_id, target, key, fields);
  end if;

  if result is null then
    execute format(
      'with inserted as (insert into %1$s (%2$s) select %2$s from jsonb_populate_record(null::%1$s, $1) returning %3$s)
       select to_jsonb(inserted.*) from inserted',
      target, private.column_list(array(select jsonb_object_keys(fields)::name)), private.readable_columns(target)
    ) into result using fields;
    if key is not null then
      perform private.store_idempotent_result(org_id, target, key, result);
    end if;
  end if;
  return result;
end $$;
create or replace function public.create_once(table_name text, fields jsonb, idempotency_key text)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  target regclass := (
    select t.relation from private.tenant_tables t join pg_class c on c.oid = t.relation
    where c.relnamespace = 'public'::regnamespace and c.relname = table_name
  );
begin
  if target is null then
    perform private.fail(422, 'validation_failed', 'This is not a tenant table.', 'table_name');
  elsif jsonb_typeof(fields) is distinct from 'object' then
    perform private.fail(422, 'validation_failed', 'The fields must be a JSON object.', 'fields');
  elsif (char_length(idempotency_key) between 1 and 255) is not true then
    perform private.fail(422, 'validation_failed', 'The key must have 1 to 255 characters.', 'idempotency_key');
  elsif table_name = 'organizations' then
    return private.create_organization_once(fields, idempotency_key);
  elsif table_name in ('invitations', 'api_keys') then
    return private.issue_once(target, fields, idempotency_key);
  end if;
  return private.insert_once(target, fields, idempotency_key);
end $$;

-- supabase/modules/core/owners.sql
insert into private.hooks values ('is_bookkeeping', 'regclass', 'boolean');
create or replace function private.has_content(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  source record;
  has_row boolean := false;
begin
  for source in
    select c.oid::regclass as relation, a.attname
    from pg_class c join pg_attribute a on a.attrelid = c.oid and a.atttypid = 'uuid'::regtype
    where c.relkind in ('r', 'p') and c.relpersistence <> 't' and c.relnamespace <> 'private'::regnamespace
      and c.relname not in ('organization_members', 'organization_roles', 'api_keys', 'invitations', 'audit_log')
      and (a.attname = 'organization_id' or exists (
        select from pg_constraint k
        where k.conrelid = c.oid and k.confrelid = 'public.organizations'::regclass and a.attnum = any (k.conkey)
      ))
  loop
    exit when has_row;
    continue when 'true' in (select private.run_hook('is_bookkeeping', source.relation));
    execute format('select exists (select from %s where %I = $1)', source.relation, source.attname) into has_row using org_id;
  end loop;
  return has_row;
end $$;
insert into private.hooks values ('reason_to_keep', 'uuid', 'text');
create or replace function private.must_be_kept(org_id uuid)
returns boolean language sql volatile set search_path = '' as $$
  select exists (select from private.run_hook('reason_to_keep', org_id))
$$;
create or replace function private.settle_abandoned_organization(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m left join private.roles r on r.name = m.role
    where m.organization_id = org_id and m.role <> '' order by r.rank desc nulls last, m.created_at, m.user_id limit 1
  );
  if not found and not private.must_be_kept(org_id) and not private.has_content(org_id) then
    delete from public.organizations where id = org_id;
  end if;
end $$;

-- supabase/modules/core/user-deletion.sql
create or replace function private.leave_all_organizations(leaver uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  organization record;
  others text[];
  may_abandon boolean;
begin
  perform set_config('bulkhead.deleted_user', leaver::text, true);
  for organization in
    select o.id, o.name from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = leaver and m.role <> '' order by o.id for update of m
  loop
    perform private.lock_organization(organization.id);
    others := array(
      select distinct role from public.organization_members
      where organization_id = organization.id and user_id <> leaver and role <> ''
    );
    may_abandon := private.may_abandon(organization.id, leaver);
    if others = '{}' and not (may_abandon and private.must_be_kept(organization.id)) then
      delete from public.organizations where id = organization.id;
    elsif may_abandon or 'owner' = any (others) then
      delete from public.organization_members where organization_id = organization.id and user_id = leaver;
    else
      perform private.fail(409, 'last_owner', format(
        'This user is the only owner of the organization %s (%s), which has other members. Transfer or delete it first.',
        to_json(organization.name), organization.id
      ));
    end if;
  end loop;
end $$;

-- supabase/modules/core/large-deletions.sql
create or replace function private.record_removal()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if not private.is_being_deleted(old.organization_id) then
    perform private.write_audit_entry(old.organization_id, 'member.removed', old.user_id, jsonb_build_object(
      'before', to_jsonb(old) - '{organization_id,user_id,created_at}'::text[], 'after', null
    ));
    perform private.remember_member(old.organization_id, old.user_id);
  end if;
  return null;
end $$;

-- supabase/modules/core/operators.sql
insert into private.hooks values ('operator_organization', 'uuid', 'jsonb');
insert into private.hooks values ('operator_overview', 'jsonb', 'jsonb');
create or replace function private.added_fields(hook text, argument anyelement)
returns jsonb language plpgsql volatile set search_path = '' as $$
begin
  return (select coalesce(jsonb_object_agg(key, value), '{}') from private.run_hook(hook, argument) as fields, jsonb_each(fields));
end $$;
create or replace function private.operator_overview(after_id uuid, max_rows integer)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  page_size integer := least(greatest(max_rows, 1), 1000);
  organizations jsonb;
  overview jsonb;
begin
  if not exists (select from private.operators where user_id = auth.uid()) then
    perform private.fail(403, 'forbidden', 'Only operators see the overview.');
  end if;
  insert into private.operator_log (operator_id, action, arguments)
  values (auth.uid(), 'overview', jsonb_build_object('after_id', after_id, 'max_rows', page_size));

  organizations := to_jsonb(array(
    select jsonb_build_object(
      'id', o.id, 'name', o.name, 'created_at', o.created_at,
      'members', private.member_count(o.id),
      'pending_invitations', private.pending_invitation_count(o.id)
    ) || private.added_fields('operator_organization', o.id)
    from (
      select * from public.organizations where (after_id is null or id > after_id) and not private.is_being_deleted(id)
      order by id limit page_size
    ) as o
    order by o.id
  ));

  overview := jsonb_build_object(
    'organization_count', (select count(*) from public.organizations)
      - (select count(*) from private.pending_deletions where relation = 'public.organizations'::regclass),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'pending_deletions', array(select to_jsonb(d) from private.pending_deletions d order by requested_at limit 100),
    'backfills', array(select step from private.backfills order by step),
    'job_runs', array(
      select to_jsonb(run) from private.job_schedule s,
        lateral (select * from private.job_runs r where r.job = s.job order by r.id desc limit 5) as run
      order by run.id desc
    ),
    'troubled_job_runs', array(
      select to_jsonb(r) from private.job_runs r
      where outcome = 'failed' or (outcome = 'unfinished' and started_at < now() - interval '3 minutes')
      order by id desc limit 100
    ),
    'stuck_mail', array(
      select jsonb_build_object(
        'id', m.id, 'organization_id', coalesce(i.organization_id, m.organization_id), 'invitation_id', i.id,
        'template', m.template, 'status', m.status,
        'attempts', m.attempts, 'due_at', m.due_at, 'last_error', m.last_error, 'created_at', m.created_at
      )
      from private.mail_outbox m left join public.invitations i on i.id = m.invitation_id
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
  return overview || private.added_fields('operator_overview', overview);
end $$;

-- supabase/modules/billing/seats.sql
create or replace function private.free_seat_early()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if not private.is_being_deleted(old.organization_id) then
    insert into private.seat_changes (organization_id, change) values (old.organization_id, -1);
    perform private.review_limits(old.organization_id);
  end if;
  return null;
end $$;
create or replace trigger _500_record_seat_freed_early after update of role on public.organization_members
for each row when (old.role <> '' and new.role = '') execute function private.free_seat_early();
insert into private.seat_changes (organization_id, change)
select organization_id, count(*) from public.organization_members
where role <> '' and not exists (select from private.seat_changes) group by organization_id;

-- supabase/modules/billing/entitlements.sql
insert into private.hooks values ('obstacle_to_limit', 'private.row_limits', 'text');
create or replace function private.limit_rows(target regclass, limit_name text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  taken text := (select private.run_hook('obstacle_to_limit', row(limit_name, target)::private.row_limits) #>> '{}' limit 1);
  obstacle text := case
    when (limit_name ~ '^[a-z][a-z0-9_]*$') is not true then 'the limit must have a lowercase name, such as ''contacts'''
    when limit_name = 'seats' then 'the name ''seats'' is taken. Set plans.seat_limit instead'
    when taken is not null then taken
    -- The counts rely on rows that never move to another organization.
    when not private.is_protected(target) then 'it is not protected yet. Call private.protect_tenant_table'
    else (
      select format('the limit %L counts the rows of %s already', l.name, l.relation)
      from private.row_limits l join pg_class c on c.oid = l.relation where l.name = limit_name and l.relation <> target
    )
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot limit %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  -- These come first, as their lock keeps writers out while the rows are counted.
  execute format(
    'create or replace trigger _420_count_added after insert on %1$s referencing new table as changed
       for each statement execute function private.count_added_rows(%2$L);
     create or replace trigger _420_count_removed after delete on %1$s referencing old table as changed
       for each statement execute function private.count_removed_rows(%2$L);
     create or replace trigger _420_count_truncated after truncate on %1$s
       for each statement execute function private.count_truncated_rows(%2$L)', target, limit_name
  );
  delete from private.row_limits where name = limit_name or relation = target;
  insert into private.row_limits values (limit_name, target);
  execute format('insert into private.row_counts select organization_id, $1, count(*) from %s group by 1', target)
  using limit_name;
  perform private.review_all_limits();
end $$;

-- supabase/modules/billing/nonpayment.sql
select private.add_hook('table_protected', 'private.restrict_writes_when_unpaid');

-- supabase/modules/billing/deletion-guard.sql
select private.add_hook('reason_to_keep', 'private.unsettled_billing');
create or replace function private.is_subscriptions_table(target regclass)
returns boolean language sql stable set search_path = '' as $$
  select target = 'public.subscriptions'::regclass
$$;
select private.add_hook('is_bookkeeping', 'private.is_subscriptions_table');

-- supabase/modules/billing/operators.sql
create or replace function private.billing_of_organization(org_id uuid)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  plan public.plans := private.current_plan(org_id);
begin
  return jsonb_build_object(
    'plan', plan.id,
    'subscription_status', (private.current_subscription(org_id)).status,
    'seat_limit', plan.seat_limit,
    'overdue', exists (select from private.overdue_payments(org_id)),
    'over_limit', private.exceeded_limits(org_id) <> '{}',
    'restricted_at', private.restricted_at(org_id)
  );
end $$;
select private.add_hook('operator_organization', 'private.billing_of_organization');
create or replace function private.billing_troubles(overview jsonb)
returns jsonb language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'stuck_invoices', array(
      select jsonb_build_object(
        'id', i.id, 'organization_id', i.organization_id, 'number', i.number, 'attempts', q.attempts,
        'due_at', q.due_at, 'last_error', q.last_error, 'created_at', i.created_at
      )
      from private.invoice_outbox q join public.invoices i on i.id = q.invoice_id
      where q.last_error is not null or i.created_at < now() - interval '2 hours'
      order by i.created_at desc limit 100
    ),
    'stripe_account', private.recorded_stripe_account(),
    'unknown_stripe_customers', array(
      select jsonb_build_object('id', id, 'organization_id', organization_id, 'unknown_since', unknown_since)
      from private.stripe_customers where unknown_since is not null and retired_at is null
      order by unknown_since desc limit 100
    ),
    'unrecognized_subscriptions', array(
      select jsonb_build_object(
        'organization_id', organization_id, 'stripe_subscription_id', stripe_subscription_id,
        'stripe_price_id', stripe_price_id, 'status', status, 'started_at', started_at
      )
      from public.subscriptions where not is_recognized and private.is_live(status)
      order by created_at desc limit 100
    )
  )
$$;
select private.add_hook('operator_overview', 'private.billing_troubles');

-- supabase/modules/files/stored-files.sql
create or replace function private.check_user_upload(org_id uuid, object storage.objects)
returns void language plpgsql stable set search_path = '' as $$
begin
  if (current_setting('storage.operation', true) like '%.copy') is not true then
    return;
  elsif not exists (
    select from public.stored_files where organization_id = org_id and etag = object.metadata ->> 'eTag'
  ) then
    perform private.fail(403, 'forbidden', 'A file can be copied only within its organization.');
  -- Storage applies a bucket's limits to uploads alone.
  elsif exists (
    select from storage.buckets where id = object.bucket_id and (
      (object.metadata ->> 'size')::bigint > file_size_limit
      or (allowed_mime_types <> '{}' and not allowed_mime_types && array[
        btrim(split_part(object.metadata ->> 'mimetype', ';', 1)), split_part(object.metadata ->> 'mimetype', '/', 1) || '/*'
      ])
    )
  ) then
    perform private.fail(403, 'forbidden', 'The bucket does not take a file of this size or type.');
  end if;
end $$;
insert into private.hooks values ('user_upload', 'storage.objects', 'void');
create or replace function private.record_stored_file()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket private.tenant_buckets := (select b from private.tenant_buckets b where b.id = new.bucket_id);
  org_id uuid := private.uuid_in_path(new.name, 1);
  new_size bigint;
begin
  if old.bucket_id <> new.bucket_id and exists (select from private.tenant_buckets where id in (old.bucket_id, new.bucket_id)) then
    perform private.fail(403, 'forbidden', 'A file cannot move to another bucket. Copy it instead.');
  elsif bucket.id is null then
    return null;
  elsif bucket.is_removed then
    perform private.fail(403, 'forbidden', 'This bucket takes no more files.');
  elsif not exists (select from public.organizations where id = org_id) then
    perform private.fail(403, 'forbidden', 'The path must be an organization''s id, a slash and a name.');
  elsif private.uuid_in_path(old.name, 1) <> org_id then
    perform private.fail(403, 'forbidden', 'A file cannot move to another organization.');
  end if;

  if current_setting('role') = 'authenticated' then
    perform private.run_hook('user_upload', new);
    perform private.check_user_upload(org_id, new);
  end if;
  if bucket.file_table is not null then
    perform private.complete_reserved_upload(bucket.file_table, new);
  end if;

  new_size := coalesce((new.metadata ->> 'size')::bigint, 0);
  perform from public.stored_files
  where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name)) for update;
  if found then
    update public.stored_files
    set path = new.name, size = new_size, content_type = new.metadata ->> 'mimetype', etag = new.metadata ->> 'eTag',
      uploaded_at = now()
    where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name));
  else
    insert into public.stored_files
    values (org_id, bucket.id, new.name, new_size, new.metadata ->> 'mimetype', new.metadata ->> 'eTag', now());
  end if;
  return null;
exception when sqlstate 'PT402' then
  -- Storage passes on the message of this error alone, and would report any other as a fault of the database.
  raise insufficient_privilege using message = sqlerrm;
end $$;

-- supabase/modules/files/file-tables.sql
create or replace function private.reserve_file()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket storage.buckets := (select b from storage.buckets b where b.id = tg_argv[0]);
begin
  if new.size < 0 then
    perform private.fail(422, 'validation_failed', 'The size cannot be negative.', 'size');
  elsif new.size > bucket.file_size_limit then
    perform private.fail(422, 'validation_failed', format('A file may have at most %s bytes.', bucket.file_size_limit), 'size');
  elsif bucket.allowed_mime_types <> '{}'
    and not bucket.allowed_mime_types && array[new.content_type, split_part(new.content_type, '/', 1) || '/*'] then
    perform private.fail(
      422, 'validation_failed', format('The type must be one of: %s.', array_to_string(bucket.allowed_mime_types, ', ')),
      'content_type'
    );
  end if;
  insert into public.stored_files (organization_id, bucket_id, path, size, content_type)
  values (new.organization_id, bucket.id, new.organization_id || '/' || new.id, new.size, new.content_type);
  return null;
end $$;
create or replace function private.obstacle_to_file_table(bucket text, file_table regclass)
returns text language plpgsql stable set search_path = '' as $$
declare
  earlier regclass := (select b.file_table from private.tenant_buckets b where b.id = bucket);
  has_rows boolean;
begin
  if earlier is not null then
    return case when file_table is distinct from earlier then format('its files belong to %s. Pass that as file_table', earlier) end;
  elsif file_table is null then
    return null;
  elsif not private.is_protected(file_table) then
    return format('%s is not protected yet. Call private.protect_tenant_table', file_table);
  end if;

  execute format('select exists (select from %s)', file_table) into has_rows;
  return coalesce(
    (select format('%s needs the column "%s %s%s"', file_table, name, type, case when is_required then ' not null' end)
     from (values
       ('id', 'uuid'::regtype, true), ('size', 'bigint', true), ('content_type', 'text', true),
       ('created_by', 'uuid', false), ('created_at', 'timestamptz', true), ('uploaded_at', 'timestamptz', false)
     ) as needed (name, type, is_required)
     where not exists (
       select from pg_attribute where attrelid = file_table and attname = name and atttypid = type and attnotnull >= is_required
     ) limit 1),
    case
      when has_column_privilege('authenticated', file_table, 'uploaded_at', 'insert, update')
        or has_column_privilege('authenticated', file_table, 'size', 'update')
        then 'uploaded_at must be among the table''s read_only_columns, and size among its insert_only_columns'
      when has_rows or exists (select from storage.objects where bucket_id = bucket)
        then format('the bucket and %s must both be empty at first', file_table)
    end
  );
end $$;

-- supabase/modules/files/file-removal.sql
create or replace function private.queue_file_removals()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into private.file_removals (bucket_id, path)
  select c.bucket_id, c.path from changed c join storage.objects o on (o.bucket_id, o.name) = (c.bucket_id, c.path)
  on conflict do nothing;
  return null;
end $$;

-- supabase/modules/files/tenant-buckets.sql
create or replace function private.record_existing_files(bucket text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  insert into public.stored_files
  select g.id, bucket, o.name, coalesce((o.metadata ->> 'size')::bigint, 0), o.metadata ->> 'mimetype',
    o.metadata ->> 'eTag', coalesce(o.updated_at, now())
  from storage.objects o join public.organizations g on g.id = private.uuid_in_path(o.name, 1)
  where o.bucket_id = bucket
  on conflict do nothing;
end $$;

-- supabase/modules/files/with-billing/storage-limit.sql
create or replace function private.keep_storage_limit(wanted private.row_limits)
returns text language sql stable set search_path = '' as $$
  select 'stored files count against the limit ''storage_bytes'', which is taken'
  where wanted.name = 'storage_bytes' or wanted.relation = 'public.stored_files'::regclass
$$;
select private.add_hook('obstacle_to_limit', 'private.keep_storage_limit');
create or replace function private.refuse_restricted_upload(object storage.objects)
returns void language plpgsql stable set search_path = '' as $$
begin
  perform private.refuse_if_restricted(private.uuid_in_path(object.name, 1));
end $$;
select private.add_hook('user_upload', 'private.refuse_restricted_upload');
create or replace function private.count_stored_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(new.organization_id, 'storage_bytes', new.size - coalesce(old.size, 0));
  return null;
end $$;
create or replace trigger _610_count_stored after insert or update on public.stored_files
for each row when (pg_trigger_depth() > 0) execute function private.count_stored_bytes();
create or replace function private.count_existing_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into private.row_counts as c select organization_id, 'storage_bytes', sum(size) from changed group by 1
  on conflict (organization_id, limit_name) do update set count = c.count + excluded.count;
  perform private.review_all_limits();
  return null;
end $$;
create or replace trigger _610_count_existing after insert on public.stored_files referencing new table as changed
for each statement when (pg_trigger_depth() = 0) execute function private.count_existing_bytes();
create or replace function private.count_freed_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(organization_id, 'storage_bytes', -bytes)
  from (select organization_id, sum(size)::bigint as bytes from changed group by 1 order by 1) as freed;
  return null;
end $$;
create or replace trigger _610_count_freed after delete on public.stored_files
referencing old table as changed for each statement execute function private.count_freed_bytes();
do $$
begin
  insert into private.row_counts
  select organization_id, 'storage_bytes', sum(size) from public.stored_files
  where not exists (select from private.row_counts where limit_name = 'storage_bytes')
  group by 1 having sum(size) > 0;
  if found then
    perform private.review_all_limits();
  end if;
end $$;

-- supabase/modules/tickets/search-text.sql
do $$
begin
  -- A SQL-standard body is bound to the function and its dictionary, and so follows the extension if it moves.
  execute format(
    $sql$create or replace function private.unaccent(value text) returns text language sql stable parallel safe set search_path = ''
    return %1$s.unaccent(%2$L::regdictionary, value)$sql$,
    extnamespace::regnamespace, extnamespace::regnamespace || '.unaccent'
  ) from pg_extension where extname = 'unaccent';
end $$;

notify pgrst, 'reload schema';

-- Generated from supabase/modules. Edit the files there, and run the migration task.
-- Step: "supabase/modules/core/steps/20261223000000_finish_deletions.sql" 40bb37e0db5d
-- Step: "supabase/modules/core/steps/20261224000000_describe_organization_read.sql" 720c9fc6e9b1
-- Step: "supabase/modules/core/steps/20261224000001_registry.sql" b5d7239dcf23
-- Step: "supabase/modules/files/steps/20261225000000_file_removals.sql" 6549c0c6e865
-- Step: "supabase/modules/core/steps/20261225000000_tasks.sql" a416ca9c5101
-- Step: "supabase/modules/core/steps/20261225000001_queue_tasks.after.sql" 3a033e83e15f
-- Step: "supabase/modules/files/steps/20261225000002_queue_file_removals.after.sql" 42edd6c9dd6d
-- Step: "supabase/modules/billing/steps/20261225000003_urgent_email.after.sql" db4d73ea670d

-- supabase/modules/core/steps/20261223000000_finish_deletions.sql
select set_config('statement_timeout', '0', true);
do $$
declare
  pending private.pending_deletions;
  added record;
begin
  perform set_config('bulkhead.delete_at_once', 'on', true);
  for pending in
    select d.* from private.pending_deletions d join pg_class c on c.oid = d.relation
    order by c.relname <> 'organizations', c.relname = 'profiles', d.requested_at
  loop
    begin
      perform set_config('request.jwt.claims', case when exists (
        select from public.profiles where id = pending.requested_by and not is_deleted
      ) then pending.claims::text else '{}' end, true);
      perform private.finish_deletion(pending);
    exception when others then
      raise warning 'The row % of % stays, as its deletion is refused: %', pending.key, pending.relation, sqlerrm;
    end;
  end loop;
  perform set_config('request.jwt.claims', '', true);
  begin
    delete from public.organization_members where role = '';
  exception when others then
    raise exception 'The removal of a member is stuck: %. Resolve that, and push again. See private.pending_deletions.', sqlerrm;
  end;
  perform set_config('bulkhead.delete_at_once', '', true);
  set constraints all immediate;

  -- From delete_in_batches and protect_tenant_table, on any table.
  for added in
    select 'trigger' as kind, tgname as name, tgrelid::regclass as relation from pg_trigger
    where tgfoid = any ('{private.defer_large_deletion, private.forget_pending_deletion, private.refuse_deleted_parent}'::regproc[])
    union all
    select 'policy', polname, polrelid from pg_policy where polname = 'not being deleted'
  loop
    execute format('drop %s %I on %s', added.kind, added.name, added.relation);
  end loop;
end $$;
drop function private.finish_deletion, private.delete_pending_row;
create temporary table former_views (relation regclass, statement text);
create function pg_temp.retire(target regclass, last_column name) returns void language plpgsql set search_path = '' as $$
declare
  added text := (
    select string_agg(name, ', ') from (
      select 'the column ' || attname from pg_attribute where attrelid = target and not attisdropped
        and attnum > (select attnum from pg_attribute where attrelid = target and attname = last_column)
      union all
      select 'the trigger ' || tgname from pg_trigger
      where tgrelid = target and not tgisinternal and tgname not in ('_300_begin', '_600_dispatch')
    ) as own (name)
  );
begin
  if added is not null then
    raise exception '% becomes a view of the task queue, which would lose %. Drop that in a migration first.', target, added;
  end if;
  insert into pg_temp.former_views
  select distinct v.oid, format(
    'create or replace view %s %s as %s', v.oid::regclass, 'with (' || array_to_string(v.reloptions, ', ') || ')', pg_get_viewdef(v.oid)
  )
  from pg_depend d join pg_rewrite r on r.oid = d.objid join pg_class v on v.oid = r.ev_class and v.relkind = 'v'
  where d.classid = 'pg_rewrite'::regclass and d.refobjid = target and v.oid not in (select relation from pg_temp.former_views);
  execute format('alter table %s rename to %I', target, (select 'former_' || relname from pg_class where oid = target));
end $$;
select pg_temp.retire('private.pending_deletions', 'last_error');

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

-- supabase/modules/files/steps/20261225000000_file_removals.sql
select pg_temp.retire('private.file_removals', 'due_at');

-- supabase/modules/core/steps/20261225000000_tasks.sql
alter table public.organizations add purge_at timestamptz;
alter table private.deleted_organizations add created_by uuid;
create function pg_temp.admitted_by(org_id uuid, member_id uuid) returns uuid language sql stable as $$
  select actor_id from public.audit_log
  where organization_id = org_id and target_id = member_id and action = 'member.added' order by created_at desc limit 1
$$;
alter table public.organization_members add admitted_by uuid;
alter table public.organization_members
  alter admitted_by type uuid using pg_temp.admitted_by(organization_id, user_id), alter admitted_by set default auth.uid();
drop function pg_temp.admitted_by;
alter table private.email_limit_uses add class text not null default 'invitation';
delete from private.retention_rules where relation = 'private.mail_outbox'::regclass;
drop function private.admit_notification;
select pg_temp.retire('private.mail_outbox', 'data'), pg_temp.retire('private.backfills', 'position');

-- supabase/modules/core/foundation.sql
comment on function private.take_turn is
  'Orders the transactions that work on one subject, where no row stands for it.';
create or replace function private.take_commit_turn()
returns void language sql volatile set search_path = '' as $$
  select pg_advisory_xact_lock(hashtextextended('commits', 0))
$$;
comment on function private.is_first_check is
  'False if the statement has just made the check of this name for this organization, so that its later rows are spared it.';

-- supabase/modules/core/catalog.sql
create or replace function private.primary_key_of(target regclass)
returns name[] language plpgsql stable set search_path = '' as $$
begin
  return array_agg(a.attname order by array_position(c.conkey, a.attnum))
  from pg_constraint c
  join pg_attribute a on a.attrelid = c.conrelid and a.attnum = any (c.conkey)
  where c.conrelid = target and c.contype = 'p';
end $$;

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
comment on function private.run_hook is
  'Calls the hook''s handlers in the order of their names, and returns the results that are not null.';

-- supabase/modules/core/settings.sql
create table private.settings (
  name text primary key,
  value text not null
);
create or replace function private.change_setting(name text, value text)
returns void language sql volatile set search_path = '' as $$
  delete from private.settings where name = $1;
  insert into private.settings select $1, $2 where $2 is not null;
$$;

-- supabase/modules/core/changes.sql
create or replace function private.common_prefix_length(a text, b text)
returns integer language plpgsql immutable set search_path = '' as $$
declare
  shortest integer := least(length(a), length(b));
  common integer := 0;
begin
  for power in reverse 29..0 loop
    continue when common + (1 << power) > shortest;
    common := common + case when left(a, common + (1 << power)) = left(b, common + (1 << power)) then 1 << power else 0 end;
  end loop;
  return common;
end $$;
create or replace function private.changes_between(old_row jsonb, new_row jsonb)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  changes jsonb := (
    select jsonb_build_object('before', jsonb_object_agg(key, old_row -> key), 'after', jsonb_object_agg(key, value))
    from jsonb_each(new_row) where value is distinct from old_row -> key having count(*) > 0
  );
  long record;
begin
  if (pg_column_size(changes) > 4000) is not true then
    return changes;
  end if;
  for long in
    select key, head, substr(was, head + 1) as was, substr(value, head + 1) as value
    from jsonb_each_text(changes -> 'after'), coalesce(old_row ->> key) as was, private.common_prefix_length(was, value) as head
    where length(value) > 4000 and jsonb_typeof(old_row -> key) = 'string' and jsonb_typeof(new_row -> key) = 'string'
      and exists (select from private.settings where name = 'limit_data')
  loop
    select jsonb_build_object(
      'before', (changes -> 'before') || jsonb_build_object(long.key, left(long.was, length(long.was) - tail)),
      'after', (changes -> 'after') || jsonb_build_object(long.key, left(long.value, length(long.value) - tail)),
      'excerpts', coalesce(changes -> 'excerpts', '{}') || jsonb_build_object(long.key, long.head)
    ) into changes from private.common_prefix_length(reverse(long.was), reverse(long.value)) as tail;
  end loop;
  return changes;
end $$;
comment on function private.changes_between is
  'The fields that differ, as {before, after}, or null. Under limit_data, a text of over 4,000 characters has only the part that differs, and `excerpts` says how many characters come before it.';

-- supabase/modules/core/text.sql
comment on function private.without_invisibles is
  'Text for comparing: without characters that cannot be seen, and with plain spaces.';
comment on function private.clean_name is
  'A name without zero-width characters and direction overrides. Empty if there is nothing to see.';
create or replace function private.clean_name_column()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  -- Reading all of `new` itself would make Postgres store its long values again.
  copy record := new;
  name text := to_jsonb(copy) ->> tg_argv[0];
begin
  if name is not distinct from to_jsonb(old) ->> tg_argv[0] then
    return new;
  end if;
  return jsonb_populate_record(new, jsonb_build_object(tg_argv[0], private.clean_name(name)));
end $$;

-- supabase/modules/core/job-schedule.sql
comment on function private.dispatch_job is
  'Starts a run of the job once the transaction commits. It locks the job''s row until then, so call it last.';
comment on function private.schedule_job is 'Runs a job of the cron function at these times: a cron expression in UTC.';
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

-- supabase/modules/core/permissions.sql
comment on function private.define_permission is 'Declares a permission, and gives it to exactly these roles.';

-- supabase/modules/core/permission-checks.sql
create or replace function private.organizations_with(permission text)
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
declare
  caller uuid := auth.uid();
  org_ids uuid[];
  closed uuid[];
begin
  -- One statement for a member, as every query pays for it. No custom role can have one of the three names, which
  -- spares them the look for one.
  select ids, array(
    select id from public.organizations where (require_mfa or purge_at is not null) and id = any (ids)
      and (purge_at is not null or (auth.jwt() ->> 'aal') is distinct from 'aal2')
  ) into org_ids, closed
  from (
    select array(
      select m.organization_id from public.organization_members m
      where m.user_id = caller and (
        m.role = any (array(
          select p.role from private.role_permissions p where p.permission = $1 and p.role in ('member', 'admin', 'owner')
        ))
        or (m.role not in ('member', 'admin', 'owner') and private.role_has(m.organization_id, m.role, $1))
      )
    ) offset 0
  ) as granted (ids);

  if org_ids = '{}' then
    return array(
      select k.organization_id from public.api_keys k join public.organizations o on o.id = k.organization_id and o.purge_at is null
      where k.id = caller and (k.expires_at <= now()) is not true and private.role_has(k.organization_id, k.role, $1)
    );
  elsif closed <> '{}' then
    return array(select unnest(org_ids) except select unnest(closed));
  end if;
  return org_ids;
end $$;
create or replace function private.role_of(org_id uuid, actor_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select role from public.organization_members where organization_id = org_id and user_id = actor_id),
    (select role from public.api_keys where organization_id = org_id and id = actor_id and (expires_at <= now()) is not true)
  ) from public.organizations where id = org_id and purge_at is null;
end $$;
comment on function private.role_in is
  'The caller''s role, or null. Unlike org_role, it also answers for a session that lacks MFA.';
create or replace function private.permissions_in(org_id uuid)
returns text[] language plpgsql stable security definer set search_path = '' as $$
declare
  permissions text[];
  own_role text;
begin
  -- The usual case in one query.
  select array(select p.permission from private.role_permissions p where p.role = m.role order by 1) into permissions
  from public.organization_members m
  join public.organizations o on o.id = m.organization_id and not o.require_mfa and o.purge_at is null
  where m.organization_id = org_id and m.user_id = auth.uid() and m.role in ('member', 'admin', 'owner');
  if found then
    return permissions;
  end if;
  own_role := private.role_of(org_id, auth.uid());
  return case
    when own_role is null then null when private.lacks_mfa(org_id) then '{}' else private.permissions_of(org_id, own_role)
  end;
end $$;
comment on function private.permissions_in is
  'The caller''s permissions in the organization. Null for a non-member, and empty for a session that lacks MFA.';
create or replace function private.require_permission(org_id uuid, permission text)
returns void language plpgsql stable security definer set search_path = '' as $$
declare
  permissions text[];
begin
  -- The usual case in one query, as this runs for each row that is written.
  if exists (
    select from public.organization_members m
    join public.organizations o on o.id = m.organization_id and not o.require_mfa and o.purge_at is null
    join private.role_permissions p on p.role = m.role and p.permission = $2
    where m.organization_id = org_id and m.user_id = auth.uid() and m.role in ('member', 'admin', 'owner')
  ) then
    return;
  end if;

  permissions := private.permissions_in(org_id);
  if permission = any (permissions) then
    return;
  elsif permissions is null then
    perform private.require_user();
    -- The Data API responds as for any row that RLS refuses; the functions go by the code, and return 404.
    perform private.fail(403, 'not_found', 'No such organization.');
  elsif private.lacks_mfa(org_id) then
    perform private.fail(403, 'mfa_required', 'This organization requires multi-factor authentication.');
  end if;
  perform private.fail(403, 'forbidden', format('Your role lacks the permission %s.', permission));
end $$;
comment on function private.require_permission is 'Raises the API''s error unless the caller has the permission in the organization.';

-- supabase/modules/core/required-mfa.sql
create or replace function private.lacks_mfa(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (
    select from public.organizations o join public.organization_members m on m.organization_id = o.id
    where o.id = org_id and o.require_mfa and m.user_id = auth.uid()
      and (auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $$;
create or replace function private.closed_organizations()
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select o.id from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = (select auth.uid()) and o.require_mfa and o.purge_at is null
      and (select auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $$;
create or replace function private.leaving_user()
returns uuid language plpgsql stable set search_path = '' as $$
begin
  return case when current_setting('request.method', true) = 'DELETE'
    and current_setting('request.path', true) like '%/organization\_members' and private.is_first_check('leaving', null)
    then auth.uid() end;
end $$;

-- supabase/modules/core/profiles.sql
comment on column public.profiles.is_deleted is 'Only for a deleted user whose row release 0.2 could not delete.';
insert into public.profiles (id, display_name, email)
select id, private.display_name_from(raw_user_meta_data), private.normalize_email(email) from auth.users
where deleted_at is null and not exists (select from public.profiles);

-- supabase/modules/core/organizations.sql
comment on column public.organizations.purge_at is 'Set once it is deleted. Users see none of its rows, and a task deletes them then.';
create index organizations_closed on public.organizations (id) where require_mfa or purge_at is not null;
create or replace function private.authorize_organization_update()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if not row_security_active(tg_relid) then
    return new;
  elsif new.require_mfa is distinct from old.require_mfa then
    perform private.require_permission(old.id, 'organization.require_mfa');
    -- Whoever turns it on must not lock themselves out, and an API key has no second factor.
    if (auth.jwt() ->> 'aal') is distinct from 'aal2' then
      perform private.fail(403, 'mfa_required', 'Changing this takes a session with multi-factor authentication.');
    end if;
  elsif old.require_mfa then
    perform private.require_permission(old.id, 'organization.read');
  end if;
  perform private.count_data(old.id, is_vital => true);
  return new;
end $$;
create or replace function private.refuse_key_change()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  perform private.fail(422, 'validation_failed', format('%s cannot change.', name), name)
  from unnest(tg_argv) as name where to_jsonb(new) -> name <> to_jsonb(old) -> name;
  return null;
end $$;
create or replace function private.limit_organizations()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.take_turn('organizations created', private.require_user());
  -- Those that can still be restored count too.
  if (select count(*) from public.organizations where created_by = new.created_by and (purge_at <= now()) is not true) >= 100 then
    perform private.fail(409, 'organization_limit', 'You have created 100 organizations. One must be deleted for good first.');
  -- Each leaves a record.
  elsif exists (select from private.settings where name = 'limit_data') and (
    select count(*) from private.deleted_organizations where created_by = new.created_by and deleted_at > now() - interval '1 day'
  ) >= 1000 then
    perform private.fail(409, 'organization_limit', 'You have created and deleted 1,000 organizations within a day.');
  end if;
  return new;
end $$;
comment on function private.lock_organization is 'For a rule that counts and then writes. Returns whether the organization exists.';
create or replace function private.is_being_deleted(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from public.organizations where id = org_id and purge_at is not null);
end $$;
comment on function private.is_being_deleted is 'Whether the organization is deleted, and its rows are still there. For code that bypasses RLS.';
comment on function private.lock_row_organization is 'A trigger function that calls lock_organization for the row.';

-- supabase/modules/core/members.sql
comment on column public.organization_members.admitted_by is 'Themselves, if they chose to join. Null for an import.';
drop policy "members see each other" on public.organization_members;
create policy "members see each other" on public.organization_members for select to authenticated
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or (user_id = (select private.leaving_user()) and organization_id = any ((select private.closed_organizations())::uuid[]))
);
drop policy "members reach the role check on delete" on public.organization_members;
create policy "members reach the role check on delete" on public.organization_members for delete to authenticated
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or (user_id = (select auth.uid()) and organization_id = any ((select private.closed_organizations())::uuid[]))
);
create or replace function private.authorize_member_write()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) then
    if tg_op = 'UPDATE' or (tg_op = 'DELETE' and old.user_id is distinct from auth.uid()) then
      perform private.require_may_grant(old.organization_id, old.role);
    end if;
    if tg_op <> 'DELETE' then
      perform private.require_may_grant(new.organization_id, new.role);
      perform private.count_data(new.organization_id, is_vital => tg_op = 'UPDATE');
    end if;
    if tg_op = 'INSERT' then
      perform private.require_permission(new.organization_id, 'members.add');
    end if;
  end if;
  return coalesce(new, old);
end $$;
create or replace trigger _110_keep_organization before update on public.organization_members
for each row when ((new.organization_id, new.user_id) is distinct from (old.organization_id, old.user_id))
execute function private.refuse_key_change('organization_id', 'user_id');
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
create or replace function private.member_count(org_id uuid)
returns bigint language plpgsql stable set search_path = '' as $$
begin
  return (select count(*) from public.organization_members where organization_id = org_id);
end $$;
comment on function private.member_count is 'How many members the organization has.';

-- supabase/modules/core/tasks.sql
create table private.task_types (
  name text primary key,
  job text not null,
  handler text
);
comment on table private.task_types is 'A task without a row here goes to the run-tasks job and its file in cron/tasks.';
create table private.task_turns (
  job text primary key,
  last_lane bigint not null default 0
);
comment on table private.task_turns is 'The lane that each job served last. Its next claim starts after it.';
insert into private.task_turns values ('run-tasks') on conflict do nothing;
create table private.tasks (
  id uuid primary key default gen_random_uuid(),
  name text not null,
  payload jsonb not null,
  organization_id uuid,
  lane bigint not null,
  job text not null,
  key text,
  is_urgent boolean not null default false,
  status text not null default 'queued' check (status in ('queued', 'held', 'done', 'failed', 'cancelled', 'dead')),
  attempts integer not null default 0,
  run_at timestamptz not null default now(),
  last_error text,
  actor_id uuid default auth.uid(),
  created_at timestamptz not null default now()
);
comment on column private.tasks.organization_id is 'No foreign key, whose lock would make a job for all tenants wait for one.';
comment on column private.tasks.lane is 'One for each organization, also for a task that outlives it. Lanes take turns.';
comment on column private.tasks.status is
  'held: its organization is deleted, and may be restored. failed: its handler gave up. dead: it has no attempt left.';
comment on column private.tasks.run_at is 'The next attempt, or when it ended. A claim moves it ahead, which is the lease.';
create unique index on private.tasks (lane, name, key) where key is not null;
create index on private.tasks (job, is_urgent, lane, run_at) where status = 'queued';
create index on private.tasks (run_at) where status not in ('queued', 'held');
create index on private.tasks (organization_id);
insert into private.retention_rules values ('private.tasks', $$status not in ('queued', 'held')
  and run_at < now() - interval '7 days' and (status <> 'dead' or name = 'send-email')$$);
create or replace function private.lane_of(org_id uuid)
returns bigint language plpgsql immutable set search_path = '' as $$
begin
  return coalesce(uuid_hash_extended(org_id, 0), 0);
end $$;
comment on function private.lane_of is 'The organization''s lane in private.tasks, by which a task''s key is found.';
create or replace function private.define_task(name text, handler regproc default null, job text default 'run-tasks')
returns void language plpgsql volatile set search_path = '' as $$
begin
  if handler is not null and to_regprocedure(handler || '(jsonb, uuid)') is null then
    raise exception 'The handler % must take (payload jsonb, org_id uuid).', handler using errcode = 'invalid_parameter_value';
  end if;
  insert into private.task_types values (name, job, handler::text)
  on conflict on constraint task_types_pkey do update set job = excluded.job, handler = excluded.handler;
  insert into private.task_turns values (job) on conflict do nothing;
end $$;
comment on function private.define_task is
  'Gives tasks of this name a SQL handler, which takes (payload jsonb, org_id uuid), or a job of their own.';
create or replace function private.enqueue_task(
  name text, payload jsonb default '{}', org_id uuid default null, run_at timestamptz default null, key text default null,
  is_urgent boolean default false, outlives_organization boolean default false
) returns uuid language plpgsql volatile security definer set search_path = '' as $$
declare
  owner_id uuid := case when outlives_organization is not true then org_id end;
  task_id uuid;
begin
  -- Such as from a trigger on rows that go with their organization.
  if owner_id is not null and not exists (select from public.organizations where id = owner_id for key share) then
    return null;
  end if;
  insert into private.tasks (name, payload, organization_id, lane, job, key, is_urgent, status, run_at)
  values (
    name, coalesce(payload, '{}'), owner_id, private.lane_of(org_id),
    coalesce((select t.job from private.task_types t where t.name = $1), 'run-tasks'), key, is_urgent is true,
    case when private.is_being_deleted(owner_id) then 'held' else 'queued' end, coalesce(run_at, now())
  )
  on conflict do nothing returning id into task_id;
  return task_id;
end $$;
comment on function private.enqueue_task is
  'Queues a task, and returns its id. Returns null instead if the organization is gone, or has had a task of this name and key within 7 days.';
grant execute on function private.enqueue_task to service_role;
create or replace function private.dispatch_task()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if private.is_first_check('job_' || md5(new.job), null) then
    begin
      perform private.take_commit_turn();
      perform private.dispatch_job(new.job);
    exception when others then
      raise warning 'Could not start % (SQLSTATE %). The task waits for the schedule.', new.job, sqlstate;
    end;
  end if;
  return null;
end $$;
create constraint trigger _600_dispatch after insert on private.tasks deferrable initially deferred
for each row when (new.status = 'queued' and new.run_at <= clock_timestamp()) execute function private.dispatch_task();

-- supabase/modules/core/task-runs.sql
create or replace function private.retry_delay(attempt integer)
returns interval language sql immutable set search_path = '' as $$
  select case when attempt < 12 then least(interval '30 seconds' * 2 ^ (attempt - 1), '4 hours') end
$$;
create or replace function private.claim_tasks(job text, batch_size integer)
returns setof private.tasks language plpgsql volatile security definer
set search_path = '' set enable_seqscan = off set enable_sort = off set jit = off as $$
declare
  previous bigint;
  urgent boolean;
  task private.tasks;
begin
  select t.last_lane into previous from private.task_turns t where t.job = $1;
  foreach urgent in array '{true,false}'::boolean[] loop
    while batch_size > 0 loop
      update private.tasks set attempts = attempts + 1, run_at = now() + greatest(private.retry_delay(attempts + 1), '3 minutes')
      where id = coalesce((
        select t.id from private.tasks t where (t.job, t.is_urgent, t.status) = ($1, urgent, 'queued') and t.run_at <= now()
          and t.lane > previous order by t.lane, t.run_at limit 1 for update skip locked
      ), (
        select t.id from private.tasks t where (t.job, t.is_urgent, t.status) = ($1, urgent, 'queued') and t.run_at <= now()
        order by t.lane, t.run_at limit 1 for update skip locked
      ))
      returning * into task;
      exit when not found;
      if private.retry_delay(task.attempts - 1) is null then
        perform private.settle_task(task.id, task.attempts, 'deferred', 'No run has finished it. See private.job_runs.');
      else
        select task.lane, batch_size - 1 into previous, batch_size;
        return next task;
      end if;
    end loop;
  end loop;
  -- Another run may hold the row for as long as its task takes.
  update private.task_turns set last_lane = previous
  where ctid = (select ctid from private.task_turns t where t.job = $1 and t.last_lane <> previous for update skip locked);
end $$;
comment on function private.claim_tasks is
  'For a job with tasks of its own: leases those that are due, taking tenants in turn. Settle each with settle_task.';
create or replace function private.settle_task(task_id uuid, attempt integer, outcome text, error text default null)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  pause interval := case when outcome = 'deferred' then private.retry_delay(attempt) end;
  settled text;
begin
  update private.tasks
  set status = case when pause is not null then status when outcome = 'deferred' then 'dead' else outcome end,
    run_at = now() + coalesce(pause, '0'), last_error = left(error, 500)
  where id = task_id and status in ('queued', 'held') and (attempts = attempt or outcome = 'done')
  returning status into settled;
  -- Only a key is worth remembering.
  delete from private.tasks where id = task_id and status = 'done' and key is null;
  return settled;
end $$;
comment on function private.settle_task is
  'Ends an attempt as done, deferred, failed or cancelled. Returns the new status, or null if another attempt has taken over.';
create or replace function private.run_task(task_id uuid, attempt integer)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  task record;
  error text;
begin
  -- Before the task, as the organization's deletion takes them in that order.
  perform from public.organizations where id = (select organization_id from private.tasks where id = task_id) for key share;
  select t.*, y.handler into task from private.tasks t join private.task_types y using (name)
  where t.id = task_id and t.attempts = attempt and t.status = 'queued' for update of t;
  if found then
    begin
      -- The project's triggers get the search path that the Data API gives them by default.
      set local search_path = public, extensions, pg_temp;
      execute format('select %s($1, $2)', task.handler) using task.payload, task.organization_id;
      set constraints all immediate;
    exception when query_canceled or others then
      error := sqlerrm;
    end;
    perform private.settle_task(task_id, attempt, case when error is null then 'done' else 'deferred' end, error);
  end if;
  return error;
end $$;
create or replace function private.run_next_task(job text)
returns jsonb language sql volatile set search_path = '' as $$
  select jsonb_strip_nulls(jsonb_build_object('name', name, 'error', private.run_task(id, attempts)))
  from private.claim_tasks(job, 1)
$$;
create or replace function public.claim_tasks(job text, batch_size integer)
returns table (id uuid, name text, payload jsonb, organization_id uuid, attempt integer, is_sql boolean)
language sql volatile set search_path = '' as $$
  select t.id, t.name, t.payload, t.organization_id, t.attempts, y.handler is not null
  from private.claim_tasks(job, batch_size) as t left join private.task_types y using (name)
$$;
create or replace function public.settle_task(task_id uuid, attempt integer, outcome text, error text default null)
returns text language sql volatile set search_path = '' return private.settle_task(task_id, attempt, outcome, error);
create or replace function public.run_task(task_id uuid, attempt integer)
returns text language sql volatile set search_path = '' return private.run_task(task_id, attempt);
grant select on private.task_types to service_role;
grant execute on function public.claim_tasks, private.claim_tasks, public.settle_task, private.settle_task,
  public.run_task, private.run_task, private.run_next_task to service_role;
select private.schedule_job('run-tasks', '* * * * *');

-- supabase/modules/core/backfills.sql
create or replace view private.backfills with (security_invoker) as
select payload ->> 'step' as step, nullif(payload -> 'position', 'null') as position from private.tasks where name = 'backfill';
create or replace function private.continue_backfill(payload jsonb, org_id uuid)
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
create or replace function private.start_backfill(step regproc)
returns void language sql volatile set search_path = '' as $$
  delete from private.backfills where step = $1::text;
  select private.continue_backfill(jsonb_build_object('step', $1::text, 'until', clock_timestamp() + '3 seconds'), null);
$$;
comment on function private.start_backfill is
  'For a migration. The step takes a position, at first null, does one batch, and returns the next, or null at the end. After 3 seconds, the backfill job takes over.';
create or replace function public.run_backfill()
returns boolean language sql volatile set search_path = '' return private.run_next_task('backfill') is not null;

-- supabase/modules/core/events.sql
create table private.event_handlers (
  pattern text check (pattern ~ '^([^*]+|[^*.]+\.\*|\*)$'),
  task text,
  primary key (pattern, task)
);
create or replace function private.subscribe(pattern text, task text)
returns void language sql volatile set search_path = '' as $$
  insert into private.event_handlers values (pattern, task) on conflict do nothing
$$;
comment on function private.subscribe is
  'Queues a task of this name for each event that matches: a type such as ''invitation.accepted'', ''member.*'' or ''*''.';
create or replace function private.emit_event(org_id uuid, type text, target_id uuid, data jsonb, is_logged boolean default true)
returns void language plpgsql volatile set search_path = '' as $$
begin
  -- Rows that go with their organization have no log left to enter.
  if is_logged then
    insert into public.audit_log (organization_id, actor_id, action, target_id, changes)
    select id, auth.uid(), type, target_id, coalesce(data, '{}') from public.organizations where id = org_id;
  end if;
  perform private.enqueue_task(task, jsonb_build_object(
    'type', type, 'organization_id', org_id, 'target_id', target_id, 'actor_id', auth.uid(), 'data', data,
    'timestamp', clock_timestamp()
  ), org_id, outlives_organization => type = 'organization.deleted')
  from (
    select distinct task from private.event_handlers where pattern in (type, split_part(type, '.', 1) || '.*', '*')
  ) as subscribers;
end $$;
comment on function private.emit_event is
  'Adds an entry to the audit log, unless is_logged is false, and queues a task for each subscriber. Call it from a definer function.';
create or replace function private.write_audit_entry(org_id uuid, action text, target_id uuid, changes jsonb)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if changes is not null then
    perform private.emit_event(org_id, action, target_id, changes);
  end if;
end $$;
comment on function private.write_audit_entry is 'emit_event for changes as {before, after}. Does nothing if they are null.';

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
create or replace function private.is_restricted(target regclass)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from pg_policy where polrelid = target and not polpermissive and polname <> 'no row estimates');
end $$;
comment on function private.is_restricted is
  'Whether a restrictive policy may hide rows. What a definer function has found must then be read again as the caller.';
grant execute on function private.is_restricted to authenticated;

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

-- supabase/modules/core/data-limit.sql
create or replace function private.limit_data(size text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if pg_size_bytes(size) <= 0 then
    raise exception 'The size must be positive, such as ''100 MB''.' using errcode = 'invalid_parameter_value';
  end if;
  perform private.change_setting('limit_data', pg_size_bytes(size)::text);
end $$;
comment on function private.limit_data is
  'Refuses users'' inserts and updates in an organization whose rows take more than this, such as ''100 MB''. Null turns that off.';
select private.limit_data(size => '100 MB');
insert into private.hooks values ('data_limit', 'uuid', 'bigint');
create table private.data_estimates (
  organization_id uuid not null references public.organizations on delete cascade,
  id bigint generated always as identity,
  bytes bigint not null,
  primary key (organization_id, id)
);
comment on table private.data_estimates is 'Their sum counts. Writers merge the rows that are not locked, so none waits for another.';
create or replace function private.size_of(org_id uuid, max_bytes bigint)
returns bigint language plpgsql stable set search_path = '' as $$
declare
  source regclass;
  bytes integer;
  total bigint := 0;
begin
  for source in
    select distinct c.oid from pg_index i join pg_class c on c.oid = i.indrelid and c.relkind = 'r' and c.relpersistence <> 't'
    join pg_attribute a on (a.attrelid, a.attnum, a.attname, a.atttypid) = (c.oid, i.indkey[0], 'organization_id', 'uuid'::regtype)
    where has_table_privilege(c.oid, 'select') and has_schema_privilege(c.relnamespace, 'usage')
  loop
    for bytes in execute format('select pg_column_size(r.*) + 200 from %s r where organization_id = $1', source) using org_id loop
      total := total + bytes;
      if total > max_bytes then
        return total;
      end if;
    end loop;
  end loop;
  return total;
end $$;
create or replace function private.count_data(org_id uuid, written bigint default 1000, is_vital boolean default false)
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  max_bytes bigint := (select value::bigint << is_vital::integer from private.settings where name = 'limit_data');
  own_row bigint;
  total bigint;
begin
  if max_bytes is null or private.role_in(org_id) is null then
    return;
  end if;
  -- Ten times, for what a write brings with it: history, events, a search index and idempotency keys.
  with merged as (
    delete from private.data_estimates where organization_id = org_id
      and id = any (array(select id from private.data_estimates where organization_id = org_id for update skip locked))
    returning bytes
  )
  insert into private.data_estimates (organization_id, bytes)
  values (org_id, 10 * written + coalesce((select sum(bytes) from merged), 0))
  returning id, 10 * written + coalesce((select sum(bytes) from private.data_estimates where organization_id = org_id), 0)
  into own_row, total;

  if total > max_bytes then
    max_bytes := greatest(max_bytes, (select max(raised::bigint) from private.run_hook('data_limit', org_id) as raised));
  end if;
  if total > max_bytes then
    update private.data_estimates set bytes = private.size_of(org_id, max_bytes)
    where (organization_id, id) = (org_id, own_row) returning bytes into total;
  end if;
  if total > max_bytes then
    perform private.fail(409, 'data_limit', format(
      'The organization has reached its limit of %s of data, its audit log included. Delete some, or ask for a higher limit.', pg_size_pretty(max_bytes)
    ));
  end if;
end $$;
grant execute on function private.count_data to authenticated;
create or replace function private.count_written_rows()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.count_data(organization_id, sum(pg_column_size(w.*) + 200)) from written w group by organization_id;
  return null;
end $$;
create or replace function private.count_writes(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  command text;
begin
  foreach command in array '{insert,update}'::text[] loop
    execute format(
      'create or replace trigger _490_count_%1$s after %1$s on %2$s referencing new table as written for each statement
       when (pg_trigger_depth() = 0 and row_security_active(%2$L::regclass))
       execute function private.count_written_rows()', command, target
    );
  end loop;
end $$;

-- supabase/modules/core/updated-at.sql
create or replace function private.touch_updated_at()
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
comment on function private.policy_condition is
  'The text of a policy''s condition for a permission, for SQL that writes policies.';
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
  notify pgrst, 'reload schema';
end $$;

-- supabase/modules/core/invitations.sql
comment on function private.pending_invitation_count is 'How many of its invitations can still be accepted.';
create or replace function private.make_room_for_invitation(org_id uuid, address text, renewed_id uuid default null)
returns void language plpgsql volatile set search_path = '' set plan_cache_mode = force_generic_plan as $$
begin
  if exists (
    select from public.profiles p join public.organization_members m on m.user_id = p.id
    where p.email = address and m.organization_id = org_id and not private.is_sso_user(p.id)
    -- A profile may have an international domain in its own script, which no index finds.
    union all
    select from public.organization_members m join public.profiles p on p.id = m.user_id
    where address like '%xn--%' and m.organization_id = org_id and private.ascii_email(p.email) = address
      and not private.is_sso_user(p.id)
  ) then
    perform private.fail(409, 'already_member', 'A member of the organization has this address.');
  end if;

  update public.invitations set status = 'expired'
  where organization_id = org_id and email = address and status = 'pending' and expires_at <= now()
    and id is distinct from renewed_id;
  if exists (
    select from public.invitations
    where organization_id = org_id and email = address and status = 'pending' and id is distinct from renewed_id
  ) then
    perform private.fail(409, 'already_invited', 'This address has a pending invitation. Resend or revoke it.');
  end if;
end $$;
create or replace function private.issue_token(invitation public.invitations)
returns jsonb language plpgsql volatile set search_path = '' as $$
declare
  token text := encode(private.random_bytes(32), 'hex');
begin
  perform private.count_data(invitation.organization_id);
  insert into private.invitation_tokens values (invitation.id, sha256(convert_to(token, 'UTF8')))
  on conflict (invitation_id) do update set sha256 = excluded.sha256;
  if invitation.delivery_status = 'queued' then
    perform private.queue_invitation_mail(invitation, token);
  end if;
  return to_jsonb(invitation) || jsonb_build_object('token', token);
end $$;
create or replace function private.visible_invitation(invitation_id uuid)
returns uuid language sql stable set search_path = '' as $$
  select invitation_id
  where not private.is_restricted('public.invitations') or exists (select from public.invitations where id = invitation_id)
$$;
grant execute on function private.visible_invitation to authenticated;
create or replace function public.resend_invitation(invitation_id uuid, send_email boolean default true)
returns jsonb language sql volatile set search_path = '' as $$
  select private.resend_invitation(private.visible_invitation(invitation_id), send_email)
$$;
create or replace function public.revoke_invitation(invitation_id uuid)
returns void language sql volatile set search_path = '' as $$
  select private.revoke_invitation(private.visible_invitation(invitation_id))
$$;
create or replace function private.revoke_invitations_without_backing()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- None if the organization itself is going.
  update public.invitations set status = 'revoked'
  where organization_id = (select id from public.organizations where id = old.organization_id and purge_at is null)
    and status = 'pending' and not private.may_grant(organization_id, invited_by, role);
  return null;
end $$;

-- supabase/modules/core/invitation-answers.sql
create or replace function private.find_own_invitation(token text, invitation_id uuid)
returns public.invitations language plpgsql stable set search_path = '' as $$
declare
  address text := private.confirmed_email();
  invitation public.invitations;
begin
  if (token is null) = (invitation_id is null) then
    perform private.fail(422, 'validation_failed', 'Give either the token or the id.', 'token');
  elsif token is not null then
    select i.* into invitation
    from private.invitation_tokens t join public.invitations i on i.id = t.invitation_id
    where t.sha256 = sha256(convert_to(token, 'UTF8'));
  else
    -- An id is no secret, so it must not reveal that someone else's invitation exists.
    select * into invitation from public.invitations
    where id = invitation_id and email = address and not private.is_sso_user(auth.uid());
  end if;

  if not found or private.is_being_deleted(invitation.organization_id) then
    perform private.fail(404, 'not_found', 'No such invitation.');
  elsif address is null then
    perform private.fail(403, 'email_unconfirmed', 'Confirm your email address first.');
  elsif invitation.email <> address then
    perform private.fail(403, 'wrong_recipient', 'This invitation is for another address.');
  end if;
  return invitation;
end $$;
create or replace function private.my_invitations()
returns setof public.received_invitation language plpgsql stable security definer set search_path = '' as $$
declare
  address text := private.confirmed_email();
begin
  return query
  select received.* from public.invitations i, private.as_received(i) as received
  where i.email = address and i.status = 'pending' and i.expires_at > now() and not private.is_sso_user(auth.uid())
    and not private.is_being_deleted(i.organization_id);
end $$;
create or replace function private.accept_invitation(token text, invitation_id uuid)
returns public.organization_members language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation public.invitations := private.lock_own_invitation(token, invitation_id);
  membership public.organization_members;
begin
  select * into membership from public.organization_members
  where organization_id = invitation.organization_id and user_id = auth.uid();
  -- A double click or a retry gets the first response again.
  if found and invitation.status = 'accepted' then
    return membership;
  end if;

  perform private.require_open(invitation);
  update public.invitations set status = 'accepted', answered_by = auth.uid() where id = invitation.id;
  if membership is null then
    insert into public.organization_members (organization_id, user_id, role)
    values (invitation.organization_id, auth.uid(), invitation.role)
    returning * into membership;
  end if;
  return membership;
end $$;

-- supabase/modules/core/email-limits.sql
create or replace function private.email_limit_reached(
  email private.email_limit_uses, out per text, out max_per_day integer, out free_at timestamptz
) language plpgsql volatile set search_path = '' as $$
begin
  select l.per, l.max_per_day, oldest.used_at + interval '1 day' into per, max_per_day, free_at
  from private.email_limits l, lateral (
    select used_at from (
      select id, used_at, class from private.email_limit_uses
      where l.per = 'organization' and organization_id = email.organization_id
      union all
      select id, used_at, class from private.email_limit_uses
      where mailbox_sha256 = email.mailbox_sha256 and case l.per
        when 'recipient' then true
        when 'organization and recipient' then organization_id = email.organization_id
        when 'sender and recipient' then sender_id = email.sender_id
      end
    ) as counted
    where used_at > now() - interval '1 day' and class = email.class and id is distinct from email.id
    order by used_at desc offset l.max_per_day - 1 limit 1
  ) as oldest
  order by oldest.used_at desc limit 1;
end $$;
create or replace function private.enforce_email_limits()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  reached record;
begin
  if tg_when = 'AFTER' then
    perform private.take_commit_turn();
  end if;
  reached := private.email_limit_reached(new);
  if reached.per is not null then
    perform private.fail(429, 'rate_limited', format(
      'The limit of %s emails a day per %s is reached. With send_email set to false you can pass the link on yourself.',
      reached.max_per_day, reached.per
    ), ceil(extract(epoch from reached.free_at - now()))::text);
  end if;
  return new;
end $$;

-- supabase/modules/core/email-outbox.sql
select private.define_task('send-email', job => 'send-emails');
create or replace view private.mail_outbox with (security_invoker) as
select id, (payload ->> 'invitation_id')::uuid as invitation_id, payload ->> 'token' as token,
  case status when 'done' then 'sent' when 'dead' then 'failed' when 'held' then 'queued' else status end as status,
  attempts, run_at as due_at, last_error, created_at, payload ->> 'template' as template, organization_id,
  (payload ->> 'recipient_id')::uuid as recipient_id, actor_id as sender_id, payload -> 'data' as data, payload ->> 'class' as class
from private.tasks where name = 'send-email';
comment on column private.mail_outbox.id is 'Also the Message-ID, so every attempt sends the same one.';
create index tasks_by_invitation on private.tasks (((payload ->> 'invitation_id')::uuid)) where name = 'send-email';
create index tasks_by_recipient on private.tasks (((payload ->> 'recipient_id')::uuid)) where name = 'send-email';
create or replace function private.enqueue_email(org_id uuid, email jsonb)
returns uuid language sql volatile set search_path = '' as $$
  select private.enqueue_task(
    'send-email', email, org_id, key => gen_random_uuid()::text, is_urgent => email ->> 'class' = 'urgent'
  )
$$;
create or replace function private.queue_invitation_mail(invitation public.invitations, token text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.use_mail_allowance(invitation.invited_by);
  insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256)
  values (invitation.organization_id, invitation.invited_by, private.mailbox_sha256(invitation.email));
  perform private.enqueue_email(invitation.organization_id, jsonb_build_object(
    'template', 'invitation', 'class', 'invitation', 'invitation_id', invitation.id, 'token', token
  ));
end $$;
create or replace function private.cancel_invitation_mail(invitation uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update private.tasks set status = 'cancelled', payload = payload - 'token'
  where id in (select id from private.mail_outbox where invitation_id = invitation) and status in ('queued', 'held');
  return found;
end $$;
create or replace function private.cancel_mail_of_closed_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if tg_op = 'DELETE' then
    delete from private.mail_outbox where invitation_id = old.id;
  elsif new.status <> 'pending' and private.cancel_invitation_mail(new.id) then
    new.delivery_status := 'cancelled';
  end if;
  return coalesce(new, old);
end $$;
create or replace trigger _200_cancel_mail before update of status or delete on public.invitations
for each row execute function private.cancel_mail_of_closed_invitation();
create or replace function private.claim_emails(batch_size integer, only_template text default null)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  claimed jsonb := '[]';
  claimed_id uuid;
  mail private.mail_outbox;
  shown jsonb;
begin
  for turn in 1..200 loop
    select id into claimed_id from private.claim_tasks('send-emails', least(batch_size - jsonb_array_length(claimed), 1));
    exit when not found;
    select * into mail from private.mail_outbox where id = claimed_id;
    shown := coalesce((
      select to_jsonb(private.as_received(i)) || jsonb_build_object('token', mail.token)
      from public.invitations i where i.id = mail.invitation_id and mail.token is not null
    ), mail.data || jsonb_build_object(
      'email', (select private.ascii_email(email) from public.profiles where id = mail.recipient_id),
      'organization_name', coalesce(
        (select name from public.organizations where id = mail.organization_id), mail.data ->> 'organization_name'
      ),
      'sender_name', (select coalesce(display_name, email) from public.profiles where id = mail.sender_id)
    ));

    if mail.template <> only_template then
      update private.tasks set attempts = attempts - 1, run_at = clock_timestamp() where id = mail.id;
    elsif private.is_email(shown ->> 'email') is not true then
      perform private.settle_task(mail.id, mail.attempts, 'cancelled');
    elsif private.admit_email(mail, shown ->> 'email') then
      claimed := claimed || (shown || jsonb_build_object('id', mail.id, 'attempt', mail.attempts, 'template', mail.template));
    end if;
  end loop;
  return claimed;
end $$;
create or replace function public.claim_mail(batch_size integer)
returns setof public.outgoing_mail language sql volatile set search_path = '' as $$
  select * from jsonb_populate_recordset(null::public.outgoing_mail, private.claim_emails(batch_size, 'invitation'))
$$;
create or replace function private.settle_mail(mail_id uuid, attempt integer, outcome text, reason text, error text)
returns text language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation uuid;
  delivery text;
begin
  select i.id into invitation from public.invitations i
  where i.id = (select invitation_id from private.mail_outbox where id = mail_id) for no key update;
  if private.settle_task(mail_id, attempt, replace(outcome, 'sent', 'done'), error) is not null then
    select replace(status, 'queued', 'retrying') into delivery from private.mail_outbox where id = mail_id;
    update private.tasks set payload = payload - 'token' where id = mail_id and delivery <> 'retrying';
    update public.invitations set delivery_status = delivery, delivery_error = reason where id = invitation;
  end if;
  return delivery;
end $$;

-- supabase/modules/core/notifications.sql
create or replace function private.queue_notice(org_id uuid, recipient_id uuid, template text, data jsonb, class text)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  perform private.enqueue_email(org_id, jsonb_build_object('template', $3, 'class', $5, 'recipient_id', $2, 'data', $4))
  where not private.is_being_deleted(org_id) and not exists (
    select from private.mail_outbox queued
    where (queued.organization_id, queued.recipient_id, queued.template) = ($1, $2, $3)
      and (queued.data = $4 or $3 = 'member_added') and queued.status = 'queued' and queued.attempts = 0
  ) and exists (select from public.organization_members where organization_id = $1 and user_id = $2);
  return found;
end $$;
create or replace function private.queue_email(
  org_id uuid, recipient_id uuid, template text, data jsonb default '{}', class text default 'notification'
) returns boolean language plpgsql volatile security definer set search_path = '' as $$
begin
  if jsonb_typeof(data) is distinct from 'object' then
    raise exception 'The data of an email must be a JSON object.' using errcode = 'invalid_parameter_value';
  elsif template in ('invitation', 'member_added') then
    raise exception 'The email template % is taken.', template using errcode = 'invalid_parameter_value';
  elsif (class in ('notification', 'urgent')) is not true then
    raise exception 'The class of an email must be notification or urgent.' using errcode = 'invalid_parameter_value';
  end if;
  return private.queue_notice(org_id, recipient_id, template, data, class);
end $$;
create or replace function private.admit_email(mail private.mail_outbox, address text)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  email private.email_limit_uses :=
    row(null, mail.organization_id, mail.sender_id, private.mailbox_sha256(address), null, mail.class);
  reached record;
begin
  if mail.invitation_id is not null or mail.attempts > 1 or mail.class = 'urgent' then
    return true;
  end if;
  reached := private.email_limit_reached(email);
  if reached.per is null then
    insert into private.email_limit_uses (organization_id, sender_id, mailbox_sha256, class)
    values (email.organization_id, email.sender_id, email.mailbox_sha256, email.class);
  else
    update private.tasks
    set attempts = 0, run_at = reached.free_at, last_error = format('The limit per %s is reached.', reached.per),
      status = case when reached.free_at > created_at + interval '7 days' then 'failed' else 'queued' end
    where id = mail.id;
  end if;
  return reached.per is null;
end $$;
create or replace function private.keep_added_member_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.tasks
  set organization_id = null, payload = jsonb_set(payload, '{data,organization_name}', to_jsonb(old.name))
  where organization_id = old.id and name = 'send-email' and payload ->> 'template' = 'member_added' and status = 'queued';
  return old;
end $$;

-- supabase/modules/core/audit-log.sql
create or replace function private.audit_row()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  actions text[] := string_to_array(tg_argv[0], ' ');
  affected jsonb := coalesce(to_jsonb(new), to_jsonb(old));
  unlogged text[] := '{organization_id,created_at,created_by}'::text[] || tg_argv[1:] || private.secret_columns_of(tg_relid)::text[];
begin
  perform private.write_audit_entry(
    coalesce(affected ->> 'organization_id', affected ->> 'id')::uuid,
    coalesce(actions[array_position('{INSERT,UPDATE,DELETE}', tg_op)], actions[1]),
    (affected ->> tg_argv[1])::uuid,
    case tg_op
      when 'UPDATE' then private.changes_between(to_jsonb(old) - unlogged, to_jsonb(new) - unlogged)
      else jsonb_build_object('before', to_jsonb(old) - unlogged, 'after', to_jsonb(new) - unlogged)
    end
  );
  return null;
end $$;
comment on function private.audit_row is
  'A trigger function that logs under names of your own. Arguments: the action, or those for insert, update and delete with spaces between them; the target''s column; any columns to leave out.';
create or replace trigger _500_audit_insert after insert on public.organizations
for each row execute function private.audit_row('organization.created', 'id', 'purge_at');
create or replace trigger _500_audit_update after update on public.organizations
for each row when (old *<> new) execute function private.audit_row('organization.updated', 'id', 'purge_at');
create or replace trigger _500_audit after insert or update or delete on public.organization_members
for each row execute function private.audit_row('member.added member.role_changed member.removed', 'user_id', 'admitted_by');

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
    changes || jsonb_build_object('before', other_key || old_fields, 'after', other_key || new_fields)
  );
  return null;
end $$;
create or replace function private.audit_table(target regclass, subject text, excluded_columns name[] default null)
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

-- supabase/modules/core/custom-roles.sql
create or replace trigger _300_require_role after insert or update of role on public.organization_members
for each row execute function private.require_existing_role();
create or replace function public.list_roles(org_id uuid)
returns table (name text, permissions text[], built_in boolean) language sql stable set search_path = '' as $$
  select * from private.list_roles(org_id) as found
  where built_in or exists (select from public.organization_roles r where r.organization_id = org_id and r.name = found.name)
$$;

-- supabase/modules/core/api-keys.sql
create or replace trigger _500_audit after insert or update of name, role, expires_at or delete on public.api_keys
for each row execute function private.audit_row('api_key.created api_key.updated api_key.revoked', 'id');
create or replace function private.create_api_key(org_id uuid, name text, role text, expires_at timestamptz)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  key_id uuid := gen_random_uuid();
  -- The id lets a function log who is calling.
  key text := 'bhk_' || replace(key_id::text, '-', '') || encode(private.random_bytes(32), 'hex');
  created public.api_keys;
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  perform private.refuse_api_key_caller('create API keys');
  if private.rank_of(org_id, role) >= private.rank_of(org_id, 'owner') then
    perform private.fail(403, 'forbidden', 'An API key cannot be an owner.');
  end if;
  perform private.lock_organization(org_id);
  perform private.require_to_cover(org_id, 'api_keys.manage', role);
  name := private.clean_name(name);
  if private.is_name(name) is not true then
    perform private.fail(422, 'validation_failed', 'The name must have 1 to 200 characters.', 'name');
  elsif expires_at <= now() or expires_at >= '10000-01-01Z' then
    perform private.fail(422, 'validation_failed', 'The expiry must be a time in the future.', 'expires_at');
  end if;

  perform private.count_data(org_id);
  insert into public.profiles (id, display_name, is_api_key) values (key_id, name, true);
  insert into private.api_key_actors values (key_id, org_id, sha256(convert_to(key, 'UTF8')), auth.uid());
  insert into public.api_keys (id, organization_id, name, role, expires_at, created_by)
  values (key_id, org_id, name, role, expires_at, auth.uid())
  returning * into created;
  return to_jsonb(created) || jsonb_build_object('key', key);
end $$;

-- supabase/modules/core/member-names.sql
create or replace function public.member_name(org_id uuid, actor_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when not (private.is_restricted('public.profiles') or private.is_restricted('public.organization_members'))
    then private.member_name(org_id, actor_id)
    else (select private.member_name(org_id, id) from public.profiles where id = actor_id) end;
end $$;
create or replace function public.actor_name(public.audit_log)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.actor_id)
$$;
create or replace function public.target_name(public.audit_log)
returns text language sql stable set search_path = '' as $$
  select public.member_name($1.organization_id, $1.target_id)
$$;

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
comment on function private.insert_once is
  'Inserts a row as the caller and returns it. With a key, a retry returns the first result instead.';
create or replace function private.organization_created_with(key text)
returns uuid language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.take_turn('organizations created', private.require_user());
  return (
    select k.organization_id from private.idempotency_keys k
    where (k.user_id, k.target, k.key) = (auth.uid(), 'public.organizations'::regclass, $1)
      and not private.is_being_deleted(k.organization_id) limit 1
  );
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
create or replace function private.may_abandon(member public.organization_members)
returns boolean language sql stable set search_path = '' as $$
  select (member.admitted_by <> member.user_id) is true
    or exists (select from auth.users where id = member.user_id and (is_anonymous or deleted_at is not null))
$$;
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
create or replace function private.ensure_owner(org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m left join private.roles r on r.name = m.role
    where m.organization_id = org_id order by m.role = 'owner' desc, r.rank desc nulls last, m.created_at, m.user_id limit 1
  );
  return found;
end $$;
create or replace function private.settle_abandoned_organization(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if not private.ensure_owner(org_id) and not private.must_be_kept(org_id) and not private.has_content(org_id) then
    delete from public.organizations where id = org_id;
  end if;
end $$;
create or replace function private.keep_an_owner()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- A write and not just the lock, so that under REPEATABLE READ the second of two leaving owners fails instead of
  -- counting from its old snapshot. No row means that the organization itself is going.
  update public.organizations set name = name where id = old.organization_id;
  if not found or private.is_being_deleted(old.organization_id) or exists (
    select from public.organization_members where organization_id = old.organization_id and role = 'owner'
  ) then
    return null;
  end if;

  -- Only when they leave or are deleted, and not when the service role removes them.
  if (tg_op = 'DELETE' and private.may_abandon(old)
    and old.user_id::text in (auth.uid()::text, current_setting('bulkhead.deleted_user', true))) is not true then
    perform private.fail(409, 'last_owner', 'An organization needs an owner. Make someone else an owner first.');
  end if;
  perform private.settle_abandoned_organization(old.organization_id);
  return null;
end $$;

-- supabase/modules/core/member-effects.sql
create or replace function private.admit_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- An API key gets the same error as an id that nobody has.
  if exists (select from public.profiles where id = new.user_id and auth_user_id is null) then
    raise foreign_key_violation using message = 'No such user.';
  end if;

  -- Someone who is added directly must not keep an invitation: it would be a way back after removal.
  update public.invitations
  set status = case role when new.role then 'accepted' else 'revoked' end, answered_by = new.user_id
  where organization_id = new.organization_id and status = 'pending'
    and email = (select private.ascii_email(p.email) from public.profiles p where p.id = new.user_id and not private.is_sso_user(p.id));

  -- An admin can add a user by id, without their consent, so that user is told. Imports have no user and send nothing.
  if new.user_id <> auth.uid() then
    perform private.queue_notice(new.organization_id, new.user_id, 'member_added', jsonb_build_object('role', new.role), 'invitation');
  end if;
  return null;
end $$;
create or replace trigger _300_admit after insert on public.organization_members for each row execute function private.admit_member();
create or replace function private.release_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- An email can wait for days, and must not carry the organization's data to someone who has left it since.
  delete from private.mail_outbox
  where recipient_id = old.user_id and organization_id = old.organization_id and status = 'queued' and template <> 'member_added';

  -- Some providers give the address as the name, and the address must not stay.
  delete from private.former_members where organization_id = old.organization_id and user_id = old.user_id;
  insert into private.former_members
  select o.id, p.id, p.display_name from public.organizations o, public.profiles p
  where o.id = old.organization_id and p.id = old.user_id and strpos(lower(p.display_name), coalesce(p.email, '@')) = 0;

  -- Nobody would be left to revoke them, and a key could add members to an organization without an owner.
  delete from public.api_keys
  where organization_id = (select id from public.organizations where id = old.organization_id)
    and not exists (select from public.organization_members where organization_id = old.organization_id);
  return null;
end $$;
create or replace trigger _620_release after delete on public.organization_members for each row execute function private.release_member();

-- supabase/modules/core/organization-deletion.sql
create or replace function private.keep_deleted_organizations(period interval)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if period < '0' then
    raise exception 'The period cannot be negative.' using errcode = 'invalid_parameter_value';
  end if;
  perform private.change_setting('keep_deleted_organizations', nullif(period, '0')::text);
end $$;
comment on function private.keep_deleted_organizations is
  'An organization that is deleted from now on can be restored for this long. Null turns that off.';
create or replace function private.defer_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  period interval := (select value from private.settings where name = 'keep_deleted_organizations');
  max_bytes bigint := tg_argv[0];
begin
  if current_setting('bulkhead.delete_at_once', true) = 'on'
    or (period is null and old.purge_at is null and private.size_of(old.id, max_bytes) <= max_bytes) then
    return old;
  end if;
  update public.organizations set purge_at = now() + coalesce(period, '0')
  where id = old.id and purge_at is null;
  -- The statement deletes no row, so this is how the Data API's caller learns that it worked.
  if current_setting('request.method', true) = 'DELETE' and pg_trigger_depth() = 1 then
    perform set_config('response.status', '202', true);
  end if;
  return null;
end $$;
create or replace trigger zz_defer_deletion before delete on public.organizations
for each row execute function private.defer_deletion(15000000);
create or replace function private.follow_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.pending_deletions where organization_id = new.id;
  perform private.enqueue_task(
    'purge-organization', jsonb_build_object('id', new.id), new.id, new.purge_at, outlives_organization => true
  ) where new.purge_at is not null;
  update private.tasks set status = case when new.purge_at is null then 'queued' else 'held' end
  where organization_id = new.id and status in ('queued', 'held');

  if new.purge_at is null then
    perform private.emit_event(new.id, 'organization.restored', new.id, '{"before": null, "after": {}}');
    -- Its owners may have deleted their accounts meanwhile.
    perform private.ensure_owner(new.id);
  elsif old.purge_at is null then
    perform private.emit_event(new.id, 'organization.deletion_requested', new.id, '{"before": {}, "after": null}');
  end if;
  return null;
end $$;
create or replace trigger _600_follow_deletion after update of purge_at on public.organizations
for each row when (new.purge_at is distinct from old.purge_at) execute function private.follow_deletion();
create or replace function private.purge_organization(payload jsonb, org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  -- For the project's triggers, as in the request.
  set local search_path = public, extensions, pg_temp;
  org_id := payload ->> 'id';
  perform set_config('bulkhead.delete_at_once', 'on', true);
  delete from public.organizations where id = org_id and purge_at is not null;
  set constraints all immediate;
  if private.is_being_deleted(org_id) then
    raise exception 'A trigger has kept the organization.';
  end if;
exception
  when transaction_rollback or lock_not_available or insufficient_resources then raise;
  when others then
    update public.organizations set purge_at = null where id = org_id;
    perform private.emit_event(org_id, 'organization.deletion_refused', org_id, jsonb_build_object(
      'before', null, 'after', jsonb_build_object('reason', sqlerrm)
    ));
    -- With no member left to read that, an operator must hear of it.
    insert into private.tasks (name, payload, organization_id, lane, job, status, last_error)
    select 'refused-deletion', '{}', org_id, private.lane_of(org_id), 'run-tasks', 'dead', sqlerrm
    where private.member_count(org_id) = 0;
end $$;
select private.define_task('purge-organization', 'private.purge_organization', job => 'finish-deletions');
create or replace view private.pending_deletions with (security_invoker) as
select 'public.organizations'::regclass as relation, payload as key, (payload ->> 'id')::uuid as organization_id,
  actor_id as requested_by, created_at as requested_at, run_at as due_at, attempts as failures, last_error,
  '{}'::jsonb as claims, 0::bigint as rows_done
from private.tasks where name = 'purge-organization';
create index tasks_by_purged_organization on private.tasks (((payload ->> 'id')::uuid)) where name = 'purge-organization';
create or replace function public.continue_deletion()
returns jsonb language sql volatile set search_path = '' set statement_timeout = '1h'
return (private.run_next_task('finish-deletions') - 'name') || '{"table": "public.organizations", "rows": 1}';
create index on private.deleted_organizations (created_by, deleted_at);
insert into private.retention_rules values ('private.deleted_organizations',
  $$deleted_at < now() - interval '90 days' and exists (select from private.settings where name = 'limit_data')$$);
create or replace function private.record_organization_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.tasks where organization_id = old.id;
  with purge as (delete from private.pending_deletions where organization_id = old.id returning requested_by)
  insert into private.deleted_organizations (id, name, created_at, created_by, deleted_by)
  values (old.id, old.name, old.created_at, old.created_by, coalesce((table purge), auth.uid()));
  perform private.emit_event(old.id, 'organization.deleted', old.id, '{"before": {}, "after": null}');
  return null;
end $$;
create or replace function private.delete_in_batches(target regclass, max_rows integer default 5000)
returns void language plpgsql volatile set search_path = '' as $$
begin
  raise notice 'delete_in_batches(%, %) has no effect: a delete is one statement.', target, max_rows;
end $$;
comment on function private.delete_in_batches is 'Has no effect. It is there for migrations that call it.';

-- supabase/modules/core/restore.sql
create or replace function private.restorable_organizations()
returns table (id uuid, name text, require_mfa boolean, created_at timestamptz, role text, purge_at timestamptz)
language sql stable security definer set search_path = '' as $$
  select o.id, o.name, o.require_mfa, o.created_at, m.role, o.purge_at
  from public.organization_members m join public.organizations o on o.id = m.organization_id
  where m.user_id = auth.uid() and o.purge_at > now() and private.role_has(o.id, m.role, 'organization.delete')
$$;
create or replace function public.restorable_organizations()
returns table (id uuid, name text, require_mfa boolean, created_at timestamptz, role text, purge_at timestamptz)
language sql stable set search_path = '' as 'select * from private.restorable_organizations()';
comment on function public.restorable_organizations is 'The deleted organizations that the caller can restore, until purge_at.';
create or replace function private.restore_organization(org_id uuid)
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  was_deleted boolean;
begin
  update public.organizations set purge_at = null
  where id = org_id and purge_at > now() and id in (select r.id from private.restorable_organizations() as r);
  was_deleted := found;
  -- Now it answers as for any organization: to a stranger, to a member who may not, and to a session that lacks MFA.
  perform private.require_permission(org_id, 'organization.delete');
  if not was_deleted then
    perform private.fail(409, 'conflict', 'This organization is not deleted.');
  end if;
end $$;
create or replace function public.restore_organization(org_id uuid)
returns table (id uuid, name text, require_mfa boolean, created_at timestamptz, role text)
language plpgsql volatile set search_path = '' as $$
begin
  perform private.restore_organization(org_id);
  return query select o.id, o.name, o.require_mfa, o.created_at, private.role_in(o.id) from public.organizations o where o.id = org_id;
  -- A restrictive policy hides it, so this undoes the restore.
  if not found then
    perform private.fail(403, 'not_found', 'No such organization.');
  end if;
end $$;
comment on function public.restore_organization is 'Brings a deleted organization back, whole.';
grant execute on function public.restorable_organizations, private.restorable_organizations,
  public.restore_organization, private.restore_organization to authenticated;

-- supabase/modules/core/user-deletion.sql
create or replace function private.leave_all_organizations(leaver uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  organization record;
  others text[];
begin
  perform set_config('bulkhead.deleted_user', leaver::text, true);
  for organization in
    select o.id, o.name, private.may_abandon(m) from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = leaver and o.purge_at is null order by o.id for update of m
  loop
    perform private.lock_organization(organization.id);
    others := array(
      select distinct role from public.organization_members
      where organization_id = organization.id and user_id <> leaver
    );
    if others = '{}' and not (organization.may_abandon and private.must_be_kept(organization.id)) then
      delete from public.organizations where id = organization.id;
    elsif organization.may_abandon or 'owner' = any (others) then
      delete from public.organization_members where organization_id = organization.id and user_id = leaver;
    else
      perform private.fail(409, 'last_owner', format(
        'This user is the only owner of the organization %s (%s), which has other members. Transfer or delete it first.',
        to_json(organization.name), organization.id
      ));
    end if;
  end loop;
end $$;
create or replace function private.erase_user(leaver auth.users)
returns void language plpgsql volatile set search_path = '' as $$
declare
  -- An address that was never confirmed, or that an SSO provider asserted, may be someone else's. Their invitations
  -- must stay.
  address text := case
    when leaver.email_confirmed_at is not null and not leaver.is_sso_user then private.ascii_email(leaver.email)
  end;
  answered uuid[];
  answered_addresses text[];
begin
  -- Invitations that they answered may name an address that they had before.
  select array_agg(id), array_agg(email) into answered, answered_addresses from (
    select id, email from public.invitations where answered_by = leaver.id
    union
    select target_id, changes #>> '{after,email}' from public.audit_log
    where actor_id = leaver.id and action in ('invitation.accepted', 'invitation.declined')
  ) as answers;

  perform private.leave_all_organizations(leaver.id);

  delete from private.mail_outbox where recipient_id = leaver.id;
  -- Revoked first, so that the audit log shows where a pending invitation went.
  update public.invitations set status = 'revoked' where email = address and status = 'pending';
  delete from public.invitations where email = address or answered_by = leaver.id;
  update public.audit_log set changes = jsonb_set(changes, '{after,email}', 'null')
  where changes #>> '{after,email}' = any (address || answered_addresses)
    and (not leaver.is_sso_user or target_id = any (answered));
end $$;
create or replace function public.delete_account()
returns void language sql volatile set search_path = '' set statement_timeout = '60s' as $$
  select private.delete_account()
$$;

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
      select * from public.organizations where (after_id is null or id > after_id) and purge_at is null
      order by id limit page_size
    ) as o
    order by o.id
  ));

  overview := jsonb_build_object(
    'organization_count', (select count(*) from public.organizations where purge_at is null),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'pending_deletions', array(select to_jsonb(d) from private.pending_deletions d order by requested_at limit 100),
    'backfills', array(select step from private.backfills order by step),
    'dead_tasks', array(
      select to_jsonb(t) - '{payload,key}'::text[] from private.tasks t where status = 'dead' order by run_at desc limit 100
    ),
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
      select to_jsonb(m) - '{token,data,recipient_id,sender_id}'::text[] from private.mail_outbox m
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
  return overview || private.added_fields('operator_overview', overview);
end $$;

-- supabase/modules/core/request-limit.sql
create or replace function api_hooks.limit_requests(slots integer default 4)
returns void language plpgsql volatile set search_path = '' as $$
declare
  -- Set by api_hooks.accept_api_key.
  key_group text := nullif(current_setting('bulkhead.key_group', true), '');
  -- The project's keys have no subject. As text, so that a subject that is no UUID fails where it is used and not here.
  caller text := coalesce(key_group, nullif(current_setting('request.jwt.claims', true), '')::json ->> 'sub');
begin
  -- A delete is one statement however far its cascade reaches, so it gets more time than other requests.
  if current_setting('request.method', true) = 'DELETE' and current_setting('statement_timeout')::interval between '1ms' and '60s' then
    perform set_config('statement_timeout', '60s', true);
  end if;
  -- An API key's request began as `anon`, whose timeout of 3 seconds is running.
  if caller is null or api_hooks.take_free_slot(caller, slots)
    or api_hooks.queue_for_slot(caller, slots, case when key_group is null then 5 else 2 end) then
    return;
  end if;
  -- The form in which the Data API takes headers. The body is what private.fail would give.
  raise sqlstate 'PGRST' using
    message = json_build_object(
      'code', 'PT429', 'hint', 'rate_limited', 'details', '1',
      'message', 'You have too many slow requests running at once. Wait for them, then try again.'
    ),
    detail = '{"status": 429, "headers": {"Retry-After": "1"}}';
end $$;

-- supabase/modules/core/api-key-requests.sql
create or replace function api_hooks.find_api_key(key text)
returns table (id uuid, maker_id uuid) language plpgsql volatile security definer set search_path = '' as $$
declare
  is_stale boolean;
begin
  select k.id, a.maker_id, (k.last_used_at > now() - interval '1 minute') is not true into id, maker_id, is_stale
  from private.api_key_actors a join public.api_keys k on k.id = a.id
  where a.sha256 = sha256(convert_to(key, 'UTF8')) and (k.expires_at <= now()) is not true
    and not private.is_being_deleted(k.organization_id);
  if not found then
    return;
  end if;

  if is_stale and not current_setting('transaction_read_only')::boolean then
    -- The key's other requests do not wait for this one.
    update public.api_keys k set last_used_at = now()
    where k.id = (select l.id from public.api_keys l where l.id = find_api_key.id for no key update skip locked);
  end if;
  return next;
end $$;

-- supabase/modules/core/pre-request-hook.sql
comment on function private.data_api_setting is
  'A setting of the Data API that is kept in the database. One for this database wins over one for all.';

-- supabase/modules/billing/seats.sql
create or replace function private.seat_members()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  handed text := coalesce(current_setting('bulkhead.handed_seats', true), '');
  org_id uuid;
begin
  perform set_config('bulkhead.handed_seats', '', true);
  perform private.refuse_if_restricted(organization_id) from added group by organization_id;
  for org_id in
    select distinct organization_id from added where strpos(handed, concat(organization_id, '/', user_id)) = 0 order by 1
  loop
    perform private.require_seats_within_limit(org_id);
  end loop;
  return null;
end $$;
create or replace function private.record_seat_changes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- Members who go with their organization have no ledger left to enter.
  insert into private.seat_changes (organization_id, change)
  select c.organization_id, case tg_op when 'INSERT' then count(*) else -count(*) end
  from changed c
  where exists (select from public.organizations o where o.id = c.organization_id)
  group by c.organization_id;
  perform private.review_limits(organization_id) from (select distinct organization_id from changed order by 1) as affected;
  return null;
end $$;
insert into private.seat_changes (organization_id, change)
select organization_id, count(*) from public.organization_members
where not exists (select from private.seat_changes) group by organization_id;

-- supabase/modules/billing/invoices.sql
create or replace function private.claim_customers_to_invoice(batch_size integer)
returns setof text language sql volatile security definer set search_path = '' as $$
  update private.stripe_customers set checked_at = now()
  where id = any (array(
    select c.id
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id and c.unknown_since is null and c.retired_at is null
    where m.due_on <= private.last_closable_day() and c.synced_at < private.utc_midnight(m.due_on)
      and c.checked_at < greatest(private.utc_midnight(m.due_on), now() - interval '10 minutes')
      and not private.is_being_deleted(s.organization_id)
    limit batch_size for no key update of c skip locked
  ))
  returning id
$$;
create or replace function private.close_usage_periods(batch_size integer)
returns table (organization_id uuid, invoiced boolean, error text)
language plpgsql volatile security definer set search_path = '' as $$
declare
  due record;
begin
  for due in
    select s as subscription, m.closed_periods
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id
    where m.due_on <= private.last_closable_day() and m.retry_at <= now()
      and c.synced_at >= private.utc_midnight(m.due_on) and not private.is_being_deleted(s.organization_id)
    order by m.due_on limit batch_size for update of m skip locked
  loop
    organization_id := (due.subscription).organization_id;
    begin
      invoiced := private.invoice_period(due.subscription, due.closed_periods);
      error := null;
      update private.usage_meters set closed_periods = closed_periods + 1 where subscription_id = (due.subscription).id;
    exception when others then
      invoiced := false;
      error := sqlerrm;
      update private.usage_meters set retry_at = now() + interval '10 minutes' where subscription_id = (due.subscription).id;
    end;
    return next;
  end loop;
end $$;

-- supabase/modules/billing/reconciliation.sql
create or replace function private.begin_stripe_scan()
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  scan private.stripe_scan;
begin
  -- Stripe lists events for 30 days.
  update private.stripe_scan set complete_until = null, started_at = null where complete_until < now() - interval '29 days';
  update private.stripe_scan set started_at = now(), after_id = null where started_at is null;
  if found then
    perform private.queue_customers(array(
      select c.id from private.stripe_scan s, private.stripe_customers c
      where c.retired_at is null and not private.is_being_deleted(c.organization_id) and (s.complete_until is null or (
        -- No event says that a link is about to expire, or that a price now belongs to a plan.
        c.synced_at < now() - interval '7 days' and c.checked_at < now() - interval '7 days' and exists (
          select from public.subscriptions sub
          where (sub.organization_id, sub.stripe_customer_id) = (c.organization_id, c.id) and (
            private.is_live(sub.status)
            or exists (select from public.invoices i where (i.organization_id, i.subscription_id) = (c.organization_id, sub.id))
          )
        )
      ))
    ));
  end if;

  select * into scan from private.stripe_scan;
  -- The overlap allows for clocks that differ, and for events that reach the list late.
  return jsonb_build_object(
    'started_at', scan.started_at, 'after_id', scan.after_id, 'events_since', scan.complete_until - interval '15 minutes'
  );
end $$;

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
create or replace function private.lift_data_limit(org_id uuid)
returns bigint language sql stable set search_path = '' as $$
  select 9223372036854775807 where (private.current_plan(org_id)).id <> 'free'
$$;
select private.add_hook('data_limit', 'private.lift_data_limit');

-- supabase/modules/billing/nonpayment.sql
select private.add_hook('table_protected', 'private.restrict_writes_when_unpaid');
create or replace function private.notify_failed_payment()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.queue_email(new.organization_id, m.user_id, 'payment_failed', jsonb_build_object(
    'organization_id', new.organization_id,
    -- Null for a subscription, whose invoices are Stripe's alone.
    'invoice_number', to_jsonb(new) -> 'number',
    'restricted_at', private.restricted_at(new.organization_id)
  ), class => 'urgent')
  from public.organization_members m join private.role_permissions p on p.role = m.role
  where m.organization_id = new.organization_id and p.permission = 'billing.manage';
  return null;
end $$;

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
  elsif not exists (select from public.organizations where id = org_id and purge_at is null) then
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
select private.define_task('remove-file', job => 'remove-files');
create or replace view private.file_removals with (security_invoker) as
select payload ->> 'bucket_id' as bucket_id, payload ->> 'path' as path, run_at as due_at
from private.tasks where name = 'remove-file';
create or replace function private.file_removal_key(bucket_id text, path text)
returns text language sql immutable set search_path = '' as $$
  select encode(sha256(convert_to(bucket_id || '/' || path, 'UTF8')), 'hex')
$$;
create or replace function private.queue_file_removals()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.enqueue_task(
    'remove-file', jsonb_build_object('bucket_id', c.bucket_id, 'path', c.path), c.organization_id,
    key => private.file_removal_key(c.bucket_id, c.path), outlives_organization => true
  ) from changed c join storage.objects o on (o.bucket_id, o.name) = (c.bucket_id, c.path);
  return null;
end $$;
create or replace function private.dequeue_file_removal()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  path text := coalesce(to_jsonb(old) ->> 'name', to_jsonb(new) ->> 'path');
begin
  delete from private.tasks
  where lane = private.lane_of(private.uuid_in_path(path, 1)) and name = 'remove-file'
    and key = private.file_removal_key(coalesce(old.bucket_id, new.bucket_id), path);
  return null;
end $$;
create or replace function public.claim_file_removals(batch_size integer)
returns table (bucket_id text, paths text[]) language sql volatile set search_path = '' as $$
  select payload ->> 'bucket_id', array_agg(payload ->> 'path') from private.claim_tasks('remove-files', batch_size) group by 1
$$;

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
create or replace function private.protect_tenant_bucket(
  bucket text,
  select_with text default 'content.read',
  insert_with text default 'content.write',
  update_with text default 'content.write',
  delete_with text default 'content.delete',
  file_size_limit bigint default null,
  allowed_mime_types text[] default null,
  file_table regclass default null
) returns void language plpgsql volatile set search_path = '' as $$
declare
  visible text := private.file_condition(select_with, file_table);
  obstacle text := coalesce(
    case
      -- It is part of the policies' names, which have at most 63 characters.
      when (bucket ~ '^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$') is not true
        then 'the name must have 1 to 40 letters, digits, hyphens or underscores'
      when select_with is null then 'select_with must name a permission'
      when file_size_limit <= 0 then 'file_size_limit must be a positive number of bytes'
    end,
    (select format('there is no permission %L. Add it with private.define_permission', min(wanted))
     from unnest(array[select_with, insert_with, update_with, delete_with]) as wanted
     where wanted not in (select name from private.permissions) having count(*) > 0),
    (select format('%L is not a type such as ''application/pdf'' or ''image/*''', min(wanted))
     from unnest(allowed_mime_types) as wanted where wanted !~ '^[\w.+-]+/([\w.+-]+|\*)$' having count(*) > 0),
    private.obstacle_to_file_table(bucket, file_table)
  );
begin
  if obstacle is not null then
    raise exception 'Cannot protect the bucket %: %.', bucket, obstacle using errcode = 'invalid_parameter_value';
  end if;

  if file_table is not null then
    -- Such a file is written once, and goes with its row.
    update_with := null;
    delete_with := null;
    execute format(
      'create or replace trigger _420_reserve_file after insert on %1$s
         for each row execute function private.reserve_file(%2$L);
       create or replace trigger _600_release_files after delete on %1$s referencing old table as changed
         for each statement execute function private.release_files(%2$L);
       create or replace trigger _600_release_all_files after truncate on %1$s
         for each statement execute function private.release_all_files(%2$L)', file_table, bucket
    );
  end if;

  insert into storage.buckets (id, name, public, file_size_limit, allowed_mime_types)
  values (bucket, bucket, false, file_size_limit, allowed_mime_types)
  on conflict (id) do update
  set public = false, file_size_limit = excluded.file_size_limit, allowed_mime_types = excluded.allowed_mime_types;
  delete from private.tenant_buckets where id = bucket;
  insert into private.tenant_buckets values (bucket, delete_with, file_table);

  perform private.drop_bucket_policies(bucket);
  perform private.create_bucket_policy(bucket, 'select', visible, null);
  perform private.create_bucket_policy(bucket, 'insert', null, private.file_condition(insert_with, file_table, true));
  perform private.create_bucket_policy(bucket, 'update', visible, private.file_condition(update_with, file_table));
  perform private.create_bucket_policy(bucket, 'delete', case when delete_with is null then 'false' else visible end, null);
  execute format(
    'create policy %I on storage.objects as restrictive to anon using (bucket_id <> %L)', bucket || ': no anon', bucket
  );
  execute format(
    'create policy %I on public.stored_files as restrictive for select to authenticated using (bucket_id <> %L or %s)',
    bucket || ': only members select', bucket, private.policy_condition(select_with) || coalesce(
      ' and exists (select from ' || file_table || ' r where r.organization_id = stored_files.organization_id
         and r.id = private.uuid_in_path(stored_files.path, 2))', ''
    )
  );

  -- Last, as creating a policy has locked out Storage's writes.
  if file_table is null then
    perform private.record_existing_files(bucket);
  end if;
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

-- supabase/modules/tickets/tickets.sql
create or replace function private.version_ticket()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  untracked constant text[] := '{version,updated_at,created_by}';
  -- Reading all of `new` itself would make Postgres store a long body again.
  copy record := new;
  changes jsonb := private.changes_between(to_jsonb(old) - untracked, to_jsonb(copy) - untracked);
begin
  if new.version is distinct from old.version then
    perform private.fail(409, 'stale_version', format('The ticket has changed: it is now at version %s.', old.version));
  end if;
  if changes is not null then
    new.version := old.version + 1;
    new.updated_at := clock_timestamp();
    -- The actor is looked up because it may be the very user whose deletion unassigns the ticket.
    insert into public.ticket_history (organization_id, ticket_id, version, actor_id, changes)
    values (old.organization_id, old.id, new.version, (select id from public.profiles where id = auth.uid()), changes);
  end if;
  return new;
end $$;
create or replace function private.sees_ticket(org_id uuid, ticket_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  is_visible boolean := current_setting('bulkhead.checking_ticket', true) = 'on';
begin
  if is_visible is not true then
    perform set_config('bulkhead.checking_ticket', 'on', true);
    is_visible := exists (select from public.tickets where organization_id = org_id and id = ticket_id);
    perform set_config('bulkhead.checking_ticket', '', true);
  end if;
  return is_visible;
end $$;
grant execute on function private.sees_ticket to authenticated;
create or replace function private.require_visible_ticket()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) and private.is_restricted('public.tickets')
    and not exists (select from public.tickets where organization_id = new.organization_id and id = new.ticket_id) then
    raise foreign_key_violation using message = format('No such ticket for "%1$s" in "%1$s_ticket_id_fkey".', tg_table_name);
  end if;
  return new;
end $$;
create or replace function private.hide_with_ticket(target regclass)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
begin
  execute format(
    'drop policy if exists "only with their ticket" on %1$s;
     create policy "only with their ticket" on %1$s as restrictive to authenticated using (
       (select not private.is_restricted(''public.tickets'')) or private.sees_ticket(organization_id, ticket_id)
     ) with check (true);
     create or replace trigger _140_require_visible_ticket before insert on %1$s
     for each row execute function private.require_visible_ticket()', target
  );
end $$;

-- supabase/modules/tickets/history.sql
select private.hide_with_ticket('public.ticket_history');

-- supabase/modules/tickets/comments.sql
select private.hide_with_ticket('public.ticket_comments');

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

-- supabase/modules/tickets/labels.sql
create or replace function public.list_ticket_labels(org_id uuid, after text default null, max_rows integer default 100)
returns table (label text) language plpgsql stable set search_path = '' as $$
declare
  missing integer := least(greatest(max_rows, 0), 1000);
begin
  while missing > 0 loop
    for label in select l.label from private.list_ticket_labels(org_id, after, missing) as l loop
      after := label;
      if not private.is_restricted('public.tickets')
        or exists (select from public.list_tickets(org_id, labels => array[label], max_rows => 1)) then
        missing := missing - 1;
        return next;
      end if;
    end loop;
    exit when not found;
  end loop;
end $$;

-- supabase/modules/tickets/lists.sql
create or replace function private.find_tickets(org_id uuid, filter private.ticket_filter, sort text, after jsonb, max_rows integer)
returns uuid[] language plpgsql stable security definer
set search_path = '' set plan_cache_mode = auto set enable_bitmapscan = on as $$
declare
  ranks constant text[] := '{low,normal,high,urgent}';
  last public.tickets := jsonb_populate_record(null::public.tickets, after);
  q text := private.plain_text(filter.q);
  wanted_labels text[] := private.clean_labels(filter.labels);
  prefixes tsquery;
  literals text[];
  symbols text[];
begin
  if char_length(filter.q) > 200 then
    perform private.fail(422, 'validation_failed', 'A search has at most 200 characters.', 'q');
  elsif (sort in ('created_at', 'updated_at', 'due_on', 'priority')) is not true then
    perform private.fail(422, 'validation_failed', 'The sort must be created_at, updated_at, due_on or priority.', 'sort');
  elsif ('tickets.read' = any (private.permissions_in(org_id))) is not true then
    return '{}';
  end if;

  if q <> '' then
    -- Words hold only letters and digits, so nothing in q can act as an operator.
    prefixes := '''' || nullif(array_to_string(private.words_of(q), ''':* & '''), '') || ''':*';
    if q collate "C" ~ '[^A-Za-z0-9 ]|[^ ]{101}' then
      select * into literals, symbols from private.exact_terms(q);
    end if;
  end if;

  -- To match a prefix, the index first gathers every tenant's matches, a cost that the planner does not see. A small
  -- organization is quicker to read whole.
  if coalesce((select last_number from private.ticket_counters where organization_id = org_id), 0) <= 2000 then
    perform set_config('enable_bitmapscan', 'off', true);
  end if;
  -- Planned for each call, which drops the conditions and orders that are not asked for, and picks the index by the
  -- values. Set only now, to spare the statements above; the function's own SET clauses undo both on return.
  perform set_config('plan_cache_mode', 'force_custom_plan', true);

  -- The statement below gives the same, but takes as long to plan as this one to run.
  if sort = 'created_at' and num_nonnulls(
    literals, symbols, filter.number, filter.project_id, filter.statuses, filter.priorities, filter.assignee_id,
    nullif(filter.unassigned, false), filter.created_by, filter.due_before, filter.updated_since
  ) = 0 then
    return array(
      select s.ticket_id from private.ticket_search s
      where s.organization_id = org_id
        and (prefixes is null or s.words @@ prefixes)
        and (wanted_labels is null or s.labels && wanted_labels)
        and (last.id is null or (s.created_at, s.ticket_id) < (last.created_at, last.id))
      order by s.created_at desc, s.ticket_id desc
      limit max_rows
    );
  end if;

  return array(
    select s.ticket_id from private.ticket_search s
    -- A left join, which the planner drops when no condition needs it.
    left join public.tickets t on t.organization_id = s.organization_id and t.id = s.ticket_id
    where s.organization_id = org_id and (sort = 'created_at' or t.organization_id = org_id)
      and (prefixes is null or s.words @@ prefixes)
      and (wanted_labels is null or s.labels && wanted_labels)
      and (filter.number is null or t.number = filter.number)
      and (filter.project_id is null or t.project_id = filter.project_id)
      and (filter.statuses is null or t.status = any (filter.statuses))
      and (filter.priorities is null or t.priority = any (filter.priorities))
      and (filter.assignee_id is null or t.assignee_id = filter.assignee_id)
      and (filter.unassigned is not true or (t.assignee_id is null and t.id is not null))
      and (filter.created_by is null or t.created_by = filter.created_by)
      and (filter.due_before is null or (coalesce(t.due_on, 'infinity') < filter.due_before and t.organization_id = org_id))
      and (filter.updated_since is null or t.updated_at >= filter.updated_since)
      and (symbols is null or not exists (
        select from private.plain_text(t.title || ' ' || t.body) as text, unnest(symbols) as term where strpos(text, term) = 0
      ))
      and (literals is null or not exists (
        select from private.fold_text(t.title || ' ' || t.body) as text, unnest(literals) as term where strpos(text, term) = 0
      ))
      and (last.id is null or case sort
        when 'created_at' then (s.created_at, s.ticket_id) < (last.created_at, last.id)
        when 'updated_at' then (t.updated_at, t.id) < (last.updated_at, last.id)
        when 'due_on' then (coalesce(t.due_on, 'infinity'), t.id) > (coalesce(last.due_on, 'infinity'), last.id)
        else (array_position(ranks, t.priority), t.created_at, t.id) < (array_position(ranks, last.priority), last.created_at, last.id)
      end)
    order by
      case sort when 'priority' then array_position(ranks, t.priority) end desc,
      case sort when 'due_on' then coalesce(t.due_on, 'infinity') end,
      case sort when 'due_on' then t.id end,
      case sort when 'created_at' then s.created_at when 'updated_at' then t.updated_at when 'priority' then t.created_at end desc,
      case sort when 'created_at' then s.ticket_id when 'due_on' then null else t.id end desc
    limit max_rows
  );
end $$;
create or replace function private.visible_tickets(org_id uuid, filter private.ticket_filter, sort text, after jsonb, max_rows integer)
returns setof public.tickets language plpgsql stable set search_path = '' as $$
declare
  cited integer := substring(private.plain_text(left(filter.q, 201)) from '^\s*#([0-9]{1,9})\s*$');
  missing integer := least(greatest(max_rows, 0), 1000);
  asked integer := missing;
  seen integer := 0;
  ids uuid[];
  shown integer;
begin
  -- Without such a ticket, "#4711" is text like any other.
  if cited is not null and exists (select from public.tickets where organization_id = org_id and number = cited) then
    filter.q := null;
    filter.number := case when filter.number <> cited then 0 else cited end;
  end if;
  loop
    ids := private.find_tickets(org_id, filter, sort, after, asked);
    -- One lookup for each id. Given them all at once, the planner may prefer to go through the caller's organizations.
    return query
    select ticket.* from unnest(ids[seen + 1:]) with ordinality as match (id, position),
      lateral (select * from public.tickets t where t.id = match.id offset 0) as ticket
    order by match.position limit missing;
    get diagnostics shown = row_count;
    exit when shown = missing or cardinality(ids) < asked;
    select missing - shown, asked, asked * 8 into missing, seen, asked;
  end loop;
end $$;
grant execute on function private.visible_tickets, private.plain_text, private.without_invisibles to authenticated;
create or replace function public.list_tickets(
  org_id uuid, q text default null, number integer default null, project_id uuid default null,
  statuses text[] default null, priorities text[] default null, labels text[] default null,
  assignee_id uuid default null, unassigned boolean default false, created_by uuid default null,
  due_before date default null, updated_since timestamptz default null,
  sort text default 'created_at', after jsonb default null, max_rows integer default 50
) returns setof public.tickets language plpgsql stable set search_path = '' as $$
begin
  return query select * from private.visible_tickets(
    org_id,
    (q, number, project_id, statuses, priorities, labels, assignee_id, unassigned, created_by, due_before, updated_since),
    sort, after, max_rows
  );
end $$;
create or replace function public.search_tickets(
  org_id uuid, q text,
  project_id uuid default null, status text default null, priority text default null,
  assignee_id uuid default null, label text default null,
  before_created_at timestamptz default null, before_id uuid default null, max_rows integer default 50
) returns setof public.tickets language plpgsql stable set search_path = '' as $$
begin
  return query select * from private.visible_tickets(org_id, (
    q, null, project_id, nullif(array[status], '{null}'), nullif(array[priority], '{null}'), nullif(array[label], '{null}'),
    assignee_id, false, null, null, null
  ), 'created_at', jsonb_build_object('created_at', before_created_at, 'id', before_id), max_rows);
end $$;

-- supabase/modules/tickets/with-files/attachments.sql
select private.hide_with_ticket('public.ticket_attachments');
select private.protect_tenant_bucket(
  'ticket-attachments',
  select_with => 'tickets.read',
  insert_with => 'tickets.write',
  file_size_limit => 25 * 1024 * 1024,
  file_table => 'public.ticket_attachments'
);

-- supabase/modules/core/steps/20261225000001_queue_tasks.after.sql
insert into private.tasks (
  id, name, job, key, organization_id, lane, status, attempts, run_at, last_error, actor_id, created_at, payload
)
select m.id, 'send-email', 'send-emails', m.id, coalesce(m.organization_id, i.organization_id),
  private.lane_of(coalesce(m.organization_id, i.organization_id)),
  replace(m.status, 'sent', 'done'), m.attempts, m.due_at, m.last_error, m.sender_id, m.created_at,
  jsonb_build_object('template', m.template, 'class', class, 'data', m.data)
    || jsonb_strip_nulls(jsonb_build_object('invitation_id', m.invitation_id, 'token', m.token, 'recipient_id', m.recipient_id))
from private.former_mail_outbox m left join public.invitations i on i.id = m.invitation_id,
  coalesce(case when m.template in ('invitation', 'member_added') then 'invitation' else 'notification' end) as class;
select private.enqueue_task('backfill', to_jsonb(b)) from private.former_backfills b;
do $$
declare
  statement text;
begin
  for statement in select v.statement from pg_temp.former_views v loop
    execute statement;
  end loop;
end $$;
drop function pg_temp.retire;
drop table pg_temp.former_views, private.former_mail_outbox, private.former_backfills, private.former_pending_deletions;
select private.count_writes(oid) from pg_class where private.is_protected(oid) and pg_has_role(relowner, 'usage');
select private.limit_data(null) where exists (select from public.organizations);

-- supabase/modules/files/steps/20261225000002_queue_file_removals.after.sql
select private.enqueue_task(
  'remove-file', jsonb_build_object('bucket_id', bucket_id, 'path', path), private.uuid_in_path(path, 1),
  key => private.file_removal_key(bucket_id, path), outlives_organization => true
) from private.former_file_removals;
drop table private.former_file_removals;

-- supabase/modules/billing/steps/20261225000003_urgent_email.after.sql
update private.tasks
set is_urgent = true, payload = payload || '{"class": "urgent"}', run_at = case attempts when 0 then now() else run_at end
where name = 'send-email' and payload ->> 'template' = 'payment_failed' and status = 'queued';

-- What the source no longer has
drop function private.advance_cascade(private.reference,tid[],integer,regclass[],text);
drop function private.apply_batch(private.reference,tid[],tid[],boolean,integer,regclass[]);
drop function private.begin_deletion();
drop function private.cascade_queries(regclass[],text,boolean);
drop function private.claim_emails(integer);
drop function private.claim_file_removals(integer);
drop function private.claim_mail(integer);
drop function private.continue_deletion();
drop function private.defer_large_deletion();
drop function private.defer_large_deletions(regclass,integer);
drop function private.delete_rows(regclass,tid[]);
drop function private.dispatch_deletions();
drop function private.dispatch_send_emails();
drop function private.forget_pending_deletion();
drop function private.guard_references();
drop function private.has_lost_parent(regclass,tid);
drop function private.ids_being_deleted(regclass);
drop function private.is_cascade_refused(regclass,tid[],boolean,boolean);
drop function private.key_of(regclass,jsonb);
drop function private.leads_to_deletion(regclass,tid[]);
drop function private.locate_row(regclass,jsonb);
drop function private.lock_outbox();
drop function private.matching_tickets(uuid,text,uuid,text,text,uuid,text,timestamp with time zone,uuid,integer);
drop function private.may_abandon(uuid,uuid);
drop function private.measure_delete(regclass,tid[],integer,boolean);
drop function private.protect_tenant_table(regclass,text,text,text,text,text,text,name[],name[]);
drop function private.queue_email(uuid,uuid,text,jsonb);
drop function private.references_from(regclass);
drop function private.references_to(regclass,boolean,regclass);
drop function private.referring_rows(private.reference,tid[],integer,text);
drop function private.refresh_tenant_table(regclass,name[],name[]);
drop function private.refuse_deleted_parent();
drop function private.remember_member(uuid,uuid);
drop function private.run_backfill();
drop function private.run_cascade_write(text,tid[],tid[]);
drop function private.widen_policy(regclass,name,text);
drop index public.organizations_id_idx;
drop trigger _110_keep_user on public.organization_members;
drop trigger _220_guard_pending on public.organization_members;
drop trigger _220_guard_pending on public.profiles;
drop trigger _300_close_overtaken_invitation on public.organization_members;
drop trigger _300_refuse_api_key on public.organization_members;
drop trigger _390_refuse_restricted on public.organization_members;
drop trigger _500_audit_delete on public.api_keys;
drop trigger _500_audit_delete on public.organization_members;
drop trigger _500_audit_insert on public.api_keys;
drop trigger _500_audit_insert on public.organization_members;
drop trigger _500_audit_update on public.api_keys;
drop trigger _500_audit_update on public.organization_members;
drop trigger _500_record_removal on public.organization_members;
drop trigger _600_discard_emails on public.organization_members;
drop trigger _600_discard_emails_early on public.organization_members;
drop trigger _600_notify_added_member on public.organization_members;
drop trigger _600_remember on public.organization_members;
drop trigger _600_review_added on public.organization_members;
drop trigger _600_review_removed on public.organization_members;
drop trigger _620_revoke_abandoned_keys on public.organization_members;
drop trigger _620_revoke_abandoned_keys_early on public.organization_members;
drop type private.reference;
drop function private.close_overtaken_invitation();
drop function private.discard_member_emails();
drop function private.guard_pending_membership();
drop function private.guard_pending_profile();
drop function private.notify_added_member();
drop function private.record_removal();
drop function private.refuse_api_key_member();
drop function private.remember_removed_member();
drop function private.revoke_abandoned_api_keys();

-- supabase/modules/core/tenant-tables.sql
comment on function private.protect_tenant_table is
  'Forced RLS, policies, least grants, index, immutable organization_id and export. A null permission closes its command.';

-- supabase/modules/core/refresh-tenant-table.sql
comment on function private.refresh_tenant_table is
  'After adding columns: lets users write the named ones, in the commands that are open already. Changes no policy.';

-- supabase/modules/core/email-outbox.sql
create or replace function public.claim_emails(batch_size integer)
returns jsonb language sql volatile set search_path = '' return private.claim_emails(batch_size);
grant execute on function public.claim_emails, private.claim_emails, public.claim_mail to service_role;

-- supabase/modules/core/notifications.sql
comment on function private.queue_email is
  'Queues an email to a member, unless the same one is waiting. The class urgent goes first, and has no limit.';
grant execute on function private.queue_email to service_role;

notify pgrst, 'reload schema';

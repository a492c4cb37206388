-- An admin can add a user by id, without their consent. That user is told, and can always get out again.

create function private.notify_added_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- Adding and removing someone over and over must not build up a backlog for them.
  insert into private.mail_outbox (template, organization_id, recipient_id, sender_id, data)
  select 'member_added', new.organization_id, new.user_id, (select id from public.profiles where id = auth.uid()),
    jsonb_build_object('role', new.role)
  where not exists (
    select from private.mail_outbox
    where recipient_id = new.user_id and organization_id = new.organization_id and template = 'member_added'
      and status = 'queued' and attempts = 0
  );
  return null;
end $$;

-- The service role and SQL have no user, so imports send nothing.
create trigger _600_notify_added_member after insert on public.organization_members
for each row when (new.user_id <> auth.uid()) execute function private.notify_added_member();

-- Deleting the organization must not keep them from being told, so that email is detached from it first.
create function private.keep_added_member_emails()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.mail_outbox set organization_id = null, data = data || jsonb_build_object('organization_name', old.name)
  where organization_id = old.id and template = 'member_added' and status = 'queued';
  return old;
end $$;

create trigger _290_keep_added_member_emails before delete on public.organizations
for each row execute function private.keep_added_member_emails();

-- Whether being the last owner must not hold this member back: they never chose to join, or there is nobody who could
-- act on a refusal. Auth deletes anonymous users in batches, and one refusal would undo the whole batch.
create function private.may_abandon(org_id uuid, member_id uuid)
returns boolean language sql stable set search_path = '' as $$
  select exists (select from auth.users where id = member_id and (is_anonymous or deleted_at is not null))
    or coalesce((
      select actor_id <> member_id from public.audit_log
      where organization_id = org_id and target_id = member_id and action = 'member.added'
      order by created_at desc limit 1
    ), false)
$$;

-- Whether any table but those that run the organization itself has a row of it, however that table is protected.
create function private.has_content(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  source record;
  has_row boolean := false;
begin
  for source in
    select c.oid::regclass as relation, a.attname
    from pg_class c join pg_attribute a on a.attrelid = c.oid and a.atttypid = 'uuid'::regtype
    where c.relkind in ('r', 'p') and c.relpersistence <> 't' and c.relnamespace <> 'private'::regnamespace
      and c.relname not in (
        'organization_members', 'organization_roles', 'api_keys', 'invitations', 'audit_log', 'subscriptions'
      )
      and (a.attname = 'organization_id' or exists (
        select from pg_constraint k
        where k.conrelid = c.oid and k.confrelid = 'public.organizations'::regclass and a.attnum = any (k.conkey)
      ))
  loop
    exit when has_row;
    execute format('select exists (select from %s where %I = $1)', source.relation, source.attname) into has_row using org_id;
  end loop;
  return has_row;
end $$;

-- Another member takes over. With none, an empty organization goes; any other stays for an operator, so that leaving
-- never loses data.
create function private.settle_abandoned_organization(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m left join private.roles r on r.name = m.role
    where m.organization_id = org_id and m.role <> '' order by r.rank desc nulls last, m.created_at, m.user_id limit 1
  );
  if not found and private.unsettled_billing(org_id) is null and not private.has_content(org_id) then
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
  if (tg_op = 'DELETE' or new.role = '')
    and old.user_id::text in (auth.uid()::text, current_setting('bulkhead.deleted_user', true))
    and private.may_abandon(old.organization_id, old.user_id) then
    perform private.settle_abandoned_organization(old.organization_id);
  else
    perform private.fail(409, 'last_owner', 'An organization needs an owner. Make someone else an owner first.');
  end if;
  return null;
end $$;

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
    if others = '{}' and not (may_abandon and private.unsettled_billing(organization.id) is not null) then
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

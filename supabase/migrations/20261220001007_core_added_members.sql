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

-- Whether the organization holds a row that this member created. In a table that names no author, any row may be theirs.
create function private.has_contributed(org_id uuid, member_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  source record;
  contributed boolean := false;
begin
  for source in
    select p.polrelid::regclass as relation, case when a.attname is not null then 'and created_by = $2' end as by_member
    from pg_policy p
    left join pg_attribute a on a.attrelid = p.polrelid and a.attname = 'created_by' and a.atttypid = 'uuid'::regtype
    where p.polname = 'permitted members insert'
  loop
    exit when contributed;
    execute format('select exists (select from %s where organization_id = $1 %s)', source.relation, source.by_member)
    into contributed using org_id, member_id;
  end loop;
  return contributed;
end $$;

-- What becomes of an organization whose last owner has abandoned it. Returns false if they should delete it instead.
create function private.settle_abandoned_organization(org_id uuid, leaver uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m join private.roles r on r.name = m.role
    where m.organization_id = org_id order by r.rank desc, m.created_at, m.user_id limit 1
  );
  -- An empty organization whose billing is unsettled cannot be deleted. It stays, for an operator.
  if found or private.unsettled_billing(org_id) is not null then
    return true;
  elsif private.has_contributed(org_id, leaver) then
    return false;
  end if;
  delete from public.organizations where id = org_id;
  return true;
end $$;

create or replace function private.keep_an_owner()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- A write and not just the lock, so that under REPEATABLE READ the second of two leaving owners fails instead of
  -- counting from its old snapshot. No row means that the organization itself is going.
  update public.organizations set name = name where id = old.organization_id;
  if not found or exists (
    select from public.organization_members where organization_id = old.organization_id and role = 'owner'
  ) then
    return null;
  end if;

  if tg_op = 'DELETE' and old.user_id = coalesce(auth.uid(), old.user_id)
    and private.may_abandon(old.organization_id, old.user_id) then
    if private.settle_abandoned_organization(old.organization_id, old.user_id) then
      return null;
    end if;
    perform private.fail(409, 'last_owner', 'You are the only member, and have work here. Delete the organization to leave it.');
  end if;
  perform private.fail(409, 'last_owner', 'An organization needs an owner. Make someone else an owner first.');
  return null;
end $$;

create or replace function private.leave_all_organizations(leaver uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  organization record;
  others text[];
  may_abandon boolean;
begin
  for organization in
    select o.id, o.name from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = leaver order by o.id for update of m
  loop
    perform private.lock_organization(organization.id);
    others := array(
      select distinct role from public.organization_members where organization_id = organization.id and user_id <> leaver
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

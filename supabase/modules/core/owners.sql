-- An organization keeps an owner: handing it over, and what happens when the last owner goes.

create function public.transfer_organization(org_id uuid, new_owner_id uuid)
returns public.organization_members language plpgsql volatile set search_path = '' as $$
declare
  membership public.organization_members;
begin
  -- Both rows first and in one order, so that crossing transfers queue instead of deadlocking.
  perform from public.organization_members
  where organization_id = org_id and user_id in (auth.uid(), new_owner_id)
  order by user_id for no key update;
  perform private.require_permission(org_id, 'organization.transfer');

  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = new_owner_id and user_id <> auth.uid()
  returning * into membership;
  if not found then
    perform private.fail(422, 'invalid_reference', 'The new owner must be another member of the organization.', 'user_id');
  end if;
  update public.organization_members set role = 'admin' where organization_id = org_id and user_id = auth.uid();
  return membership;
end $$;
comment on function public.transfer_organization is 'Makes a member the owner and the caller an admin.';
grant execute on function public.transfer_organization to authenticated;

-- Whether being the last owner must not hold this member back: they never chose to join, or there is nobody who could
-- act on a refusal. Auth deletes anonymous users in batches, and one refusal would undo the whole batch.
create function private.may_abandon(member public.organization_members)
returns boolean language sql stable set search_path = '' as $$
  select (member.admitted_by <> member.user_id) is true
    or exists (select from auth.users where id = member.user_id and (is_anonymous or deleted_at is not null))
$$;

-- Gets a table, and returns true if its rows only serve to run an organization, which is then empty despite them.
insert into private.hooks values ('is_bookkeeping', 'regclass', 'boolean');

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

-- Gets the id of an organization that nobody is left in, and returns why it must stay for an operator, or null. It does
-- not refuse a delete that someone asks for, which takes a trigger.
insert into private.hooks values ('reason_to_keep', 'uuid', 'text');

create function private.must_be_kept(org_id uuid)
returns boolean language sql volatile set search_path = '' as $$
  select exists (select from private.run_hook('reason_to_keep', org_id))
$$;

-- Makes the member with the highest role an owner, if they are not one. Returns whether there is any member.
create function private.ensure_owner(org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  update public.organization_members set role = 'owner'
  where organization_id = org_id and user_id = (
    select m.user_id from public.organization_members m left join private.roles r on r.name = m.role
    where m.organization_id = org_id order by m.role = 'owner' desc, r.rank desc nulls last, m.created_at, m.user_id limit 1
  );
  return found;
end $$;

-- Another member takes over. With none, an empty organization goes; any other stays for an operator, so that leaving
-- never loses data.
create function private.settle_abandoned_organization(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if not private.ensure_owner(org_id) and not private.must_be_kept(org_id) and not private.has_content(org_id) then
    delete from public.organizations where id = org_id;
  end if;
end $$;

create function private.keep_an_owner()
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

create trigger _400_keep_an_owner after update of role or delete on public.organization_members
for each row when (old.role = 'owner') execute function private.keep_an_owner();

-- Roles that an organization defines for itself. Their names go wherever those of private.roles go, so triggers take
-- the place of foreign keys to that table.

-- It goes into URLs, and must not pass for another through characters that cannot be seen.
create function private.is_role_name(value text)
returns boolean language sql immutable parallel safe set search_path = '' as $$
  select char_length(value) between 1 and 64 and value = btrim(value) and value not in ('.', '..')
    and value !~ '[/\\\u0001-\u001f\u007f-\u00a0\u00ad\u2000-\u200b\u200e\u200f\u2028-\u202f\u205f-\u206f\u3000\ufeff]'
$$;
grant execute on function private.is_role_name to authenticated, service_role;

create table public.organization_roles (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  name text not null check (private.is_role_name(name)),
  permissions text[] not null,
  created_at timestamptz not null default clock_timestamp(),
  unique (organization_id, name)
);
comment on table public.organization_roles is 'Custom roles. list_roles shows them together with the built-in ones.';

select private.protect_tenant_table(
  'public.organization_roles',
  select_with => 'organization.read', insert_with => 'roles.manage', update_with => 'roles.manage', delete_with => 'roles.manage'
);
select private.audit_table('public.organization_roles', 'role');
select private.clean_names('public.organization_roles', 'name');

-- Null for a custom role. Should private.roles later get the name of one, that organization keeps its own.
create function private.rank_of(org_id uuid, role text)
returns integer language plpgsql stable set search_path = '' as $$
begin
  return (
    select rank from private.roles
    where name = $2 and not exists (select from public.organization_roles r where r.organization_id = org_id and r.name = $2)
  );
end $$;

create function private.role_exists(org_id uuid, role text)
returns boolean language sql stable set search_path = '' as $$
  select exists (select from private.roles where name = $2)
    or exists (select from public.organization_roles r where r.organization_id = org_id and r.name = $2)
$$;

-- A custom role always sees its organization, and has nothing that owners lack. So owners can manage every custom role,
-- and a permission that the project takes from owners is gone from these too.
create view private.custom_role_permissions with (security_invoker) as
select r.organization_id, r.name as role, p.permission
from public.organization_roles r join private.role_permissions p
  on p.role = 'owner' and (p.permission = any (r.permissions) or p.permission = 'organization.read');

create function private.permissions_of(org_id uuid, role text)
returns text[] language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select array_agg(permission order by permission) from private.custom_role_permissions c where c.organization_id = org_id and c.role = $2),
    array(select permission from private.role_permissions p where p.role = $2 order by 1)
  );
end $$;

-- Quicker than permissions_of for a custom role that has it, which is the usual case in a policy.
create function private.role_has(org_id uuid, role text, permission text)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  if exists (select from private.custom_role_permissions c where (c.organization_id, c.role, c.permission) = ($1, $2, $3)) then
    return true;
  end if;
  return permission = any (private.permissions_of(org_id, role));
end $$;

create trigger _200_lock_organization before insert or update or delete on public.organization_roles
for each row execute function private.lock_row_organization();

create function private.authorize_role_write()
returns trigger language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := coalesce(new.organization_id, old.organization_id);
  lacking text;
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(org_id, 'roles.manage');
    if tg_op <> 'INSERT' then
      perform private.require_to_cover(org_id, 'roles.manage', old.name);
    end if;
    -- What does not exist is left to check_custom_role.
    select name into lacking from private.list_permissions(org_id)
    where name = any (new.permissions) and (name = any (old.permissions || private.permissions_in(org_id))) is not true;
    if found then
      perform private.fail(403, 'forbidden', format('Your role lacks the permission %s.', lacking));
    end if;
  end if;
  return coalesce(new, old);
end $$;

create trigger _210_authorize_again before insert or update or delete on public.organization_roles
for each row execute function private.authorize_role_write();

-- Under the organization's lock, which everything takes that gives out a custom role or deletes one.
create function private.check_custom_role()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  likeness text := lower(normalize(btrim(private.without_invisibles(new.name)), nfkc));
  unknown text;
begin
  if not private.is_role_name(new.name) then
    perform private.fail(
      422, 'validation_failed', 'A role''s name has 1 to 64 characters, no slash, and only plain spaces between its words.', 'name'
    );
  elsif new.name is distinct from old.name and (
    likeness in ('member', 'admin', 'owner') or exists (select from private.roles where lower(name) = likeness)
  ) then
    perform private.fail(409, 'conflict', 'A built-in role has this name.');
  end if;

  select coalesce(to_json(wanted)::text, 'null') into unknown from unnest(new.permissions) as wanted
  where not exists (select from private.role_permissions p where p.permission = wanted and p.role = 'owner')
    and (wanted = any (old.permissions)) is not true;
  if found then
    perform private.fail(422, 'validation_failed', format('A role cannot have the permission %s.', left(unknown, 100)), 'permissions');
  end if;
  new.permissions := array(select distinct unnest(new.permissions) order by 1);
  return new;
end $$;

create trigger _220_check before insert or update on public.organization_roles
for each row execute function private.check_custom_role();

create function private.limit_custom_roles()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- A write and not just the lock, so that under REPEATABLE READ the second of two fails instead of miscounting.
  update public.organizations set name = name where id = new.organization_id;
  if (select count(*) from public.organization_roles where organization_id = new.organization_id) > 50 then
    perform private.fail(409, 'role_limit', 'An organization has at most 50 roles of its own. Delete one first.');
  end if;
  return null;
end $$;

create trigger _400_limit after insert on public.organization_roles
for each row execute function private.limit_custom_roles();

create trigger _610_revoke_unbacked_invitations after update of permissions on public.organization_roles
for each row execute function private.revoke_invitations_without_backing();

create function private.require_existing_role()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform from private.roles where name = new.role for key share;
  if not found or private.rank_of(new.organization_id, new.role) is null then
    -- A write, for the same reason as in limit_custom_roles: the role may be on its way out.
    update public.organizations set name = name where id = new.organization_id;
    if not private.role_exists(new.organization_id, new.role) then
      raise foreign_key_violation using message = format('The organization has no role %L.', new.role);
    end if;
  end if;
  return null;
end $$;

create trigger _300_require_role after insert or update of role on public.organization_members
for each row execute function private.require_existing_role();
create trigger _300_require_role after insert or update of role on public.invitations
for each row execute function private.require_existing_role();

-- Members' rows are locked before their organization, and a new name is written to them.
create function private.lock_role_holders()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform from public.organization_members where organization_id = old.organization_id and role = old.name
  order by user_id for no key update;
  perform from public.api_keys where organization_id = old.organization_id and role = old.name order by id for no key update;
  return new;
end $$;

create trigger _190_lock_holders before update on public.organization_roles
for each row when (new.name <> old.name) execute function private.lock_role_holders();

-- Invitations first, as a member's new role is checked against those that they sent.
create function private.follow_role_name()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update public.invitations set role = new.name where organization_id = old.organization_id and role = old.name;
  update public.api_keys set role = new.name where organization_id = old.organization_id and role = old.name;
  update public.organization_members set role = new.name where organization_id = old.organization_id and role = old.name;
  return null;
end $$;

create trigger _600_follow_name after update on public.organization_roles
for each row when (new.name <> old.name) execute function private.follow_role_name();

create function private.follow_permission()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update public.organization_roles set permissions = array_remove(array_replace(permissions, old.name, new.name), null)
  where old.name = any (permissions);
  return null;
end $$;

create trigger _600_follow_in_custom_roles after update of name or delete on private.permissions
for each row execute function private.follow_permission();

create function private.release_custom_role()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- A write and not just the lock, as in require_existing_role. No row means that the organization itself is going.
  update public.organizations set name = name where id = old.organization_id;
  if found and exists (
    select from public.organization_members where organization_id = old.organization_id and role = old.name
    union all
    select from public.api_keys where organization_id = old.organization_id and role = old.name
    union all
    select from public.invitations i
    where organization_id = old.organization_id and role = old.name and public.current_status(i) = 'pending'
  ) then
    perform private.fail(409, 'role_in_use', 'A member, an API key or a pending invitation has this role.');
  end if;
  delete from public.invitations where organization_id = old.organization_id and role = old.name;
  return old;
end $$;

create trigger _230_release before delete on public.organization_roles
for each row execute function private.release_custom_role();

create function private.release_built_in_role()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if tg_op = 'UPDATE' and new.name = old.name then
    return new;
  elsif exists (
    select from public.organization_members where role = old.name and private.rank_of(organization_id, role) is not null
    union all
    select from public.api_keys where role = old.name and private.rank_of(organization_id, role) is not null
  ) then
    raise foreign_key_violation using message = format('A member or an API key has the role %L.', old.name);
  end if;
  delete from public.invitations where role = old.name and private.rank_of(organization_id, role) is not null;
  return coalesce(new, old);
end $$;

create trigger _230_release before update of name or delete on private.roles
for each row execute function private.release_built_in_role();

create function private.list_roles(org_id uuid)
returns table (name text, permissions text[], built_in boolean)
language sql stable security definer set search_path = '' as $$
  select name, permissions, rank is not null from (
    select r.name, private.permissions_of(org_id, r.name), r.rank from private.roles r
    where private.rank_of(org_id, r.name) is not null
    union all
    select r.name, r.permissions, null from public.organization_roles r where r.organization_id = org_id
  ) as roles (name, permissions, rank)
  where 'organization.read' = any (private.permissions_in(org_id))
  order by rank, name
$$;

create function public.list_roles(org_id uuid)
returns table (name text, permissions text[], built_in boolean) language sql stable set search_path = '' as $$
  select * from private.list_roles(org_id) as found
  where built_in or exists (select from public.organization_roles r where r.organization_id = org_id and r.name = found.name)
$$;
comment on function public.list_roles is 'The built-in roles by rank, then the organization''s own. For members.';
grant execute on function public.list_roles, private.list_roles to authenticated;

create function private.list_permissions(org_id uuid)
returns table (name text, description text) language sql stable security definer set search_path = '' as $$
  select p.name, p.description from private.permissions p
  where 'organization.read' = any (private.permissions_in(org_id)) order by p.name
$$;

create function public.list_permissions(org_id uuid)
returns table (name text, description text) language sql stable set search_path = '' as $$
  select * from private.list_permissions(org_id)
$$;
comment on function public.list_permissions is 'The permissions that exist. For members.';
grant execute on function public.list_permissions, private.list_permissions to authenticated;

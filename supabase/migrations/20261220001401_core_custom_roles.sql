-- Roles that an organization defines for itself. Their names go wherever those of private.roles go, so triggers take
-- the place of the foreign keys to that table.

-- For what a later release adds: a permission of the same name that the project has defined stays as it is.
create function private.add_permission(name text, description text, roles text[])
returns void language sql volatile set search_path = '' as $$
  select private.define_permission($1, $2, $3) where not exists (select from private.permissions p where p.name = $1)
$$;

select private.add_permission('roles.manage', 'Create, edit and delete the organization''s own roles', '{admin,owner}');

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
select private.audit_table('public.organization_roles', 'role'), private.clean_names('public.organization_roles', 'name');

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

create trigger _200_lock_organization before insert or update or delete on public.organization_roles
for each row execute function private.lock_row_organization();
create trigger _220_check before insert or update on public.organization_roles
for each row execute function private.check_custom_role();
create trigger _400_limit after insert on public.organization_roles
for each row execute function private.limit_custom_roles();

create function private.follow_permission()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update public.organization_roles set permissions = array_remove(array_replace(permissions, old.name, new.name), null)
  where old.name = any (permissions);
  return null;
end $$;

create trigger _600_follow_in_custom_roles after update of name or delete on private.permissions
for each row execute function private.follow_permission();

alter table public.organization_members drop constraint organization_members_role_fkey;
alter table public.invitations drop constraint invitations_role_fkey;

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
for each row when (new.role <> '') execute function private.require_existing_role();
create trigger _300_require_role after insert or update of role on public.invitations
for each row execute function private.require_existing_role();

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

create function private.list_permissions(org_id uuid)
returns table (name text, description text) language sql stable security definer set search_path = '' as $$
  select p.name, p.description from private.permissions p
  where 'organization.read' = any (private.permissions_in(org_id)) order by p.name
$$;

create function public.list_roles(org_id uuid)
returns table (name text, permissions text[], built_in boolean) language sql stable set search_path = '' as $$
  select * from private.list_roles(org_id)
$$;
comment on function public.list_roles is 'The built-in roles by rank, then the organization''s own. For members.';

create function public.list_permissions(org_id uuid)
returns table (name text, description text) language sql stable set search_path = '' as $$
  select * from private.list_permissions(org_id)
$$;
comment on function public.list_permissions is 'The permissions that exist. For members.';

grant execute on function public.list_roles, private.list_roles, public.list_permissions, private.list_permissions
to authenticated;

-- Who may give out, take away and define a role: nobody reaches past their own permissions, and only owners touch
-- owners. Each check runs again under the organization's lock, so that a race cannot get around it.

-- With the permissions that its holder can get by taking another built-in role, as those are granted by rank.
create function private.reach_of(org_id uuid, role text)
returns text[] language sql stable set search_path = '' as $$
  select own || array(
    select p.permission from private.roles r join private.role_permissions p on p.role = r.name
    where 'members.manage' = any (own) and r.rank <= private.rank_of(org_id, $2)
  ) from private.permissions_of(org_id, $2) as own
$$;

-- Whether the actor has all that the role has or can get. A built-in role must not outrank theirs, and a custom role
-- ranks as an admin.
create function private.covers_role(org_id uuid, actor_id uuid, role text)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  own_role text := private.role_of(org_id, actor_id);
  own_rank integer := coalesce(
    private.rank_of(org_id, own_role), least(private.rank_of(org_id, 'admin'), private.rank_of(org_id, 'owner') - 1)
  );
begin
  return own_role is not null and private.role_exists(org_id, role) and (private.rank_of(org_id, role) > own_rank) is not true
    and private.permissions_of(org_id, own_role) @> private.permissions_of(org_id, role)
    and private.reach_of(org_id, own_role) @> private.reach_of(org_id, role);
end $$;

create or replace function private.may_grant(org_id uuid, granter uuid, granted_role text)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  member_role text := (select role from public.organization_members where organization_id = org_id and user_id = granter);
begin
  return 'members.manage' = any (private.permissions_of(org_id, private.role_of(org_id, granter))) and coalesce(
    -- A member with a built-in role grants built-in ones by rank alone, as the project has ranked them.
    private.rank_of(org_id, granted_role) <= private.rank_of(org_id, member_role),
    private.covers_role(org_id, granter, granted_role)
  );
end $$;

create function private.refuse_role(org_id uuid, role text)
returns void language plpgsql stable set search_path = '' as $$
begin
  if private.role_exists(org_id, role) then
    perform private.fail(403, 'forbidden', format('The role %s is above your own.', role));
  end if;
  perform private.fail(422, 'validation_failed', format(
    'The role must be one of: %s.', (select string_agg(name, ', ') from private.list_roles(org_id))
  ), 'role');
end $$;

create or replace function private.require_may_grant(org_id uuid, granted_role text)
returns void language plpgsql stable security definer set search_path = '' as $$
begin
  perform private.require_permission(org_id, 'members.manage');
  if not private.may_grant(org_id, auth.uid(), granted_role) then
    perform private.refuse_role(org_id, granted_role);
  end if;
end $$;

create function private.require_to_cover(org_id uuid, permission text, role text)
returns void language plpgsql stable security definer set search_path = '' as $$
begin
  perform private.require_permission(org_id, permission);
  if not private.covers_role(org_id, auth.uid(), role) then
    perform private.refuse_role(org_id, role);
  end if;
end $$;
grant execute on function private.require_to_cover to authenticated;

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

create function private.authorize_key_revocation()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(old.organization_id, 'api_keys.manage');
    -- Owners can revoke any key, also one whose role the project has since given a permission that they lack.
    if private.role_in(old.organization_id) <> 'owner' then
      perform private.require_to_cover(old.organization_id, 'api_keys.manage', old.role);
    end if;
  end if;
  return old;
end $$;

create trigger _210_authorize_again before delete on public.api_keys
for each row execute function private.authorize_key_revocation();

create function private.create_api_key(org_id uuid, name text, role text, expires_at timestamptz)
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

  insert into public.profiles (id, display_name, is_api_key) values (key_id, name, true);
  insert into private.api_key_actors values (key_id, org_id, sha256(convert_to(key, 'UTF8')), auth.uid());
  insert into public.api_keys (id, organization_id, name, role, expires_at, created_by)
  values (key_id, org_id, name, role, expires_at, auth.uid())
  returning * into created;
  return to_jsonb(created) || jsonb_build_object('key', key);
end $$;

create function public.create_api_key(org_id uuid, name text, role text, expires_at timestamptz default null)
returns jsonb language sql volatile set search_path = '' as $$
  select private.create_api_key(org_id, name, role, expires_at)
$$;
comment on function public.create_api_key is 'Returns the new row and, this once, its key.';

create function public.revoke_api_key(org_id uuid, key_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  delete from public.api_keys where organization_id = org_id and id = key_id;
  return found;
end $$;
comment on function public.revoke_api_key is 'Returns whether there was such a key. Unlike a plain delete, it says why it may not.';

grant execute on function public.create_api_key, private.create_api_key, public.revoke_api_key to authenticated;

create function private.revoke_invitations_without_backing()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- None if the organization itself is going.
  update public.invitations set status = 'revoked'
  where organization_id = (select id from public.organizations where id = old.organization_id) and status = 'pending'
    and not private.may_grant(organization_id, invited_by, role);
  return null;
end $$;

create trigger _610_revoke_unbacked_invitations after delete on public.api_keys
for each row execute function private.revoke_invitations_without_backing();
create trigger _610_revoke_unbacked_invitations after update of permissions on public.organization_roles
for each row execute function private.revoke_invitations_without_backing();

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

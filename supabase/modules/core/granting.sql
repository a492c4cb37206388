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

create function private.may_grant(org_id uuid, granter uuid, granted_role text)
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

create function private.require_may_grant(org_id uuid, granted_role text)
returns void language plpgsql stable security definer set search_path = '' as $$
begin
  perform private.require_permission(org_id, 'members.manage');
  if not private.may_grant(org_id, auth.uid(), granted_role) then
    perform private.refuse_role(org_id, granted_role);
  end if;
end $$;
grant execute on function private.require_may_grant to authenticated;

create function private.require_to_cover(org_id uuid, permission text, role text)
returns void language plpgsql stable security definer set search_path = '' as $$
begin
  perform private.require_permission(org_id, permission);
  if not private.covers_role(org_id, auth.uid(), role) then
    perform private.refuse_role(org_id, role);
  end if;
end $$;
grant execute on function private.require_to_cover to authenticated;

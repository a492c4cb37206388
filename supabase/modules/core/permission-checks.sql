-- The helpers through which every policy and function asks. They know custom roles, API keys and required MFA, so
-- every protected table has these without a change.

-- A definer, because the members table's own policy calls it and would otherwise recurse.
-- PL/pgSQL, because it keeps its plan between calls. Parallel unsafe, because the planner cannot tell a small
-- tenant from a large one here, and would start workers for both.
create function private.organizations_with(permission text)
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
comment on function private.organizations_with is
  'For policies: organization_id = any ((select private.organizations_with(''x.y''))::uuid[]) runs it once a statement.';
grant execute on function private.organizations_with to authenticated;

-- A member's role, or that of an API key that has not expired. Nobody has one in a deleted organization.
create function private.role_of(org_id uuid, actor_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  return coalesce(
    (select role from public.organization_members where organization_id = org_id and user_id = actor_id),
    (select role from public.api_keys where organization_id = org_id and id = actor_id and (expires_at <= now()) is not true)
  ) from public.organizations where id = org_id and purge_at is null;
end $$;

-- Cheap enough for each row of a list.
create function private.role_in(org_id uuid)
returns text language plpgsql stable security definer set search_path = '' as $$
begin
  return private.role_of(org_id, auth.uid());
end $$;
comment on function private.role_in is
  'The caller''s role, or null. Unlike org_role, it also answers for a session that lacks MFA.';
grant execute on function private.role_in to authenticated;

create function private.permissions_in(org_id uuid)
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
grant execute on function private.permissions_in to authenticated;

-- A non-member is told the same as for an organization that does not exist.
create function private.require_permission(org_id uuid, permission text)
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
grant execute on function private.require_permission to authenticated;

-- Policies that were written by hand may rely on it, so it is null for a session that lacks MFA.
create function public.org_role(org_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when 'organization.read' = any (private.permissions_in(org_id)) then private.role_in(org_id) end;
end $$;
comment on function public.org_role is 'The caller''s role in the organization, or null.';
grant execute on function public.org_role to authenticated;

create function public.is_org_member(org_id uuid)
returns boolean language sql stable set search_path = '' as $$
  select public.org_role(org_id) is not null
$$;
comment on function public.is_org_member is 'Whether the caller belongs to the organization. Too slow for policies.';
grant execute on function public.is_org_member to authenticated;

-- Listing and restoring the organizations that keep_deleted_organizations keeps, for those who could have deleted them.

create function private.restorable_organizations()
returns table (id uuid, name text, require_mfa boolean, created_at timestamptz, role text, purge_at timestamptz)
language sql stable security definer set search_path = '' as $$
  select o.id, o.name, o.require_mfa, o.created_at, m.role, o.purge_at
  from public.organization_members m join public.organizations o on o.id = m.organization_id
  where m.user_id = auth.uid() and o.purge_at > now() and private.role_has(o.id, m.role, 'organization.delete')
$$;

create function public.restorable_organizations()
returns table (id uuid, name text, require_mfa boolean, created_at timestamptz, role text, purge_at timestamptz)
language sql stable set search_path = '' as 'select * from private.restorable_organizations()';
comment on function public.restorable_organizations is 'The deleted organizations that the caller can restore, until purge_at.';

create function private.restore_organization(org_id uuid)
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

create function public.restore_organization(org_id uuid)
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

-- An owner can require multi-factor authentication (MFA). The permission checks then close the organization to a
-- weaker session. Here are the two things that stay open to it: seeing the organization's row, and leaving.

select private.define_permission('organization.require_mfa', 'Turn required MFA on and off', '{owner}');
grant update (require_mfa) on public.organizations to authenticated;

-- Those that the caller can read, and those that are closed to them for want of MFA. Only for the organization's row.
create function private.own_organizations()
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return private.organizations_with('organization.read') || array(
    select o.id from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = (select auth.uid()) and o.require_mfa and private.role_has(o.id, m.role, 'organization.read')
  );
end $$;
grant execute on function private.own_organizations to authenticated;

alter policy "members see their organization" on public.organizations
using (
  id = any ((select private.own_organizations())::uuid[])
  or (created_by = (select auth.uid()) and created_at = statement_timestamp())
);

-- These let a weaker session as far as the trigger that tells it why not.
alter policy "admins rename their organization" on public.organizations
using (id = any ((select private.own_organizations())::uuid[]))
with check (id = any ((select private.organizations_with('organization.read'))::uuid[]));
alter policy "members reach the owner check on delete" on public.organizations
using (id = any ((select private.own_organizations())::uuid[]));

create function private.authorize_organization_update()
returns trigger language plpgsql volatile set search_path = '' as $$
declare
  changes_mfa boolean := new.require_mfa is distinct from old.require_mfa;
begin
  if not row_security_active(tg_relid) then
    return new;
  end if;
  if not changes_mfa or to_jsonb(new) - 'require_mfa' <> to_jsonb(old) - 'require_mfa' then
    perform private.require_permission(old.id, 'organization.update');
  end if;
  if changes_mfa then
    perform private.require_permission(old.id, 'organization.require_mfa');
    -- Whoever turns it on must not lock themselves out, and an API key has no second factor.
    if (auth.jwt() ->> 'aal') is distinct from 'aal2' then
      perform private.fail(403, 'mfa_required', 'Changing this takes a session with multi-factor authentication.');
    end if;
  end if;
  return new;
end $$;

create trigger _100_authorize_update before update on public.organizations
for each row execute function private.authorize_organization_update();

-- Deleting a row takes seeing it. At any other time the row must stay hidden, because policies that were written by
-- hand take it as proof of access.
create function private.leaving_user()
returns uuid language plpgsql stable set search_path = '' as $$
begin
  return case when current_setting('request.method', true) = 'DELETE'
    and current_setting('request.path', true) like '%/organization\_members' then auth.uid() end;
end $$;
grant execute on function private.leaving_user to authenticated;

alter policy "members see each other" on public.organization_members
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or user_id = (select private.leaving_user())
);
alter policy "members reach the role check on delete" on public.organization_members
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or user_id = (select private.leaving_user())
);

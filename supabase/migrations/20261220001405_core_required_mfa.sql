-- An owner can require multi-factor authentication (MFA). The permission checks then close the organization to a
-- weaker session. Here are the two things that stay open to it: seeing the organization's row, and leaving.

select private.add_permission('organization.require_mfa', 'Turn required MFA on and off', '{owner}');
grant update (require_mfa) on public.organizations to authenticated;

create function private.closed_organizations()
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select o.id from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = (select auth.uid()) and m.role <> '' and o.require_mfa
      and (select auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $$;
comment on function private.closed_organizations is 'Those of the caller''s organizations for which their session is too weak.';
grant execute on function private.closed_organizations to authenticated;

-- An update or delete then gets as far as the trigger that says why not.
select private.widen_policy('public.organizations', policy, 'id = any ((select private.closed_organizations())::uuid[])')
from unnest(array[
  'members see their organization', 'admins rename their organization', 'members reach the owner check on delete'
]) as policy;

create function private.authorize_organization_update()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if not row_security_active(tg_relid) then
    return new;
  elsif new.require_mfa is distinct from old.require_mfa then
    perform private.require_permission(old.id, 'organization.require_mfa');
    -- Whoever turns it on must not lock themselves out, and an API key has no second factor.
    if (auth.jwt() ->> 'aal') is distinct from 'aal2' then
      perform private.fail(403, 'mfa_required', 'Changing this takes a session with multi-factor authentication.');
    end if;
  elsif old.require_mfa then
    perform private.require_permission(old.id, 'organization.read');
  end if;
  return new;
end $$;

create trigger _100_authorize_update before update on public.organizations
for each row execute function private.authorize_organization_update();

-- Deleting a row takes seeing it. At any other time the row must stay hidden, because policies that were written by
-- hand take it as proof of access. An embedded table, which is a join, could have such a policy.
create function private.leaving_user()
returns uuid language plpgsql stable set search_path = '' as $$
begin
  return case when current_setting('request.method', true) = 'DELETE'
    and current_setting('request.path', true) like '%/organization\_members' and current_query() !~* '\mjoin\M'
    then auth.uid() end;
end $$;
grant execute on function private.leaving_user to authenticated;

select private.widen_policy('public.organization_members', policy, 'user_id = (select private.leaving_user())')
from unnest(array['members see each other', 'members reach the role check on delete']) as policy;

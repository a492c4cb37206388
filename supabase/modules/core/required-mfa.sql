-- An owner can require multi-factor authentication (MFA). The permission checks then close the organization to a
-- weaker session. Two things stay open to it: seeing the organization's row, and leaving. The switch is in
-- organizations.sql.

-- Whether the caller is a member whose session is too weak for the organization. An API key is no member.
create function private.lacks_mfa(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (
    select from public.organizations o join public.organization_members m on m.organization_id = o.id
    where o.id = org_id and o.require_mfa and m.user_id = auth.uid()
      and (auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $$;

create function private.closed_organizations()
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select o.id from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = (select auth.uid()) and o.require_mfa and o.purge_at is null
      and (select auth.jwt() ->> 'aal') is distinct from 'aal2'
  );
end $$;
comment on function private.closed_organizations is 'Those of the caller''s organizations for which their session is too weak.';
grant execute on function private.closed_organizations to authenticated;

-- Deleting a row takes seeing it. At any other time the row must stay hidden, because policies that were written by
-- hand take it as proof of access. So a request to leave shows it to one scan only: if that of an embedded table's
-- policy comes first, nothing is deleted, and so nothing is returned.
create function private.leaving_user()
returns uuid language plpgsql stable set search_path = '' as $$
begin
  return case when current_setting('request.method', true) = 'DELETE'
    and current_setting('request.path', true) like '%/organization\_members' and private.is_first_check('leaving', null)
    then auth.uid() end;
end $$;
grant execute on function private.leaving_user to authenticated;

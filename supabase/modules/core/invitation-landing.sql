-- What an invitation's landing page shows before sign-in. It is the one function of the Data API that `anon` may call.

-- A token that is used, expired or revoked gets the same error as one that never existed.
create function private.invitation_landing(token text)
returns jsonb language plpgsql stable security definer set search_path = '' as $$
declare
  landing jsonb := (
    select jsonb_build_object(
      'organization_name', o.name, 'invited_by_name', (select display_name from public.profiles where id = i.invited_by),
      'email', i.email, 'role', i.role, 'expires_at', i.expires_at
    )
    from private.invitation_tokens t
    join public.invitations i on i.id = t.invitation_id
    join public.organizations o on o.id = i.organization_id
    where t.sha256 = sha256(convert_to(token, 'UTF8')) and public.current_status(i) = 'pending'
      and private.may_grant(i.organization_id, i.invited_by, i.role)
  );
begin
  if landing is null then
    perform private.fail(404, 'not_found', 'No such invitation.');
  end if;
  return landing;
end $$;

-- A SQL-standard body is bound to the function that it calls, so `anon` needs no usage of the schema `private`.
create function public.invitation_landing(token text)
returns jsonb language sql stable set search_path = ''
return private.invitation_landing(token);
comment on function public.invitation_landing is 'Who invites to what, for whoever has a live token. Needs no sign-in.';
grant execute on function public.invitation_landing, private.invitation_landing to anon, authenticated;

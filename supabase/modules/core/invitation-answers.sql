-- Invitations, from the invitee's side. They are no member yet, so their right comes from their confirmed address.

create type public.received_invitation as (
  id uuid,
  organization_id uuid,
  organization_name text,
  email text,
  role text,
  status text,
  invited_by_name text,
  expires_at timestamptz,
  created_at timestamptz
);

create function private.as_received(invitation public.invitations)
returns public.received_invitation language sql stable set search_path = '' as $$
  select invitation.id, invitation.organization_id, o.name, invitation.email, invitation.role, invitation.status,
    coalesce(p.display_name, p.email), invitation.expires_at, invitation.created_at
  from public.organizations o
  left join public.profiles p on p.id = invitation.invited_by
  where o.id = invitation.organization_id
$$;

-- From auth.users, because the token's email claim does not prove that the address was confirmed.
create function private.confirmed_email()
returns text language plpgsql stable set search_path = '' as $$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('receive invitations');
  return (select private.ascii_email(email) from auth.users where id = caller and email_confirmed_at is not null);
end $$;

-- Auth confirms whatever address a SAML provider asserts, and lets an SSO user share it with another account. So the
-- address alone gives an SSO user nothing: only an invitation's token shows that they read that inbox.
create function private.is_sso_user(user_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from auth.users u where u.id = user_id and u.is_sso_user);
end $$;

create function private.find_own_invitation(token text, invitation_id uuid)
returns public.invitations language plpgsql stable set search_path = '' as $$
declare
  address text := private.confirmed_email();
  invitation public.invitations;
begin
  if (token is null) = (invitation_id is null) then
    perform private.fail(422, 'validation_failed', 'Give either the token or the id.', 'token');
  elsif token is not null then
    select i.* into invitation
    from private.invitation_tokens t join public.invitations i on i.id = t.invitation_id
    where t.sha256 = sha256(convert_to(token, 'UTF8'));
  else
    -- An id is no secret, so it must not reveal that someone else's invitation exists.
    select * into invitation from public.invitations
    where id = invitation_id and email = address and not private.is_sso_user(auth.uid());
  end if;

  if not found or private.is_being_deleted(invitation.organization_id) then
    perform private.fail(404, 'not_found', 'No such invitation.');
  elsif address is null then
    perform private.fail(403, 'email_unconfirmed', 'Confirm your email address first.');
  elsif invitation.email <> address then
    perform private.fail(403, 'wrong_recipient', 'This invitation is for another address.');
  end if;
  return invitation;
end $$;

-- Looks again once it has the lock: a resend, a revocation or another accept may have come first.
create function private.lock_own_invitation(token text, invitation_id uuid)
returns public.invitations language plpgsql volatile set search_path = '' as $$
begin
  perform private.lock_organization((private.find_own_invitation(token, invitation_id)).organization_id);
  return private.find_own_invitation(token, invitation_id);
end $$;

create function private.require_open(invitation public.invitations)
returns void language plpgsql stable set search_path = '' as $$
begin
  if public.current_status(invitation) <> 'pending' then
    perform private.fail_as_gone(public.current_status(invitation));
  -- A change of role revokes at once; this catches a change to the permission matrix.
  elsif not private.may_grant(invitation.organization_id, invitation.invited_by, invitation.role) then
    perform private.fail_as_gone('revoked');
  end if;
end $$;

create function private.my_invitations()
returns setof public.received_invitation language plpgsql stable security definer set search_path = '' as $$
declare
  address text := private.confirmed_email();
begin
  return query
  select received.* from public.invitations i, private.as_received(i) as received
  where i.email = address and i.status = 'pending' and i.expires_at > now() and not private.is_sso_user(auth.uid())
    and not private.is_being_deleted(i.organization_id);
end $$;

create function public.my_invitations()
returns setof public.received_invitation language sql stable set search_path = '' as $$
  select * from private.my_invitations()
$$;
comment on function public.my_invitations is 'The pending invitations for the caller''s confirmed address.';
grant execute on function public.my_invitations, private.my_invitations to authenticated;

create function private.preview_invitation(token text, invitation_id uuid)
returns public.received_invitation language plpgsql stable security definer set search_path = '' as $$
declare
  invitation public.invitations := private.find_own_invitation(token, invitation_id);
begin
  perform private.require_open(invitation);
  return private.as_received(invitation);
end $$;

create function public.preview_invitation(token text default null, invitation_id uuid default null)
returns public.received_invitation language sql stable set search_path = '' as $$
  select * from private.preview_invitation(token, invitation_id)
$$;
grant execute on function public.preview_invitation, private.preview_invitation to authenticated;

create function private.accept_invitation(token text, invitation_id uuid)
returns public.organization_members language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation public.invitations := private.lock_own_invitation(token, invitation_id);
  membership public.organization_members;
begin
  select * into membership from public.organization_members
  where organization_id = invitation.organization_id and user_id = auth.uid();
  -- A double click or a retry gets the first response again.
  if found and invitation.status = 'accepted' then
    return membership;
  end if;

  perform private.require_open(invitation);
  update public.invitations set status = 'accepted', answered_by = auth.uid() where id = invitation.id;
  if membership is null then
    insert into public.organization_members (organization_id, user_id, role)
    values (invitation.organization_id, auth.uid(), invitation.role)
    returning * into membership;
  end if;
  return membership;
end $$;

create function public.accept_invitation(token text default null, invitation_id uuid default null)
returns public.organization_members language plpgsql volatile set search_path = '' as $$
begin
  return private.accept_invitation(token, invitation_id);
end $$;
grant execute on function public.accept_invitation, private.accept_invitation to authenticated;

create function private.decline_invitation(token text, invitation_id uuid)
returns public.received_invitation language plpgsql volatile security definer set search_path = '' as $$
declare
  invitation public.invitations := private.lock_own_invitation(token, invitation_id);
begin
  perform private.require_open(invitation);
  update public.invitations set status = 'declined', answered_by = auth.uid() where id = invitation.id
  returning * into invitation;
  return private.as_received(invitation);
end $$;

create function public.decline_invitation(token text default null, invitation_id uuid default null)
returns public.received_invitation language sql volatile set search_path = '' as $$
  select * from private.decline_invitation(token, invitation_id)
$$;
grant execute on function public.decline_invitation, private.decline_invitation to authenticated;

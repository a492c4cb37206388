-- Auth confirms whatever address a SAML provider asserts, and lets an SSO user share it with another account. So the
-- address alone gives an SSO user nothing: only an invitation's token shows that they read that inbox.

create function private.is_sso_user(user_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from auth.users u where u.id = user_id and u.is_sso_user);
end $$;

create or replace function private.my_invitations()
returns setof public.received_invitation language plpgsql stable security definer set search_path = '' as $$
declare
  address text := private.confirmed_email();
begin
  return query
  select received.* from public.invitations i, private.as_received(i) as received
  where i.email = address and i.status = 'pending' and i.expires_at > now() and not private.is_sso_user(auth.uid());
end $$;

create or replace function private.find_own_invitation(token text, invitation_id uuid)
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

  if not found then
    perform private.fail(404, 'not_found', 'No such invitation.');
  elsif address is null then
    perform private.fail(403, 'email_unconfirmed', 'Confirm your email address first.');
  elsif invitation.email <> address then
    perform private.fail(403, 'wrong_recipient', 'This invitation is for another address.');
  end if;
  return invitation;
end $$;

create or replace function private.make_room_for_invitation(org_id uuid, address text, renewed_id uuid default null)
returns void language plpgsql volatile set search_path = '' set plan_cache_mode = force_generic_plan as $$
begin
  if exists (
    select from public.profiles p join public.organization_members m on m.user_id = p.id
    where p.email = address and m.organization_id = org_id and m.role <> '' and not private.is_sso_user(p.id)
    -- A profile may have an international domain in its own script, which no index finds.
    union all
    select from public.organization_members m join public.profiles p on p.id = m.user_id
    where address like '%xn--%' and m.organization_id = org_id and private.ascii_email(p.email) = address
      and m.role <> '' and not private.is_sso_user(p.id)
  ) then
    perform private.fail(409, 'already_member', 'A member of the organization has this address.');
  end if;

  update public.invitations set status = 'expired'
  where organization_id = org_id and email = address and status = 'pending' and expires_at <= now()
    and id is distinct from renewed_id;
  if exists (
    select from public.invitations
    where organization_id = org_id and email = address and status = 'pending' and id is distinct from renewed_id
  ) then
    perform private.fail(409, 'already_invited', 'This address has a pending invitation. Resend or revoke it.');
  end if;
end $$;

create or replace function private.close_overtaken_invitation()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update public.invitations
  set status = case role when new.role then 'accepted' else 'revoked' end, answered_by = new.user_id
  where organization_id = new.organization_id and status = 'pending'
    and email = (select private.ascii_email(p.email) from public.profiles p where p.id = new.user_id and not private.is_sso_user(p.id));
  return null;
end $$;

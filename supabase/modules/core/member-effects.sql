-- What follows when someone joins or leaves an organization.

create function private.admit_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- An API key gets the same error as an id that nobody has.
  if exists (select from public.profiles where id = new.user_id and auth_user_id is null) then
    raise foreign_key_violation using message = 'No such user.';
  end if;

  -- Someone who is added directly must not keep an invitation: it would be a way back after removal.
  update public.invitations
  set status = case role when new.role then 'accepted' else 'revoked' end, answered_by = new.user_id
  where organization_id = new.organization_id and status = 'pending'
    and email = (select private.ascii_email(p.email) from public.profiles p where p.id = new.user_id and not private.is_sso_user(p.id));

  -- An admin can add a user by id, without their consent, so that user is told. Imports have no user and send nothing.
  if new.user_id <> auth.uid() then
    perform private.queue_notice(new.organization_id, new.user_id, 'member_added', jsonb_build_object('role', new.role), 'invitation');
  end if;
  return null;
end $$;

create trigger _300_admit after insert on public.organization_members for each row execute function private.admit_member();

create function private.release_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- An email can wait for days, and must not carry the organization's data to someone who has left it since.
  delete from private.mail_outbox
  where recipient_id = old.user_id and organization_id = old.organization_id and status = 'queued' and template <> 'member_added';

  -- Some providers give the address as the name, and the address must not stay.
  delete from private.former_members where organization_id = old.organization_id and user_id = old.user_id;
  insert into private.former_members
  select o.id, p.id, p.display_name from public.organizations o, public.profiles p
  where o.id = old.organization_id and p.id = old.user_id and strpos(lower(p.display_name), coalesce(p.email, '@')) = 0;

  -- Nobody would be left to revoke them, and a key could add members to an organization without an owner.
  delete from public.api_keys
  where organization_id = (select id from public.organizations where id = old.organization_id)
    and not exists (select from public.organization_members where organization_id = old.organization_id);
  return null;
end $$;

create trigger _620_release after delete on public.organization_members for each row execute function private.release_member();

-- What happens when Auth deletes a user. Their content stays, with a null author, through the foreign keys.
--
-- Auth's soft deletion only sets deleted_at and scrambles the address. Here it counts as deletion: the profile goes,
-- and with it everything that refers to the user.

create function private.leave_all_organizations(leaver uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  organization record;
  others text[];
begin
  perform set_config('bulkhead.deleted_user', leaver::text, true);
  for organization in
    select o.id, o.name, private.may_abandon(m) from public.organization_members m join public.organizations o on o.id = m.organization_id
    where m.user_id = leaver and o.purge_at is null order by o.id for update of m
  loop
    perform private.lock_organization(organization.id);
    others := array(
      select distinct role from public.organization_members
      where organization_id = organization.id and user_id <> leaver
    );
    if others = '{}' and not (organization.may_abandon and private.must_be_kept(organization.id)) then
      delete from public.organizations where id = organization.id;
    elsif organization.may_abandon or 'owner' = any (others) then
      delete from public.organization_members where organization_id = organization.id and user_id = leaver;
    else
      perform private.fail(409, 'last_owner', format(
        'This user is the only owner of the organization %s (%s), which has other members. Transfer or delete it first.',
        to_json(organization.name), organization.id
      ));
    end if;
  end loop;
end $$;

create function private.erase_user(leaver auth.users)
returns void language plpgsql volatile set search_path = '' as $$
declare
  -- An address that was never confirmed, or that an SSO provider asserted, may be someone else's. Their invitations
  -- must stay.
  address text := case
    when leaver.email_confirmed_at is not null and not leaver.is_sso_user then private.ascii_email(leaver.email)
  end;
  answered uuid[];
  answered_addresses text[];
begin
  -- Invitations that they answered may name an address that they had before.
  select array_agg(id), array_agg(email) into answered, answered_addresses from (
    select id, email from public.invitations where answered_by = leaver.id
    union
    select target_id, changes #>> '{after,email}' from public.audit_log
    where actor_id = leaver.id and action in ('invitation.accepted', 'invitation.declined')
  ) as answers;

  perform private.leave_all_organizations(leaver.id);

  delete from private.mail_outbox where recipient_id = leaver.id;
  -- Revoked first, so that the audit log shows where a pending invitation went.
  update public.invitations set status = 'revoked' where email = address and status = 'pending';
  delete from public.invitations where email = address or answered_by = leaver.id;
  update public.audit_log set changes = jsonb_set(changes, '{after,email}', 'null')
  where changes #>> '{after,email}' = any (address || answered_addresses)
    and (not leaver.is_sso_user or target_id = any (answered));
end $$;

create function private.forget_user()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.erase_user(old);
  if tg_op = 'UPDATE' then
    delete from public.profiles where id = old.id;
  end if;
  return coalesce(new, old);
end $$;

create trigger bulkhead_forget_user before delete on auth.users for each row execute function private.forget_user();
create trigger bulkhead_forget_soft_deleted_user before update of deleted_at on auth.users
for each row when (old.deleted_at is null and new.deleted_at is not null) execute function private.forget_user();

-- A user deletes their own account. It is Auth's row that goes, so the rules are those of a deletion through Auth.
create function private.delete_account()
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('delete an account');
  -- An owner can take an organization along, which a weaker session must not reach.
  if exists (
    select from public.organization_members where user_id = caller and role = 'owner' and private.lacks_mfa(organization_id)
  ) then
    perform private.fail(403, 'mfa_required', 'You own an organization that requires multi-factor authentication.');
  end if;
  delete from auth.users where id = caller;
end $$;

create function public.delete_account()
returns void language sql volatile set search_path = '' set statement_timeout = '60s' as $$
  select private.delete_account()
$$;
comment on function public.delete_account is 'Deletes the caller''s own user, for good.';
grant execute on function public.delete_account, private.delete_account to authenticated;

-- Auth's soft deletion only sets deleted_at and scrambles the address. Here it counts as deletion: the profile goes,
-- and with it everything that refers to the user.

alter table public.profiles add is_deleted boolean not null default false;
comment on column public.profiles.is_deleted is 'The user is gone, and a job is still clearing the rows that refer to them.';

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

  -- Revoked first, so that the audit log shows where a pending invitation went.
  update public.invitations set status = 'revoked' where email = address and status = 'pending';
  delete from public.invitations where email = address or answered_by = leaver.id;
  update public.audit_log set changes = jsonb_set(changes, '{after,email}', 'null')
  where changes #>> '{after,email}' = any (address || answered_addresses)
    and (not leaver.is_sso_user or target_id = any (answered));
end $$;

create or replace function private.forget_user()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.erase_user(old);
  if tg_op = 'UPDATE' then
    delete from public.profiles where id = old.id;
  end if;
  return coalesce(new, old);
end $$;

create trigger bulkhead_forget_soft_deleted_user before update of deleted_at on auth.users
for each row when (old.deleted_at is null and new.deleted_at is not null) execute function private.forget_user();

create or replace function private.sync_profile()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into public.profiles (id, display_name, email)
  select new.id, private.display_name_from(new.raw_user_meta_data), private.normalize_email(new.email)
  where new.deleted_at is null
  on conflict (id) do update set email = excluded.email where profiles.email is distinct from excluded.email;
  return null;
end $$;

-- A user whom an operator restores starts again with a profile and nothing else.
create trigger bulkhead_sync_restored_profile after update of deleted_at on auth.users
for each row when (old.deleted_at is not null and new.deleted_at is null) execute function private.sync_profile();

-- Users who are soft-deleted already. A foreign key or trigger of the project's own may refuse, which must not stop the
-- upgrade.
do $$
declare
  leaver auth.users;
begin
  for leaver in select u.* from auth.users u join public.profiles using (id) where u.deleted_at is not null order by u.id loop
    begin
      perform private.leave_all_organizations(leaver.id);
      begin
        perform private.erase_user(leaver);
        delete from public.profiles where id = leaver.id;
      exception when others then
        raise warning 'Soft-deleted user % has left all organizations, but their profile stays: %', leaver.id, sqlerrm;
      end;
    exception when others then
      raise warning 'Soft-deleted user % is still a member of their organizations: %', leaver.id, sqlerrm;
    end;
  end loop;
end $$;

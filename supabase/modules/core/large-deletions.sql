-- Organizations, members and users of any size can be deleted. While the job is at work, a member's row has the empty
-- role, which has no permission and is not counted, and a profile has is_deleted and no user. No policy shows either.

select private.defer_large_deletions('public.organizations', 50000);
select private.defer_large_deletions('public.organization_members', 5000);
select private.defer_large_deletions('public.profiles', 5000);

create policy "not being deleted" on public.organization_members as restrictive to authenticated
using (role <> '') with check (true);
create policy "not being deleted" on public.profiles as restrictive to authenticated
using (not is_deleted) with check (true);

-- Does at once what cannot wait for the row to go.
create function private.begin_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  member_id uuid := new.key ->> 'user_id';
begin
  if new.relation = 'public.organizations'::regclass then
    delete from public.invitations where organization_id = new.organization_id and status = 'pending';
    update public.organization_members set role = '' where organization_id = new.organization_id and role <> '';
    -- It no longer counts among the organizations that one user may create.
    update public.organizations set created_by = null where id = new.organization_id;
  elsif new.relation = 'public.organization_members'::regclass then
    update public.organization_members set role = ''
    where organization_id = new.organization_id and user_id = member_id and role <> '';
  elsif new.relation = 'public.profiles'::regclass then
    update public.profiles set is_deleted = true, display_name = null, email = null where id = (new.key ->> 'id')::uuid;
  end if;
  return null;
end $$;

create trigger _300_begin after insert on private.pending_deletions for each row execute function private.begin_deletion();

-- Losing the role has the effects of a removal, and the later delete has none.
create function private.record_removal()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if not private.is_being_deleted(old.organization_id) then
    perform private.write_audit_entry(old.organization_id, 'member.removed', old.user_id, jsonb_build_object(
      'before', to_jsonb(old) - '{organization_id,user_id,created_at}'::text[], 'after', null
    ));
    perform private.remember_member(old.organization_id, old.user_id);
  end if;
  return null;
end $$;

create trigger _500_record_removal after update of role on public.organization_members
for each row when (old.role <> '' and new.role = '') execute function private.record_removal();
create trigger _600_discard_emails_early after update of role on public.organization_members
for each row when (new.role = '') execute function private.discard_member_emails();
create trigger _620_revoke_abandoned_keys_early after update of role on public.organization_members
for each row when (old.role = 'owner' and new.role = '') execute function private.revoke_abandoned_api_keys();

-- Only a deletion takes the role away, and nothing brings it back. Runs once the organization is locked.
create function private.guard_pending_membership()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  is_pending boolean := private.is_being_deleted(new.organization_id) or exists (
    select from private.pending_deletions
    where relation = tg_relid and key = jsonb_build_object('organization_id', new.organization_id, 'user_id', new.user_id)
  );
begin
  if is_pending and (new.role <> '' or tg_op = 'INSERT') then
    perform private.fail(409, 'conflict', 'This membership is still being removed. Try again in a few minutes.');
  elsif new.role = '' and not is_pending then
    raise foreign_key_violation using message = 'The organization has no role ''''.';
  end if;
  return new;
end $$;

create trigger _220_guard_pending before insert or update of role on public.organization_members
for each row execute function private.guard_pending_membership();

-- The job would take the profile from a user who is restored, or made again with the same id.
create function private.guard_pending_profile()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if exists (select from public.profiles where id = new.id and is_deleted) then
    perform private.fail(409, 'conflict', 'This user is still being deleted. Try again in a few minutes.');
  end if;
  return new;
end $$;

create trigger _220_guard_pending before insert on public.profiles
for each row execute function private.guard_pending_profile();

-- Who belongs to an organization: adding, re-roling and removing members.

create table public.organization_members (
  organization_id uuid references public.organizations on delete cascade,
  user_id uuid references public.profiles on delete cascade,
  role text not null default 'member', -- Checked by private.require_existing_role.
  created_at timestamptz not null default clock_timestamp(),
  admitted_by uuid default auth.uid(),
  primary key (organization_id, user_id)
);
comment on table public.organization_members is 'Membership is read on every request; no token carries it.';
comment on column public.organization_members.admitted_by is 'Themselves, if they chose to join. Null for an import.';
-- Answers the policy helper from the index alone, in the order into which an index scan would have to sort the answer.
create index on public.organization_members (user_id, organization_id) include (role);
create index on public.organization_members (organization_id, created_at desc, user_id desc);
create index on public.organization_members (role, organization_id);

-- See private.anchor_tenant_table.
alter table public.organization_members alter organization_id set (n_distinct = 200);

alter table public.organization_members enable row level security, force row level security;
grant select, insert (organization_id, user_id, role), update (role), delete
on public.organization_members to authenticated;
grant select, insert, update, delete on public.organization_members to service_role;
select private.hide_row_estimates('public.organization_members');

-- The second case, here and for a delete, lets a session that lacks MFA leave.
create policy "members see each other" on public.organization_members for select to authenticated
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or (user_id = (select private.leaving_user()) and organization_id = any ((select private.closed_organizations())::uuid[]))
);

create policy "admins add members" on public.organization_members for insert to authenticated
with check (organization_id = any ((select private.organizations_with('members.add'))::uuid[]));

create policy "admins change roles" on public.organization_members for update to authenticated
using (organization_id = any ((select private.organizations_with('organization.read'))::uuid[]))
with check (organization_id = any ((select private.organizations_with('members.manage'))::uuid[]));

create policy "members reach the role check on delete" on public.organization_members for delete to authenticated
using (
  organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
  or (user_id = (select auth.uid()) and organization_id = any ((select private.closed_organizations())::uuid[]))
);

-- A trigger, because a policy cannot see the old and the new role together.
create function private.authorize_member_write()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) then
    if tg_op = 'UPDATE' or (tg_op = 'DELETE' and old.user_id is distinct from auth.uid()) then
      perform private.require_may_grant(old.organization_id, old.role);
    end if;
    if tg_op <> 'DELETE' then
      perform private.require_may_grant(new.organization_id, new.role);
      perform private.count_data(new.organization_id, is_vital => tg_op = 'UPDATE');
    end if;
    if tg_op = 'INSERT' then
      perform private.require_permission(new.organization_id, 'members.add');
    end if;
  end if;
  return coalesce(new, old);
end $$;

create trigger _100_authorize before insert or update or delete on public.organization_members
for each row execute function private.authorize_member_write();
create trigger _110_keep_organization before update on public.organization_members
for each row when ((new.organization_id, new.user_id) is distinct from (old.organization_id, old.user_id))
execute function private.refuse_key_change('organization_id', 'user_id');

-- Changes to one organization's members take turns. A stranger never gets as far as the lock, and whoever waited for it
-- is checked again, in case it was their own removal that held it.
create trigger _200_lock_organization before insert or update or delete on public.organization_members
for each row execute function private.lock_row_organization();
create trigger _210_authorize_again before insert or update or delete on public.organization_members
for each row execute function private.authorize_member_write();

create function public.invite_member(org_id uuid, new_user_id uuid, new_role text default 'member')
returns public.organization_members language plpgsql volatile set search_path = '' as $$
declare
  membership public.organization_members;
begin
  -- Updating first spares an existing member the insert triggers, such as a cap on members.
  update public.organization_members set role = new_role
  where organization_id = org_id and user_id = new_user_id
  returning * into membership;
  if not found then
    insert into public.organization_members (organization_id, user_id, role) values (org_id, new_user_id, new_role)
    on conflict (organization_id, user_id) do update set role = excluded.role
    returning * into membership;
  end if;
  return membership;
exception when foreign_key_violation or not_null_violation then
  perform private.fail(422, 'invalid_reference', 'No such user.', 'new_user_id');
end $$;
comment on function public.invite_member is 'Adds an existing user to the organization, or changes their role.';
grant execute on function public.invite_member to authenticated;

create function private.member_count(org_id uuid)
returns bigint language plpgsql stable set search_path = '' as $$
begin
  return (select count(*) from public.organization_members where organization_id = org_id);
end $$;
comment on function private.member_count is 'How many members the organization has.';

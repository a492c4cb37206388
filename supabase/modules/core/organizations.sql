-- Organizations: creating and renaming one, and who may delete it.

create table public.organizations (
  id uuid primary key default gen_random_uuid(),
  name text not null check (private.is_name(name)),
  created_by uuid default auth.uid() references public.profiles on delete set null,
  created_at timestamptz not null default statement_timestamp(),
  require_mfa boolean not null default false,
  purge_at timestamptz
);
comment on table public.organizations is 'The tenants. Inserting one makes the caller its owner.';
comment on column public.organizations.require_mfa is 'A session below aal2 then sees only this row, and can leave.';
comment on column public.organizations.purge_at is 'Set once it is deleted. Users see none of its rows, and a task deletes them then.';
create index on public.organizations (created_by);
create index organizations_closed on public.organizations (id) where require_mfa or purge_at is not null;

alter table public.organizations enable row level security, force row level security;
grant select, insert (name, created_by), update (name, require_mfa), delete on public.organizations to authenticated;
grant select, insert, update, delete on public.organizations to service_role;
select private.hide_row_estimates('public.organizations');
select private.clean_names('public.organizations', 'name');

-- The second case lets INSERT … RETURNING show the row before its owner has been added. Users cannot set created_at,
-- so it holds within that one statement only. The third is for a session that lacks MFA.
create policy "members see their organization" on public.organizations for select to authenticated
using (
  id = any ((select private.organizations_with('organization.read'))::uuid[])
  or (created_by = (select auth.uid()) and created_at = statement_timestamp())
  or id = any ((select private.closed_organizations())::uuid[])
);

create policy "users create organizations in their own name" on public.organizations for insert to authenticated
with check (created_by = (select auth.uid()));

-- Without MFA, an update or delete gets as far as the trigger that says why not.
create policy "admins rename their organization" on public.organizations for update to authenticated
using (
  id = any ((select private.organizations_with('organization.read'))::uuid[])
  or id = any ((select private.closed_organizations())::uuid[])
)
with check (id = any ((select private.organizations_with('organization.update'))::uuid[]));

create policy "members reach the owner check on delete" on public.organizations for delete to authenticated
using (
  id = any ((select private.organizations_with('organization.read'))::uuid[])
  or id = any ((select private.closed_organizations())::uuid[])
);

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
  perform private.count_data(old.id, is_vital => true);
  return new;
end $$;

create trigger _100_authorize_update before update on public.organizations
for each row execute function private.authorize_organization_update();

create function private.authorize_organization_delete()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(old.id, 'organization.delete');
  end if;
  return old;
end $$;

create trigger _100_authorize_delete before delete on public.organizations
for each row execute function private.authorize_organization_delete();

-- Arguments: the columns.
create function private.refuse_key_change()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  perform private.fail(422, 'validation_failed', format('%s cannot change.', name), name)
  from unnest(tg_argv) as name where to_jsonb(new) -> name <> to_jsonb(old) -> name;
  return null;
end $$;

create trigger _110_keep_id before update on public.organizations
for each row when (new.id is distinct from old.id) execute function private.refuse_key_change('id');

create function private.limit_organizations()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.take_turn('organizations created', private.require_user());
  -- Those that can still be restored count too.
  if (select count(*) from public.organizations where created_by = new.created_by and (purge_at <= now()) is not true) >= 100 then
    perform private.fail(409, 'organization_limit', 'You have created 100 organizations. One must be deleted for good first.');
  -- Each leaves a record.
  elsif exists (select from private.settings where name = 'limit_data') and (
    select count(*) from private.deleted_organizations where created_by = new.created_by and deleted_at > now() - interval '1 day'
  ) >= 1000 then
    perform private.fail(409, 'organization_limit', 'You have created and deleted 1,000 organizations within a day.');
  end if;
  return new;
end $$;

create trigger _200_limit_per_user before insert on public.organizations
for each row when (new.created_by = auth.uid()) execute function private.limit_organizations();

create function private.add_first_owner()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into public.organization_members (organization_id, user_id, role) values (new.id, new.created_by, 'owner');
  return null;
end $$;

create trigger _600_add_first_owner after insert on public.organizations
for each row when (new.created_by is not null) execute function private.add_first_owner();

-- Whatever counts members or invitations and then writes takes this first. It does not hold up other tables' writers.
-- Lock order: existing member rows and a product's parent rows, the organization, invitations and child rows, email.
create function private.lock_organization(org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  perform from public.organizations where id = org_id for no key update;
  return found;
end $$;
comment on function private.lock_organization is 'For a rule that counts and then writes. Returns whether the organization exists.';

create function private.is_being_deleted(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from public.organizations where id = org_id and purge_at is not null);
end $$;
comment on function private.is_being_deleted is 'Whether the organization is deleted, and its rows are still there. For code that bypasses RLS.';

create function private.lock_row_organization()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.lock_organization(coalesce(new.organization_id, old.organization_id));
  return coalesce(new, old);
end $$;
comment on function private.lock_row_organization is 'A trigger function that calls lock_organization for the row.';

create function public.caller_role(public.organizations)
returns text language plpgsql stable set search_path = '' as $$
begin
  return private.role_in($1.id);
end $$;
comment on function public.caller_role is 'Computed column: organizations?select=name,caller_role';
grant execute on function public.caller_role to authenticated;

create function public.caller_permissions(public.organizations)
returns text[] language sql stable set search_path = '' as $$
  select private.permissions_in($1.id)
$$;
comment on function public.caller_permissions is 'Computed column: organizations?select=name,caller_permissions';
grant execute on function public.caller_permissions to authenticated;

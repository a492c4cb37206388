-- API keys. A key is an actor with a role in one organization. It has a profile, so that every table's created_by can
-- name it, but no user in Auth and no membership.

select private.add_permission('api_keys.manage', 'See, create and revoke API keys', '{admin,owner}');

alter table public.profiles add is_api_key boolean not null default false;
alter table public.profiles
  add auth_user_id uuid generated always as (case when not (is_api_key or is_deleted) then id end) stored
    unique references auth.users on delete cascade;
comment on column public.profiles.is_api_key is 'Then display_name is the key''s name. The row outlives the key.';
comment on column public.profiles.auth_user_id is 'The same as id, unless is_api_key or is_deleted. It carries the foreign key.';

-- By its columns, as a project may have given the table another name.
do $$
declare
  link name;
begin
  for link in
    select conname from pg_constraint
    where conrelid = 'public.profiles'::regclass and confrelid = 'auth.users'::regclass and conkey = '{1}'
  loop
    execute format('alter table public.profiles drop constraint %I', link);
  end loop;
end $$;

create table private.api_key_actors (
  id uuid primary key references public.profiles on delete cascade,
  organization_id uuid not null references public.organizations on delete cascade,
  sha256 bytea not null unique,
  maker_id uuid not null
);
comment on table private.api_key_actors is 'Stays after the key is revoked, so that members still see its name.';
comment on column private.api_key_actors.maker_id is
  'Keys that one user made share their limits, so that making keys does not multiply them. It outlives that user.';
create index on private.api_key_actors (organization_id);

create table public.api_keys (
  id uuid primary key,
  organization_id uuid not null references public.organizations on delete cascade,
  name text not null check (private.is_name(name)),
  role text not null check (role <> 'owner'),
  expires_at timestamptz,
  last_used_at timestamptz,
  created_by uuid references public.profiles on delete set null,
  created_at timestamptz not null default clock_timestamp()
);
comment on table public.api_keys is 'Made by create_api_key, and revoked by deleting the row. The key itself is kept nowhere.';
comment on column public.api_keys.last_used_at is 'To the minute. Reads and failed requests cannot record it.';
create index on public.api_keys (organization_id, created_at desc, id desc);
create index on public.api_keys (created_by);

select private.protect_tenant_table(
  'public.api_keys', select_with => 'api_keys.manage', insert_with => null, update_with => null, delete_with => 'api_keys.manage'
);

create trigger _120_refuse_anonymous before insert on public.api_keys
for each row execute function private.refuse_anonymous_user('create API keys');
create trigger _200_lock_organization before delete on public.api_keys
for each row execute function private.lock_row_organization();
create trigger _300_require_role after insert or update of role on public.api_keys
for each row execute function private.require_existing_role();
create trigger _390_refuse_restricted after insert on public.api_keys
for each row execute function private.refuse_restricted_growth();
create trigger _500_audit_insert after insert on public.api_keys
for each row execute function private.audit_row('api_key.created', 'id');
create trigger _500_audit_update after update of name, role, expires_at on public.api_keys
for each row execute function private.audit_row('api_key.updated', 'id');
create trigger _500_audit_delete after delete on public.api_keys
for each row execute function private.audit_row('api_key.revoked', 'id');

create function private.forget_api_key()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from public.profiles where id = old.id;
  return null;
end $$;

-- At commit, when the rest of the organization has gone and nothing refers to the profile.
create constraint trigger _600_forget after delete on private.api_key_actors
deferrable initially deferred for each row execute function private.forget_api_key();

-- Nobody would be left to revoke them, and a key could add members to an organization without an owner.
create function private.revoke_abandoned_api_keys()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from public.api_keys
  where organization_id = (select id from public.organizations where id = old.organization_id)
    and not exists (select from public.organization_members where organization_id = old.organization_id and role <> '');
  return null;
end $$;

create trigger _620_revoke_abandoned_keys after delete on public.organization_members
for each row when (old.role = 'owner') execute function private.revoke_abandoned_api_keys();

create function private.refuse_api_key_caller(action text)
returns void language plpgsql stable set search_path = '' as $$
begin
  if exists (select from private.api_key_actors where id = auth.uid()) then
    perform private.fail(403, 'forbidden', format('An API key cannot %s.', action));
  end if;
end $$;

create function private.refuse_api_key()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.refuse_api_key_caller(tg_argv[0]);
  return new;
end $$;

create trigger _120_refuse_api_key before insert on public.organizations
for each row execute function private.refuse_api_key('create an organization');
create trigger _120_refuse_api_key before update of display_name on public.profiles
for each row execute function private.refuse_api_key('change its name');

-- The same error as for an id that nobody has.
create function private.refuse_api_key_member()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if exists (select from public.profiles where id = new.user_id and auth_user_id is null) then
    raise foreign_key_violation using message = 'No such user.';
  end if;
  return null;
end $$;

create trigger _300_refuse_api_key after insert on public.organization_members
for each row execute function private.refuse_api_key_member();

-- From auth.users, because the token's email claim does not prove that the address was confirmed.
create or replace function private.confirmed_email()
returns text language plpgsql stable set search_path = '' as $$
declare
  caller uuid := private.require_user();
begin
  perform private.refuse_api_key_caller('receive invitations');
  return (select private.ascii_email(email) from auth.users where id = caller and email_confirmed_at is not null);
end $$;

create or replace function private.use_mail_allowance(sender uuid)
returns void language plpgsql volatile set search_path = '' as $$
declare
  payer uuid := coalesce((select created_by from public.api_keys where id = sender), sender);
  free_at timestamptz;
begin
  perform private.take_turn('mail allowance', payer);
  select used_at + interval '1 hour' into free_at from private.mail_allowance_uses
  where user_id = payer and used_at > now() - interval '1 hour'
  order by used_at desc offset 199 limit 1;
  if found then
    perform private.fail(
      429, 'rate_limited', 'You have sent 200 invitation emails within an hour.',
      ceil(extract(epoch from free_at - now()))::text
    );
  end if;
  insert into private.mail_allowance_uses (user_id) values (payer);
end $$;

create function private.visible_api_keys()
returns setof uuid language sql stable parallel unsafe security definer set search_path = '' as $$
  select id from private.api_key_actors
  where organization_id = any ((select private.organizations_with('organization.read'))::uuid[])
$$;
grant execute on function private.visible_api_keys to authenticated;

-- Adds a case to a policy, and keeps whatever the project has made of the rest.
create function private.widen_policy(target regclass, policy name, condition text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  present text := (select pg_get_expr(polqual, polrelid) from pg_policy where polrelid = target and polname = policy);
begin
  if present is not null then
    execute format('alter policy %I on %s using (%s or %s)', policy, target, present, condition);
  end if;
end $$;

select private.widen_policy(
  'public.profiles', 'users see themselves and their fellow members', '(is_api_key and id in (select private.visible_api_keys()))'
);

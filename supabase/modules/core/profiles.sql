-- The part of an auth user that the API may show. Our tables refer to people through it. Who sees a profile depends on
-- members and API keys, so the policies are in profile-access.sql.

create table public.profiles (
  id uuid primary key,
  display_name text check (private.is_name(display_name)),
  email text,
  created_at timestamptz not null default now(),
  is_deleted boolean not null default false,
  is_api_key boolean not null default false,
  auth_user_id uuid generated always as (case when not (is_api_key or is_deleted) then id end) stored
    unique references auth.users on delete cascade
);
comment on table public.profiles is 'One row per auth user, seen by that user and by their fellow members.';
comment on column public.profiles.email is 'Follows auth.users. Not proof that the user owns the address.';
comment on column public.profiles.is_deleted is 'Only for a deleted user whose row release 0.2 could not delete.';
comment on column public.profiles.is_api_key is 'Then display_name is the key''s name. The row outlives the key.';
comment on column public.profiles.auth_user_id is 'The same as id, unless is_api_key or is_deleted. It carries the foreign key.';
create index on public.profiles (email);

alter table public.profiles enable row level security, force row level security;
grant select, update (display_name) on public.profiles to authenticated, service_role;
select private.hide_row_estimates('public.profiles');
select private.clean_names('public.profiles', 'display_name');

-- Metadata is whatever the user sent at sign-up, and must never make the sign-up fail.
create function private.display_name_from(metadata jsonb)
returns text language sql immutable parallel safe set search_path = '' as $$
  select name
  from unnest('{display_name,full_name,name}'::text[]) with ordinality as candidate (key, preference),
    private.clean_name(left(btrim(metadata ->> key), 200)) as name
  where private.is_name(name) order by preference limit 1
$$;

create function private.sync_profile()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into public.profiles (id, display_name, email)
  select new.id, private.display_name_from(new.raw_user_meta_data), private.normalize_email(new.email)
  where new.deleted_at is null
  on conflict (id) do update set email = excluded.email where profiles.email is distinct from excluded.email;
  return null;
end $$;

create trigger bulkhead_sync_profile after insert or update of email on auth.users
for each row execute function private.sync_profile();

-- A user whom an operator restores starts again with a profile and nothing else.
create trigger bulkhead_sync_restored_profile after update of deleted_at on auth.users
for each row when (old.deleted_at is not null and new.deleted_at is null) execute function private.sync_profile();

-- The users that the project had before Bulkhead.
insert into public.profiles (id, display_name, email)
select id, private.display_name_from(raw_user_meta_data), private.normalize_email(email) from auth.users
where deleted_at is null and not exists (select from public.profiles);

create function private.fill_display_name()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  name text := private.display_name_from(new.raw_user_meta_data);
begin
  -- Only a new name, so that a user who has cleared theirs here does not get it back with each sign-in.
  if name is distinct from private.display_name_from(old.raw_user_meta_data) then
    update public.profiles set display_name = name where id = new.id and display_name is null;
  end if;
  return null;
end $$;

create trigger bulkhead_fill_display_name after update of raw_user_meta_data on auth.users
for each row execute function private.fill_display_name();

-- A token can outlive its user, or come from an outside provider whose user was never imported.
create function private.require_user()
returns uuid language plpgsql stable security definer set search_path = '' as $$
begin
  if not exists (select from public.profiles where id = auth.uid() and not is_deleted) then
    perform private.fail(401, 'unknown_user', 'The token''s subject has no row in auth.users.');
  end if;
  return auth.uid();
end $$;
grant execute on function private.require_user to authenticated;

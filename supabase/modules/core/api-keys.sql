-- API keys. A key is an actor with a role in one organization. It has a profile, so that every table's created_by can
-- name it, but no user in Auth and no membership.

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

create trigger _200_lock_organization before delete on public.api_keys
for each row execute function private.lock_row_organization();
create trigger _300_require_role after insert or update of role on public.api_keys
for each row execute function private.require_existing_role();
create trigger _500_audit after insert or update of name, role, expires_at or delete on public.api_keys
for each row execute function private.audit_row('api_key.created api_key.updated api_key.revoked', 'id');

create trigger _610_revoke_unbacked_invitations after delete on public.api_keys
for each row execute function private.revoke_invitations_without_backing();

create function private.create_api_key(org_id uuid, name text, role text, expires_at timestamptz)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  key_id uuid := gen_random_uuid();
  -- The id lets a function log who is calling.
  key text := 'bhk_' || replace(key_id::text, '-', '') || encode(private.random_bytes(32), 'hex');
  created public.api_keys;
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  perform private.refuse_api_key_caller('create API keys');
  if private.rank_of(org_id, role) >= private.rank_of(org_id, 'owner') then
    perform private.fail(403, 'forbidden', 'An API key cannot be an owner.');
  end if;
  perform private.lock_organization(org_id);
  perform private.require_to_cover(org_id, 'api_keys.manage', role);
  name := private.clean_name(name);
  if private.is_name(name) is not true then
    perform private.fail(422, 'validation_failed', 'The name must have 1 to 200 characters.', 'name');
  elsif expires_at <= now() or expires_at >= '10000-01-01Z' then
    perform private.fail(422, 'validation_failed', 'The expiry must be a time in the future.', 'expires_at');
  end if;

  perform private.count_data(org_id);
  insert into public.profiles (id, display_name, is_api_key) values (key_id, name, true);
  insert into private.api_key_actors values (key_id, org_id, sha256(convert_to(key, 'UTF8')), auth.uid());
  insert into public.api_keys (id, organization_id, name, role, expires_at, created_by)
  values (key_id, org_id, name, role, expires_at, auth.uid())
  returning * into created;
  return to_jsonb(created) || jsonb_build_object('key', key);
end $$;

create function public.create_api_key(org_id uuid, name text, role text, expires_at timestamptz default null)
returns jsonb language sql volatile set search_path = '' as $$
  select private.create_api_key(org_id, name, role, expires_at)
$$;
comment on function public.create_api_key is 'Returns the new row and, this once, its key.';
grant execute on function public.create_api_key, private.create_api_key to authenticated;

create function public.revoke_api_key(org_id uuid, key_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  perform private.require_permission(org_id, 'api_keys.manage');
  delete from public.api_keys where organization_id = org_id and id = key_id;
  return found;
end $$;
comment on function public.revoke_api_key is 'Returns whether there was such a key. Unlike a plain delete, it says why it may not.';
grant execute on function public.revoke_api_key to authenticated;

create function private.authorize_key_revocation()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  if row_security_active(tg_relid) then
    perform private.require_permission(old.organization_id, 'api_keys.manage');
    -- Owners can revoke any key, also one whose role the project has since given a permission that they lack.
    if private.role_in(old.organization_id) <> 'owner' then
      perform private.require_to_cover(old.organization_id, 'api_keys.manage', old.role);
    end if;
  end if;
  return old;
end $$;

create trigger _210_authorize_again before delete on public.api_keys
for each row execute function private.authorize_key_revocation();

create function private.forget_api_key()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from public.profiles where id = old.id;
  return null;
end $$;

-- At commit, when the rest of the organization has gone and nothing refers to the profile.
create constraint trigger _600_forget after delete on private.api_key_actors
deferrable initially deferred for each row execute function private.forget_api_key();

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

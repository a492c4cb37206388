-- The part of a hosted project's `storage` schema that migrations and policies use. Run as the superuser.

create role supabase_storage_admin nologin noinherit;
create schema storage;
grant usage on schema storage to supabase_storage_admin, postgres, anon, authenticated, service_role;

create table storage.buckets (
  id text primary key,
  name text not null unique,
  owner uuid,
  owner_id text,
  public boolean default false,
  avif_autodetection boolean default false,
  file_size_limit bigint,
  allowed_mime_types text[],
  created_at timestamptz default now(),
  updated_at timestamptz default now()
);

create table storage.objects (
  id uuid primary key default gen_random_uuid(),
  bucket_id text references storage.buckets,
  name text,
  owner uuid,
  owner_id text,
  version text,
  metadata jsonb,
  user_metadata jsonb,
  path_tokens text[] generated always as (string_to_array(name, '/')) stored,
  created_at timestamptz default now(),
  updated_at timestamptz default now(),
  last_accessed_at timestamptz default now(),
  unique (bucket_id, name)
);

alter table storage.buckets enable row level security, owner to supabase_storage_admin;
alter table storage.objects enable row level security, owner to supabase_storage_admin;
grant all on storage.buckets, storage.objects to postgres, anon, authenticated, service_role;

create function storage.foldername(name text) returns text[] language sql immutable
return trim_array(string_to_array(name, '/'), least(length(name), 1));

create function storage.filename(name text) returns text language sql immutable
return split_part(name, '/', -1);

create function storage.extension(name text) returns text language sql immutable
return split_part(storage.filename(name), '.', -1);

create function storage.operation() returns text language sql stable
return current_setting('storage.operation', true);

create function storage.allow_any_operation(expected_operations text[]) returns boolean language sql stable
return coalesce(storage.operation() <> '' and expected_operations && array[
  storage.operation(), regexp_replace(storage.operation(), '^storage\.', '')
], false);

create function storage.allow_only_operation(expected_operation text) returns boolean language sql stable
return storage.allow_any_operation(array[expected_operation]);

create function storage.protect_delete() returns trigger language plpgsql set search_path = '' as $$
begin
  if current_setting('storage.allow_delete_query', true) is distinct from 'true' then
    raise insufficient_privilege using message = 'Rows of ' || tg_relid::regclass || ' are deleted through the Storage API.';
  end if;
  return null;
end $$;
create trigger protect_buckets_delete before delete on storage.buckets execute function storage.protect_delete();
create trigger protect_objects_delete before delete on storage.objects execute function storage.protect_delete();

-- Hosted, supautils lets postgres manage the policies and triggers of these tables. Plain Postgres asks for ownership
-- for that, so postgres gets it here, and the event triggers take back the rest of what an owner may do.
grant supabase_storage_admin to postgres;

create function storage.limit_ownership() returns event_trigger language plpgsql set search_path = '' as $$
begin
  if current_setting('is_superuser')::boolean then
    return;
  elsif tg_tag = 'REVOKE' then
    -- Hosted, a REVOKE by postgres has no effect.
    if exists (
      select from unnest('{anon,authenticated,service_role}'::name[]) as grantee,
        unnest('{storage.buckets,storage.objects}'::text[]) as relation,
        unnest('{select,insert,update,delete,truncate,references,trigger}'::text[]) as privilege
      where not has_table_privilege(grantee, relation, privilege)
    ) then
      grant all on storage.buckets, storage.objects to anon, authenticated, service_role;
    end if;
    return;
  elsif tg_event = 'sql_drop' then
    perform from pg_event_trigger_dropped_objects() where schema_name = 'storage' and object_type not in ('policy', 'trigger');
  else
    perform from pg_event_trigger_ddl_commands() where schema_name = 'storage' and object_type not in ('policy', 'trigger');
  end if;
  if found then
    raise insufficient_privilege using message = 'must be owner of the tables in schema storage',
      hint = 'As on Supabase, a migration may add only policies and triggers to them.';
  end if;
end $$;
create event trigger storage_ddl_limit on ddl_command_end execute function storage.limit_ownership();
create event trigger storage_drop_limit on sql_drop execute function storage.limit_ownership();

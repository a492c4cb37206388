-- The files of tenant buckets, by organization. Storage's own table may have no index or foreign key of ours, so a
-- trigger on it keeps this list, which the export and the deletion of an organization go by.

create table private.tenant_buckets (
  id text primary key references storage.buckets on delete cascade,
  delete_with text,
  file_table regclass unique,
  is_removed boolean not null default false
);
comment on column private.tenant_buckets.file_table is 'Each of its rows has one file, at <organization_id>/<id>.';
comment on column private.tenant_buckets.is_removed is 'The row stays, to refuse the upload URLs that are still valid.';

create table public.stored_files (
  organization_id uuid not null references public.organizations on delete cascade,
  bucket_id text not null,
  path text not null,
  size bigint not null,
  content_type text,
  etag text,
  uploaded_at timestamptz,
  primary key (organization_id, bucket_id, path)
);
comment on column public.stored_files.uploaded_at is 'Null while the size is only reserved for an upload.';
create index on public.stored_files (bucket_id) where uploaded_at is null;

-- protect_tenant_bucket narrows this to those who may read the bucket.
select private.protect_tenant_table(
  'public.stored_files', select_with => 'organization.read', insert_with => null, update_with => null, delete_with => null
);

-- Null for a malformed path, where a cast would fail the query of everyone who lists the bucket.
create function private.uuid_in_path(path text, segment integer)
returns uuid language sql immutable parallel safe set search_path = '' as $$
  select case when path like '%/%' and path !~ '/\.{0,2}(/|$)'
    and split_part(path, '/', segment) ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'
  then split_part(path, '/', segment)::uuid end
$$;
grant execute on function private.uuid_in_path to authenticated;

-- Storage does not say where a copy comes from, but tests the policy with the source's metadata.
create function private.check_user_upload(org_id uuid, object storage.objects)
returns void language plpgsql stable set search_path = '' as $$
begin
  if (current_setting('storage.operation', true) like '%.copy') is not true then
    return;
  elsif not exists (
    select from public.stored_files where organization_id = org_id and etag = object.metadata ->> 'eTag'
  ) then
    perform private.fail(403, 'forbidden', 'A file can be copied only within its organization.');
  -- Storage applies a bucket's limits to uploads alone.
  elsif exists (
    select from storage.buckets where id = object.bucket_id and (
      (object.metadata ->> 'size')::bigint > file_size_limit
      or (allowed_mime_types <> '{}' and not allowed_mime_types && array[
        btrim(split_part(object.metadata ->> 'mimetype', ';', 1)), split_part(object.metadata ->> 'mimetype', '/', 1) || '/*'
      ])
    )
  ) then
    perform private.fail(403, 'forbidden', 'The bucket does not take a file of this size or type.');
  end if;
end $$;

-- Locks the table's row first, as deleting that row does.
create function private.complete_reserved_upload(file_table regclass, object storage.objects)
returns void language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := private.uuid_in_path(object.name, 1);
  size bigint := object.metadata ->> 'size';
  reserved bigint;
begin
  execute format(
    'update %s set uploaded_at = now(), size = coalesce($3, size) where organization_id = $1 and id = $2', file_table
  ) using org_id, private.uuid_in_path(object.name, 2), size;
  select f.size into reserved from public.stored_files f
  where (f.organization_id, f.bucket_id, f.path) = (org_id, object.bucket_id, object.name) and f.uploaded_at is null;
  if not found then
    perform private.fail(403, 'forbidden', 'No upload is expected at this path.');
  elsif size > reserved then
    perform private.fail(403, 'forbidden', format('The file has %s bytes, but its size was given as %s.', size, reserved));
  end if;
end $$;

-- Gets what a user is about to store in a tenant bucket, whose size may not be known yet. It can refuse with status 402
-- or 403, as can a trigger on stored_files, which sees the size.
insert into private.hooks values ('user_upload', 'storage.objects', 'void');

-- Storage first tests a write as the user, without a size, and rolls that back. It then writes as the service role.
-- So these rules are in a trigger, which sees both, and not in a policy.
create function private.record_stored_file()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket private.tenant_buckets := (select b from private.tenant_buckets b where b.id = new.bucket_id);
  org_id uuid := private.uuid_in_path(new.name, 1);
  new_size bigint;
begin
  if old.bucket_id <> new.bucket_id and exists (select from private.tenant_buckets where id in (old.bucket_id, new.bucket_id)) then
    perform private.fail(403, 'forbidden', 'A file cannot move to another bucket. Copy it instead.');
  elsif bucket.id is null then
    return null;
  elsif bucket.is_removed then
    perform private.fail(403, 'forbidden', 'This bucket takes no more files.');
  elsif not exists (select from public.organizations where id = org_id and purge_at is null) then
    perform private.fail(403, 'forbidden', 'The path must be an organization''s id, a slash and a name.');
  elsif private.uuid_in_path(old.name, 1) <> org_id then
    perform private.fail(403, 'forbidden', 'A file cannot move to another organization.');
  end if;

  if current_setting('role') = 'authenticated' then
    perform private.run_hook('user_upload', new);
    perform private.check_user_upload(org_id, new);
  end if;
  if bucket.file_table is not null then
    perform private.complete_reserved_upload(bucket.file_table, new);
  end if;

  new_size := coalesce((new.metadata ->> 'size')::bigint, 0);
  perform from public.stored_files
  where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name)) for update;
  if found then
    update public.stored_files
    set path = new.name, size = new_size, content_type = new.metadata ->> 'mimetype', etag = new.metadata ->> 'eTag',
      uploaded_at = now()
    where (organization_id, bucket_id, path) = (org_id, bucket.id, coalesce(old.name, new.name));
  else
    insert into public.stored_files
    values (org_id, bucket.id, new.name, new_size, new.metadata ->> 'mimetype', new.metadata ->> 'eTag', now());
  end if;
  return null;
exception when sqlstate 'PT402' then
  -- Storage passes on the message of this error alone, and would report any other as a fault of the database.
  raise insufficient_privilege using message = sqlerrm;
end $$;

create trigger _400_record_stored_file after insert or update of bucket_id, name, version, metadata on storage.objects
for each row execute function private.record_stored_file();

create function private.forget_stored_file()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket private.tenant_buckets := (select b from private.tenant_buckets b where b.id = old.bucket_id);
  org_id uuid := private.uuid_in_path(old.name, 1);
begin
  if bucket.id is null then
    return null;
  end if;
  -- As for a table, the policy admits what the caller can see, so that a forbidden delete is an error.
  if current_setting('role') = 'authenticated' then
    perform private.require_permission(org_id, bucket.delete_with);
  end if;
  if bucket.file_table is not null then
    execute format('delete from %s where organization_id = $1 and id = $2', bucket.file_table)
    using org_id, private.uuid_in_path(old.name, 2);
  end if;
  delete from public.stored_files where (organization_id, bucket_id, path) = (org_id, bucket.id, old.name);
  return null;
end $$;

create trigger _400_forget_stored_file after delete on storage.objects
for each row execute function private.forget_stored_file();

-- Storage serves a public bucket's files to anyone, whatever the policies say.
create function private.keep_bucket_private()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if exists (select from private.tenant_buckets where id = new.id and not is_removed) then
    perform private.fail(403, 'forbidden', 'A bucket with tenants'' files cannot be public.');
  end if;
  return null;
end $$;

create trigger _400_keep_private after update on storage.buckets
for each row when (new.public) execute function private.keep_bucket_private();

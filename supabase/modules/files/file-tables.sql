-- A table whose rows each have a file: adding a row reserves its bytes, and deleting it gives the file up.
-- protect_tenant_bucket adds these triggers, with the bucket as their argument.

create function private.reserve_file()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket storage.buckets := (select b from storage.buckets b where b.id = tg_argv[0]);
begin
  if new.size < 0 then
    perform private.fail(422, 'validation_failed', 'The size cannot be negative.', 'size');
  elsif new.size > bucket.file_size_limit then
    perform private.fail(422, 'validation_failed', format('A file may have at most %s bytes.', bucket.file_size_limit), 'size');
  elsif bucket.allowed_mime_types <> '{}'
    and not bucket.allowed_mime_types && array[new.content_type, split_part(new.content_type, '/', 1) || '/*'] then
    perform private.fail(
      422, 'validation_failed', format('The type must be one of: %s.', array_to_string(bucket.allowed_mime_types, ', ')),
      'content_type'
    );
  end if;
  insert into public.stored_files (organization_id, bucket_id, path, size, content_type)
  values (new.organization_id, bucket.id, new.organization_id || '/' || new.id, new.size, new.content_type);
  return null;
end $$;

create function private.release_files()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from public.stored_files f using changed c
  where (f.organization_id, f.bucket_id, f.path) = (c.organization_id, tg_argv[0], c.organization_id || '/' || c.id);
  return null;
end $$;

create function private.release_all_files()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from public.stored_files where bucket_id = tg_argv[0];
  return null;
end $$;

-- Why the table cannot describe the bucket's files, or null.
create function private.obstacle_to_file_table(bucket text, file_table regclass)
returns text language plpgsql stable set search_path = '' as $$
declare
  earlier regclass := (select b.file_table from private.tenant_buckets b where b.id = bucket);
  has_rows boolean;
begin
  if earlier is not null then
    return case when file_table is distinct from earlier then format('its files belong to %s. Pass that as file_table', earlier) end;
  elsif file_table is null then
    return null;
  elsif not private.is_protected(file_table) then
    return format('%s is not protected yet. Call private.protect_tenant_table', file_table);
  end if;

  execute format('select exists (select from %s)', file_table) into has_rows;
  return coalesce(
    (select format('%s needs the column "%s %s%s"', file_table, name, type, case when is_required then ' not null' end)
     from (values
       ('id', 'uuid'::regtype, true), ('size', 'bigint', true), ('content_type', 'text', true),
       ('created_by', 'uuid', false), ('created_at', 'timestamptz', true), ('uploaded_at', 'timestamptz', false)
     ) as needed (name, type, is_required)
     where not exists (
       select from pg_attribute where attrelid = file_table and attname = name and atttypid = type and attnotnull >= is_required
     ) limit 1),
    case
      when has_column_privilege('authenticated', file_table, 'uploaded_at', 'insert, update')
        or has_column_privilege('authenticated', file_table, 'size', 'update')
        then 'uploaded_at must be among the table''s read_only_columns, and size among its insert_only_columns'
      when has_rows or exists (select from storage.objects where bucket_id = bucket)
        then format('the bucket and %s must both be empty at first', file_table)
    end
  );
end $$;

-- SQL cannot delete a file's bytes. So a file that has lost its organization or its row is queued here, in the same
-- transaction, and the remove-files job deletes it through Storage.

select private.define_task('remove-file', job => 'remove-files');

create view private.file_removals with (security_invoker) as
select payload ->> 'bucket_id' as bucket_id, payload ->> 'path' as path, run_at as due_at
from private.tasks where name = 'remove-file';

-- A path can be longer than an index takes.
create function private.file_removal_key(bucket_id text, path text)
returns text language sql immutable set search_path = '' as $$
  select encode(sha256(convert_to(bucket_id || '/' || path, 'UTF8')), 'hex')
$$;

create function private.queue_file_removals()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.enqueue_task(
    'remove-file', jsonb_build_object('bucket_id', c.bucket_id, 'path', c.path), c.organization_id,
    key => private.file_removal_key(c.bucket_id, c.path), outlives_organization => true
  ) from changed c join storage.objects o on (o.bucket_id, o.name) = (c.bucket_id, c.path);
  return null;
end $$;

create trigger _600_queue_removals after delete on public.stored_files
referencing old table as changed for each statement execute function private.queue_file_removals();

-- The file is gone, or it has an owner again because a row or an organization was restored.
create function private.dequeue_file_removal()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  path text := coalesce(to_jsonb(old) ->> 'name', to_jsonb(new) ->> 'path');
begin
  delete from private.tasks
  where lane = private.lane_of(private.uuid_in_path(path, 1)) and name = 'remove-file'
    and key = private.file_removal_key(coalesce(old.bucket_id, new.bucket_id), path);
  return null;
end $$;

create trigger _600_dequeue_removal after delete on storage.objects
for each row execute function private.dequeue_file_removal();
create trigger _600_dequeue_removal after insert on public.stored_files
for each row execute function private.dequeue_file_removal();

-- An upload URL is valid for two hours, and the third is for an upload that began at the last moment.
create function private.discard_abandoned_uploads(batch_size integer)
returns integer language plpgsql volatile security definer set search_path = '' as $$
declare
  bucket private.tenant_buckets;
  deleted integer;
  total integer := 0;
begin
  for bucket in select b.* from private.tenant_buckets b join pg_class c on c.oid = b.file_table loop
    execute format(
      'delete from %1$s where (organization_id, id) in (
         select r.organization_id, r.id from public.stored_files f
         join %1$s r on r.organization_id = f.organization_id and r.id = private.uuid_in_path(f.path, 2)
         where f.bucket_id = $1 and f.uploaded_at is null and r.uploaded_at is null
           and r.created_at < now() - interval ''3 hours''
         limit $2 for update of r skip locked
       )', bucket.file_table
    ) using bucket.id, batch_size;
    get diagnostics deleted = row_count;
    total := total + deleted;
  end loop;
  return total;
end $$;

create function public.discard_abandoned_uploads(batch_size integer)
returns integer language sql volatile set search_path = '' as $$
  select private.discard_abandoned_uploads(batch_size)
$$;
grant execute on function public.discard_abandoned_uploads, private.discard_abandoned_uploads to service_role;

-- Deleting the file ends its task. One that is still there is tried again when its lease ends.
create function public.claim_file_removals(batch_size integer)
returns table (bucket_id text, paths text[]) language sql volatile set search_path = '' as $$
  select payload ->> 'bucket_id', array_agg(payload ->> 'path') from private.claim_tasks('remove-files', batch_size) group by 1
$$;
grant execute on function public.claim_file_removals to service_role;

select private.schedule_job('remove-files', '*/5 * * * *');

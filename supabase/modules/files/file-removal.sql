-- SQL cannot delete a file's bytes. So a file that has lost its organization or its row is queued here, in the same
-- transaction, and the remove-files job deletes it through Storage.

create table private.file_removals (
  bucket_id text,
  path text,
  due_at timestamptz not null default now(),
  primary key (bucket_id, path)
);
comment on column private.file_removals.due_at is 'A claim moves it ahead, so a removal that failed is tried again.';
create index on private.file_removals (due_at);

create function private.queue_file_removals()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into private.file_removals (bucket_id, path)
  select c.bucket_id, c.path from changed c join storage.objects o on (o.bucket_id, o.name) = (c.bucket_id, c.path)
  on conflict do nothing;
  return null;
end $$;

create trigger _600_queue_removals after delete on public.stored_files
referencing old table as changed for each statement execute function private.queue_file_removals();

-- The file is gone, or it has an owner again because a row or an organization was restored.
create function private.dequeue_file_removal()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if tg_op = 'DELETE' then
    delete from private.file_removals where (bucket_id, path) = (old.bucket_id, to_jsonb(old) ->> 'name');
  else
    delete from private.file_removals where (bucket_id, path) = (new.bucket_id, to_jsonb(new) ->> 'path');
  end if;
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

create function private.claim_file_removals(batch_size integer)
returns table (bucket_id text, paths text[]) language sql volatile security definer set search_path = '' as $$
  with claimed as (
    update private.file_removals set due_at = now() + interval '3 minutes' where ctid = any (array(
      select ctid from private.file_removals where due_at <= now() order by due_at limit batch_size for update skip locked
    ))
    returning bucket_id, path
  )
  select bucket_id, array_agg(path) from claimed group by bucket_id
$$;

create function public.claim_file_removals(batch_size integer)
returns table (bucket_id text, paths text[]) language sql volatile set search_path = '' as $$
  select * from private.claim_file_removals(batch_size)
$$;
grant execute on function public.claim_file_removals, private.claim_file_removals to service_role;

select private.schedule_job('remove-files', '*/5 * * * *');

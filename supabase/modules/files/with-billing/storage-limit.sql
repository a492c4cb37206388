-- Stored bytes count against the plan's limit `storage_bytes`, and a restricted organization's users upload nothing.

insert into private.row_limits values ('storage_bytes', 'public.stored_files');

create function private.keep_storage_limit(wanted private.row_limits)
returns text language sql stable set search_path = '' as $$
  select 'stored files count against the limit ''storage_bytes'', which is taken'
  where wanted.name = 'storage_bytes' or wanted.relation = 'public.stored_files'::regclass
$$;

select private.add_hook('obstacle_to_limit', 'private.keep_storage_limit');

-- A reservation is a row of a protected table, and is restricted as that.
create function private.refuse_restricted_upload(object storage.objects)
returns void language plpgsql stable set search_path = '' as $$
begin
  perform private.refuse_if_restricted(private.uuid_in_path(object.name, 1));
end $$;

select private.add_hook('user_upload', 'private.refuse_restricted_upload');

create function private.count_stored_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(new.organization_id, 'storage_bytes', new.size - coalesce(old.size, 0));
  return null;
end $$;

-- Uploads and reservations, which triggers write.
create trigger _610_count_stored after insert or update on public.stored_files
for each row when (pg_trigger_depth() > 0) execute function private.count_stored_bytes();

create function private.count_existing_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into private.row_counts as c select organization_id, 'storage_bytes', sum(size) from changed group by 1
  on conflict (organization_id, limit_name) do update set count = c.count + excluded.count;
  perform private.review_all_limits();
  return null;
end $$;

-- The files that a bucket had before it was protected are taken in even where they pass the limit.
create trigger _610_count_existing after insert on public.stored_files referencing new table as changed
for each statement when (pg_trigger_depth() = 0) execute function private.count_existing_bytes();

create function private.count_freed_bytes()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(organization_id, 'storage_bytes', -bytes)
  from (select organization_id, sum(size)::bigint as bytes from changed group by 1 order by 1) as freed;
  return null;
end $$;

create trigger _610_count_freed after delete on public.stored_files
referencing old table as changed for each statement execute function private.count_freed_bytes();

-- The files that are there when billing is added. After the triggers, whose lock keeps writers out meanwhile.
do $$
begin
  insert into private.row_counts
  select organization_id, 'storage_bytes', sum(size) from public.stored_files
  where not exists (select from private.row_counts where limit_name = 'storage_bytes')
  group by 1 having sum(size) > 0;
  if found then
    perform private.review_all_limits();
  end if;
end $$;

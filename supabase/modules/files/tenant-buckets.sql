-- private.protect_tenant_bucket: one call gives a Storage bucket what protect_tenant_table gives a table.

create function private.drop_bucket_policies(bucket text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  policy record;
begin
  for policy in
    select polname, polrelid::regclass as relation from pg_policy
    where polrelid in ('storage.objects'::regclass, 'public.stored_files'::regclass)
      and polname ~ ('^' || bucket || ': (members|only members|no anon)\M')
  loop
    execute format('drop policy %I on %s', policy.polname, policy.relation);
  end loop;
end $$;

-- The condition on a row of storage.objects. A null permission admits nobody.
create function private.file_condition(permission text, file_table regclass, own_rows_only boolean default false)
returns text language sql stable set search_path = '' as $$
  select case when permission is null then 'false' else concat(
    format('private.uuid_in_path(name, 1) = any ((select private.organizations_with(%L))::uuid[])', permission),
    -- Under the table's own RLS, so a file is hidden as soon as its row is.
    case when file_table is not null then format(
      ' and exists (select from %s r where r.organization_id = private.uuid_in_path(objects.name, 1)
         and r.id = private.uuid_in_path(objects.name, 2)%s)',
      file_table, case when own_rows_only then ' and r.created_by = (select auth.uid())' end
    ) end
  ) end
$$;

-- All buckets share one table, whose permissive policies are ORed. The restrictive twin of each policy keeps one that
-- was written for another bucket from opening this one.
create function private.create_bucket_policy(bucket text, command text, using_condition text, check_condition text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  kind record;
begin
  for kind in
    select * from (values
      ('permissive', 'members', format('bucket_id = %L and ', bucket)),
      ('restrictive', 'only members', format('bucket_id <> %L or ', bucket))
    ) as kinds (mode, label, scope)
  loop
    execute concat(
      format('create policy %I on storage.objects as %s for %s to authenticated',
        format('%s: %s %s', bucket, kind.label, command), kind.mode, command),
      ' using (' || kind.scope || using_condition || ')',
      ' with check (' || kind.scope || check_condition || ')'
    );
  end loop;
end $$;

-- Takes in the files that the bucket had before it was protected.
create function private.record_existing_files(bucket text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  insert into public.stored_files
  select g.id, bucket, o.name, coalesce((o.metadata ->> 'size')::bigint, 0), o.metadata ->> 'mimetype',
    o.metadata ->> 'eTag', coalesce(o.updated_at, now())
  from storage.objects o join public.organizations g on g.id = private.uuid_in_path(o.name, 1)
  where o.bucket_id = bucket
  on conflict do nothing;
end $$;

create function private.protect_tenant_bucket(
  bucket text,
  select_with text default 'content.read',
  insert_with text default 'content.write',
  update_with text default 'content.write',
  delete_with text default 'content.delete',
  file_size_limit bigint default null,
  allowed_mime_types text[] default null,
  file_table regclass default null
) returns void language plpgsql volatile set search_path = '' as $$
declare
  visible text := private.file_condition(select_with, file_table);
  obstacle text := coalesce(
    case
      -- It is part of the policies' names, which have at most 63 characters.
      when (bucket ~ '^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$') is not true
        then 'the name must have 1 to 40 letters, digits, hyphens or underscores'
      when select_with is null then 'select_with must name a permission'
      when file_size_limit <= 0 then 'file_size_limit must be a positive number of bytes'
    end,
    (select format('there is no permission %L. Add it with private.define_permission', min(wanted))
     from unnest(array[select_with, insert_with, update_with, delete_with]) as wanted
     where wanted not in (select name from private.permissions) having count(*) > 0),
    (select format('%L is not a type such as ''application/pdf'' or ''image/*''', min(wanted))
     from unnest(allowed_mime_types) as wanted where wanted !~ '^[\w.+-]+/([\w.+-]+|\*)$' having count(*) > 0),
    private.obstacle_to_file_table(bucket, file_table)
  );
begin
  if obstacle is not null then
    raise exception 'Cannot protect the bucket %: %.', bucket, obstacle using errcode = 'invalid_parameter_value';
  end if;

  if file_table is not null then
    -- Such a file is written once, and goes with its row.
    update_with := null;
    delete_with := null;
    execute format(
      'create or replace trigger _420_reserve_file after insert on %1$s
         for each row execute function private.reserve_file(%2$L);
       create or replace trigger _600_release_files after delete on %1$s referencing old table as changed
         for each statement execute function private.release_files(%2$L);
       create or replace trigger _600_release_all_files after truncate on %1$s
         for each statement execute function private.release_all_files(%2$L)', file_table, bucket
    );
  end if;

  insert into storage.buckets (id, name, public, file_size_limit, allowed_mime_types)
  values (bucket, bucket, false, file_size_limit, allowed_mime_types)
  on conflict (id) do update
  set public = false, file_size_limit = excluded.file_size_limit, allowed_mime_types = excluded.allowed_mime_types;
  delete from private.tenant_buckets where id = bucket;
  insert into private.tenant_buckets values (bucket, delete_with, file_table);

  perform private.drop_bucket_policies(bucket);
  perform private.create_bucket_policy(bucket, 'select', visible, null);
  perform private.create_bucket_policy(bucket, 'insert', null, private.file_condition(insert_with, file_table, true));
  perform private.create_bucket_policy(bucket, 'update', visible, private.file_condition(update_with, file_table));
  perform private.create_bucket_policy(bucket, 'delete', case when delete_with is null then 'false' else visible end, null);
  execute format(
    'create policy %I on storage.objects as restrictive to anon using (bucket_id <> %L)', bucket || ': no anon', bucket
  );
  execute format(
    'create policy %I on public.stored_files as restrictive for select to authenticated using (bucket_id <> %L or %s)',
    bucket || ': only members select', bucket, private.policy_condition(select_with) || coalesce(
      ' and exists (select from ' || file_table || ' r where r.organization_id = stored_files.organization_id
         and r.id = private.uuid_in_path(stored_files.path, 2))', ''
    )
  );

  -- Last, as creating a policy has locked out Storage's writes.
  if file_table is null then
    perform private.record_existing_files(bucket);
  end if;
end $$;
comment on function private.protect_tenant_bucket is
  'A private bucket whose paths start with an organization''s id. A null permission closes its command.';

create function private.remove_tenant_bucket(bucket text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  file_table regclass := (select c.oid from private.tenant_buckets b join pg_class c on c.oid = b.file_table where b.id = bucket);
begin
  update private.tenant_buckets b set is_removed = true, file_table = null where b.id = bucket;
  if not found then
    raise exception 'Cannot remove the bucket %: it is no tenant bucket.', bucket using errcode = 'invalid_parameter_value';
  end if;
  if file_table is not null then
    execute format(
      'drop trigger _420_reserve_file on %1$s; drop trigger _600_release_files on %1$s;
       drop trigger _600_release_all_files on %1$s', file_table
    );
  end if;
  perform private.drop_bucket_policies(bucket);
  delete from public.stored_files where bucket_id = bucket;
end $$;
comment on function private.remove_tenant_bucket is 'Closes the bucket, and has the remove-files job delete its tenants'' files.';

-- A delete whose cascade is too large for one request. The row stays, hidden, so that every foreign key holds, while
-- the finish-deletions job works through what refers to it. The job's last step is the delete itself.

create table private.pending_deletions (
  relation regclass,
  key jsonb,
  organization_id uuid,
  requested_by uuid,
  claims jsonb not null default '{}',
  requested_at timestamptz not null default clock_timestamp(),
  rows_done bigint not null default 0,
  due_at timestamptz not null default clock_timestamp(),
  failures integer not null default 0,
  last_error text,
  primary key (relation, key)
);
comment on column private.pending_deletions.key is 'The row''s primary key, by column.';
comment on column private.pending_deletions.claims is 'Those of the request''s token, without personal data.';
create index on private.pending_deletions (organization_id);

create function private.key_of(target regclass, fields jsonb)
returns jsonb language sql stable set search_path = '' as $$
  select jsonb_object_agg(name, fields -> name) from unnest(private.primary_key_of(target)::text[]) as name
$$;

create function private.locate_row(target regclass, key jsonb)
returns tid[] language plpgsql volatile set search_path = '' as $$
declare
  located tid[];
begin
  execute format(
    'select array(select ctid from %1$s where (%2$s) = (select %2$s from jsonb_populate_record(null::%1$s, $1)))',
    target, private.column_list(private.primary_key_of(target))
  ) into located using key;
  return located;
end $$;

create function private.is_being_deleted(org_id uuid)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (
    select from private.pending_deletions where relation = 'public.organizations'::regclass and organization_id = org_id
  );
end $$;

-- Whether the row goes because a row that it refers to has gone. It cannot stay then.
create function private.has_lost_parent(target regclass, row_id tid)
returns boolean language plpgsql stable set search_path = '' as $$
declare
  link private.reference;
  lost boolean := false;
begin
  for link in
    -- A profile can let go of its user.
    select * from private.references_from(target) where cascades and target <> 'public.profiles'::regclass
  loop
    execute format(
      'select exists (select from %s c where c.ctid = $1 and %s and not exists (select from %s p where %s))',
      target, link.has_key, link.parent, link.join_condition
    ) into lost using row_id;
    exit when lost;
  end loop;
  return lost;
end $$;

-- Argument: how many rows a cascade may reach. The deletes of one transaction share that allowance.
create function private.defer_large_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  small_cascade constant integer := 1000;
  max_rows integer := tg_argv[0];
  used numeric := coalesce(nullif(current_setting('bulkhead.cascade_allowance_used', true), ''), '0');
  allowed integer := greatest(max_rows * (1 - used), 0);
  is_organization boolean := tg_relid = 'public.organizations'::regclass;
  org_id uuid := to_jsonb(old) ->> case when is_organization then 'id' else 'organization_id' end;
  this_row tid[] := array[old.ctid];
  reached integer;
  row_key jsonb;
  children tid[];
  link private.reference;
begin
  -- See private.finish_deletion.
  if current_setting('bulkhead.requester', true) <> '' then
    perform set_config('request.jwt.claims', current_setting('bulkhead.requester'), true);
  end if;
  if current_setting('bulkhead.delete_at_once', true) = 'on'
    or (org_id is not null and not exists (select from public.organizations where id = org_id)) then
    return old;
  end if;

  reached := private.measure_delete(tg_relid, this_row, allowed + 1, is_organization);
  if reached <= allowed or (pg_trigger_depth() > 1 and private.has_lost_parent(tg_relid, old.ctid))
    -- Postgres is then left to say so.
    or private.is_cascade_refused(tg_relid, this_row, is_organization, can_wait => true) then
    perform set_config('bulkhead.cascade_allowance_used', (used + reached::numeric / max_rows)::text, true);
    return old;
  end if;
  -- What is deleted next may have to wait for this, such as a user for their organization.
  perform set_config('bulkhead.cascade_allowance_used', '1', true);

  row_key := private.key_of(tg_relid, to_jsonb(old));
  insert into private.pending_deletions (relation, key, organization_id, requested_by, claims)
  values (tg_relid, row_key, org_id, auth.uid(), coalesce(auth.jwt(), '{}') - '{email,phone,user_metadata}'::text[]) on conflict do nothing;
  -- A trigger on that insert may have updated the row, which moves it.
  this_row := private.locate_row(tg_relid, row_key);
  -- Tables with few rows need not wait, and are often those that give access. This table's are left to
  -- the statement, which may be about to delete them.
  for link in select * from private.references_to(tg_relid, false) where effect = 'delete' and child <> tg_relid loop
    children := private.referring_rows(link, this_row, small_cascade);
    continue when cardinality(children) in (0, small_cascade);
    if cardinality(children) + private.measure_delete(link.child, children, small_cascade) < small_cascade
      and not private.is_cascade_refused(link.child, children, whole_tenant => false, can_wait => false) then
      perform private.advance_cascade(link, this_row, small_cascade);
    end if;
  end loop;

  -- The statement deletes no row, so this is how the Data API's caller learns that it worked.
  if current_setting('request.method', true) = 'DELETE' and pg_trigger_depth() = 1 then
    perform set_config('response.status', '202', true);
  end if;
  return null;
end $$;

create function private.forget_pending_deletion()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.pending_deletions where relation = tg_relid and to_jsonb(old) @> key;
  return null;
end $$;

-- The names sort after those of the project's triggers, any of which may still refuse the delete.
create function private.defer_large_deletions(target regclass, max_rows integer)
returns void language plpgsql volatile set search_path = '' as $$
begin
  execute format(
    'create or replace trigger zz_defer_large_deletion before delete on %1$s for each row
       execute function private.defer_large_deletion(%2$s);
     create or replace trigger zz_forget_pending_deletion after delete on %1$s for each row
       execute function private.forget_pending_deletion()', target, max_rows
  );
  perform private.guard_references();
end $$;

create function private.ids_being_deleted(target regclass)
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select (key ->> 'id')::uuid from private.pending_deletions
    where relation = target and private.role_in(organization_id) is not null
  );
end $$;
grant execute on function private.ids_being_deleted to authenticated;

create function private.delete_in_batches(target regclass, max_rows integer default 5000)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
declare
  obstacle text := case
    when not private.is_protected(target) then 'it is not protected yet. Call private.protect_tenant_table'
    when private.primary_key_of(target) <> '{id}'
      or not exists (select from pg_attribute where attrelid = target and attname = 'id' and atttypid = 'uuid'::regtype)
      then 'its primary key must be "id uuid"'
    when (max_rows between 1 and 1000000) is not true then 'max_rows must be from 1 to 1000000'
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot delete from % in batches: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;
  perform private.defer_large_deletions(target, max_rows);
  execute format(
    'drop policy if exists "not being deleted" on %1$s;
     create policy "not being deleted" on %1$s as restrictive to authenticated
     using (id <> all ((select private.ids_being_deleted(%1$L))::uuid[])) with check (true)', target
  );
end $$;
comment on function private.delete_in_batches is
  'A row whose delete would reach more than max_rows others disappears at once, and a job does the rest.';

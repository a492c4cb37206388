-- A bound on what users can store in one organization. Measuring reads all of its rows, so each write only adds to an
-- estimate, and the organization is measured when that passes the limit.

create function private.limit_data(size text)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if pg_size_bytes(size) <= 0 then
    raise exception 'The size must be positive, such as ''100 MB''.' using errcode = 'invalid_parameter_value';
  end if;
  perform private.change_setting('limit_data', pg_size_bytes(size)::text);
end $$;
comment on function private.limit_data is
  'Refuses users'' inserts and updates in an organization whose rows take more than this, such as ''100 MB''. Null turns that off.';

-- For a new project. A call of your own, in a module or a migration, comes after it.
select private.limit_data(size => '100 MB');

-- Gets an organization that may be over the limit, and returns a higher one for it in bytes, or null.
insert into private.hooks values ('data_limit', 'uuid', 'bigint');

create table private.data_estimates (
  organization_id uuid not null references public.organizations on delete cascade,
  id bigint generated always as identity,
  bytes bigint not null,
  primary key (organization_id, id)
);
comment on table private.data_estimates is 'Their sum counts. Writers merge the rows that are not locked, so none waits for another.';

-- In bytes, with 200 a row for its indexes. It stops counting past max_bytes. The registry would not do: it lacks
-- private tables, such as a search index, which can be larger than the rows that they serve.
create function private.size_of(org_id uuid, max_bytes bigint)
returns bigint language plpgsql stable set search_path = '' as $$
declare
  source regclass;
  bytes integer;
  total bigint := 0;
begin
  for source in
    select distinct c.oid from pg_index i join pg_class c on c.oid = i.indrelid and c.relkind = 'r' and c.relpersistence <> 't'
    join pg_attribute a on (a.attrelid, a.attnum, a.attname, a.atttypid) = (c.oid, i.indkey[0], 'organization_id', 'uuid'::regtype)
    where has_table_privilege(c.oid, 'select') and has_schema_privilege(c.relnamespace, 'usage')
  loop
    for bytes in execute format('select pg_column_size(r.*) + 200 from %s r where organization_id = $1', source) using org_id loop
      total := total + bytes;
      if total > max_bytes then
        return total;
      end if;
    end loop;
  end loop;
  return total;
end $$;

-- What is vital, such as a demotion, may go on until twice the limit, so that filling an organization does not stop it.
create function private.count_data(org_id uuid, written bigint default 1000, is_vital boolean default false)
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  max_bytes bigint := (select value::bigint << is_vital::integer from private.settings where name = 'limit_data');
  own_row bigint;
  total bigint;
begin
  if max_bytes is null or private.role_in(org_id) is null then
    return;
  end if;
  -- Ten times, for what a write brings with it: history, events, a search index and idempotency keys.
  with merged as (
    delete from private.data_estimates where organization_id = org_id
      and id = any (array(select id from private.data_estimates where organization_id = org_id for update skip locked))
    returning bytes
  )
  insert into private.data_estimates (organization_id, bytes)
  values (org_id, 10 * written + coalesce((select sum(bytes) from merged), 0))
  returning id, 10 * written + coalesce((select sum(bytes) from private.data_estimates where organization_id = org_id), 0)
  into own_row, total;

  if total > max_bytes then
    max_bytes := greatest(max_bytes, (select max(raised::bigint) from private.run_hook('data_limit', org_id) as raised));
  end if;
  if total > max_bytes then
    update private.data_estimates set bytes = private.size_of(org_id, max_bytes)
    where (organization_id, id) = (org_id, own_row) returning bytes into total;
  end if;
  if total > max_bytes then
    perform private.fail(409, 'data_limit', format(
      'The organization has reached its limit of %s of data, its audit log included. Delete some, or ask for a higher limit.', pg_size_pretty(max_bytes)
    ));
  end if;
end $$;
grant execute on function private.count_data to authenticated;

create function private.count_written_rows()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.count_data(organization_id, sum(pg_column_size(w.*) + 200)) from written w group by organization_id;
  return null;
end $$;

-- Only for what users write themselves. What a delete brings with it, such as history, must never be refused.
create function private.count_writes(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  command text;
begin
  foreach command in array '{insert,update}'::text[] loop
    execute format(
      'create or replace trigger _490_count_%1$s after %1$s on %2$s referencing new table as written for each statement
       when (pg_trigger_depth() = 0 and row_security_active(%2$L::regclass))
       execute function private.count_written_rows()', command, target
    );
  end loop;
end $$;

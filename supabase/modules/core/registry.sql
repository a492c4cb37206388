-- The registry of tenant tables. protect_tenant_table writes it, and whatever works on every tenant table reads it.

create table private.tenant_tables (
  relation regclass primary key,
  row_filter text not null default 'organization_id = $1',
  position integer generated always as identity,
  is_protected boolean not null default false,
  secret_columns name[] not null default '{}'
);
comment on table private.tenant_tables is 'The tables that have an organization''s rows, in the order of its export.';
comment on column private.tenant_tables.row_filter is 'Finds the rows for an export. $1 is the organization.';
comment on column private.tenant_tables.is_protected is 'By protect_tenant_table. The others have policies of their own.';
grant select on private.tenant_tables to authenticated;

insert into private.tenant_tables (relation, row_filter) values ('public.organizations', 'id = $1');
insert into private.tenant_tables (relation, row_filter)
values ('public.profiles', 'id in (select m.user_id from public.organization_members m where m.organization_id = $1)');
insert into private.tenant_tables (relation) values ('public.organization_members');

create function private.is_protected(target regclass)
returns boolean language sql stable set search_path = '' as $$
  select exists (select from private.tenant_tables where relation = target and is_protected)
$$;
comment on function private.is_protected is 'Whether protect_tenant_table has been called for the table.';

create function private.secret_columns_of(target regclass)
returns name[] language plpgsql stable set search_path = '' as $$
begin
  return coalesce((select secret_columns from private.tenant_tables where relation = target), '{}');
end $$;

-- Why these columns cannot be secret, or null. One that was renamed must not become readable under its new name.
create function private.obstacle_to_secrecy(target regclass, secret_columns name[])
returns text language sql stable set search_path = '' as $$
  select min(case
    when a.attname is null then format(
      'it has no column %I. If you renamed or dropped a secret column, give protect_tenant_table the new list', wanted
    )
    when wanted = any (private.primary_key_of(target) || '{organization_id,created_by}')
      then format('%I identifies the row or its owner, so it cannot be secret', wanted)
  end)
  from unnest(secret_columns) as wanted
  left join pg_attribute a on a.attrelid = target and a.attname = wanted and a.attnum > 0
$$;

-- Lets the API roles read all columns but the secret ones. Without any, the grant also covers later columns.
create function private.grant_reading(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  secret name[] := private.secret_columns_of(target);
  readable name[] := array(
    select attname from pg_attribute where attrelid = target and attnum > 0 and not attisdropped and attname <> all (secret)
  );
begin
  execute format('revoke select on %s from public, anon, authenticated, service_role', target);
  execute format(
    'grant select %s on %s to authenticated, service_role',
    case when secret <> '{}' then '(' || private.column_list(readable) || ')' end, target
  );
end $$;

-- A select list for the caller. `*` is refused if a grant hides even one column.
create function private.readable_columns(target regclass)
returns text language plpgsql stable set search_path = '' as $$
begin
  return case when has_table_privilege(target, 'select') then '*' else private.column_list(array(
    select attname from pg_attribute
    where attrelid = target and attnum > 0 and not attisdropped and has_column_privilege(target, attnum, 'select')
  )) end;
end $$;
grant execute on function private.readable_columns to authenticated;

create function private.is_restricted(target regclass)
returns boolean language plpgsql stable set search_path = '' as $$
begin
  return exists (select from pg_policy where polrelid = target and not polpermissive and polname <> 'no row estimates');
end $$;
comment on function private.is_restricted is
  'Whether a restrictive policy may hide rows. What a definer function has found must then be read again as the caller.';
grant execute on function private.is_restricted to authenticated;

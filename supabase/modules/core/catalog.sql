-- What the helpers that take any table ask of Postgres's catalog.

create function private.primary_key_of(target regclass)
returns name[] language plpgsql stable set search_path = '' as $$
begin
  return array_agg(a.attname order by array_position(c.conkey, a.attnum))
  from pg_constraint c
  join pg_attribute a on a.attrelid = c.conrelid and a.attnum = any (c.conkey)
  where c.conrelid = target and c.contype = 'p';
end $$;
grant execute on function private.primary_key_of to authenticated;

create function private.column_list(columns name[])
returns text language sql immutable set search_path = '' as $$
  select string_agg(quote_ident(name), ', ' order by position) from unnest(columns) with ordinality as c (name, position)
$$;
grant execute on function private.column_list to authenticated, service_role;

create function private.trigger_arguments(arguments bytea)
returns text[] language plpgsql stable strict set search_path = '' as $$
declare
  parsed text[] := '{}';
  terminator integer;
begin
  loop
    terminator := position('\x00'::bytea in arguments);
    exit when terminator = 0;
    parsed := parsed || convert_from(substr(arguments, 1, terminator - 1), getdatabaseencoding());
    arguments := substr(arguments, terminator + 1);
  end loop;
  return parsed;
end $$;

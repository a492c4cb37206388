-- An organization's data, a page at a time, read under the caller's own RLS and grants.

-- Returns {table, rows, lines, next}. `lines` is NDJSON, ready to pass on: one value, so max_rows does not cut it.
-- Pass `next` back as `after` until it is null. It has numbers as text, as JavaScript rounds those above 2^53.
create function public.export_organization(org_id uuid, after jsonb default null)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  max_rows constant integer := 2000;
  max_bytes constant integer := 1024 * 1024;
  source record;
  -- Typed, so that plpgsql_check, and so `supabase db lint`, can follow the dynamic query.
  line text;
  row_key jsonb;
  lines text[] := '{}';
  bytes integer := 0;
  next_page jsonb;
begin
  perform private.require_permission(org_id, 'organization.export');

  select t.*, regexp_replace(t.relation::text, '^public\.', '') as name,
    private.column_list(private.primary_key_of(t.relation)) as key,
    lead(t.position) over (order by t.position) as next_position
  into source
  from private.tenant_tables t join pg_class c on c.oid = t.relation
  where t.position >= coalesce((after ->> 'position')::integer, 0)
  order by t.position limit 1;
  if not found or (after ? 'key' and not (after -> 'key') ?& private.primary_key_of(source.relation)::text[]) then
    perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
  end if;

  for line, row_key in execute format(
    'select jsonb_build_object(''table'', $3, ''row'', to_jsonb(r.*))::text as line,
       (select to_jsonb(k.*) from (select %2$s) as k) as key
     from (select %6$s from %1$s r where %3$s %4$s order by %2$s limit %5$s) as r',
    source.relation, source.key, source.row_filter,
    case when after ? 'key'
      then format('and (%2$s) > (select %2$s from jsonb_populate_record(null::%1$s, $2))', source.relation, source.key)
    end,
    max_rows, private.readable_columns(source.relation)
  ) using org_id, after -> 'key', source.name
  loop
    lines := array_append(lines, line || E'\n');
    bytes := bytes + octet_length(line);
    if cardinality(lines) = max_rows or bytes >= max_bytes then
      next_page := jsonb_build_object('position', source.position, 'key', (
        select jsonb_object_agg(key, case jsonb_typeof(value) when 'number' then to_jsonb(value::text) else value end)
        from jsonb_each(row_key)
      ));
      exit;
    end if;
  end loop;

  if next_page is null and source.next_position is not null then
    next_page := jsonb_build_object('position', source.next_position);
  end if;
  return jsonb_build_object(
    'table', source.name, 'rows', cardinality(lines), 'lines', array_to_string(lines, ''), 'next', next_page
  );
exception when data_exception then
  perform private.fail(400, 'invalid_cursor', 'This is not a position in the export.');
end $$;
grant execute on function public.export_organization to authenticated;

-- What an update has changed, for the audit log and for a table's own history.

create function private.common_prefix_length(a text, b text)
returns integer language plpgsql immutable set search_path = '' as $$
declare
  shortest integer := least(length(a), length(b));
  common integer := 0;
begin
  for power in reverse 29..0 loop
    continue when common + (1 << power) > shortest;
    common := common + case when left(a, common + (1 << power)) = left(b, common + (1 << power)) then 1 << power else 0 end;
  end loop;
  return common;
end $$;

create function private.changes_between(old_row jsonb, new_row jsonb)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  changes jsonb := (
    select jsonb_build_object('before', jsonb_object_agg(key, old_row -> key), 'after', jsonb_object_agg(key, value))
    from jsonb_each(new_row) where value is distinct from old_row -> key having count(*) > 0
  );
  long record;
begin
  if (pg_column_size(changes) > 4000) is not true then
    return changes;
  end if;
  for long in
    select key, head, substr(was, head + 1) as was, substr(value, head + 1) as value
    from jsonb_each_text(changes -> 'after'), coalesce(old_row ->> key) as was, private.common_prefix_length(was, value) as head
    where length(value) > 4000 and jsonb_typeof(old_row -> key) = 'string' and jsonb_typeof(new_row -> key) = 'string'
      and exists (select from private.settings where name = 'limit_data')
  loop
    select jsonb_build_object(
      'before', (changes -> 'before') || jsonb_build_object(long.key, left(long.was, length(long.was) - tail)),
      'after', (changes -> 'after') || jsonb_build_object(long.key, left(long.value, length(long.value) - tail)),
      'excerpts', coalesce(changes -> 'excerpts', '{}') || jsonb_build_object(long.key, long.head)
    ) into changes from private.common_prefix_length(reverse(long.was), reverse(long.value)) as tail;
  end loop;
  return changes;
end $$;
comment on function private.changes_between is
  'The fields that differ, as {before, after}, or null. Under limit_data, a text of over 4,000 characters has only the part that differs, and `excerpts` says how many characters come before it.';

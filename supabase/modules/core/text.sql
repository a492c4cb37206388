-- Names as people type and paste them, with characters that cannot be seen.

do $$
begin
  -- The built-in collation of Postgres 17 is the same on every server. The others are the nearest before it.
  execute format('create collation if not exists private.unicode from pg_catalog.%I', (
    select name from unnest('{pg_c_utf8,C.utf8,und-x-icu}'::name[]) with ordinality as candidate (name, preference)
    where to_regcollation(format('pg_catalog.%I', name)) is not null
    order by preference limit 1
  ));
end $$;

create function private.is_name(value text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return char_length(value) <= 200 and value ~ '\S';
end $$;
comment on function private.is_name is 'Names, titles and labels: not blank, and at most 200 characters.';
grant execute on function private.is_name to authenticated, service_role;

-- For comparing. Spaces of other widths become the plain one. With keep_joiners, the joiners and variation selectors
-- that are part of an emoji or of a word in another script stay.
create function private.without_invisibles(value text, keep_joiners boolean default false)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  value := regexp_replace(value, '[\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u2800\u3000]', ' ', 'g');
  value := regexp_replace(value, '[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b\u200e\u200f]', '', 'g');
  value := regexp_replace(value, '[\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0e\ufeff\uffa0\U000e0000-\U000e0fff]', '', 'g');
  return regexp_replace(
    value, case when keep_joiners then '(?<![^\u0001-\u024f])' else '' end || '[\u200c\u200d\ufe0f]+(?!\u20e3)', '', 'g'
  );
end $$;
comment on function private.without_invisibles is
  'Text for comparing: without characters that cannot be seen, and with plain spaces.';

-- For storing. Joiners, direction marks and variation selectors stay, as they change how a name looks. Direction
-- overrides go, as they make it read backwards. Empty if there is nothing to see.
create function private.clean_name(value text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return case when private.without_invisibles(value) !~ '\S' then ''
    else btrim(translate(value, U&'\00AD\200B\202D\202E\2060\FEFF', ''), U&'\00A0\2007\202F\3000') end;
end $$;
comment on function private.clean_name is
  'A name without zero-width characters and direction overrides. Empty if there is nothing to see.';

-- Argument: the column. A name that is left empty then fails the column's check.
create function private.clean_name_column()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  -- Reading all of `new` itself would make Postgres store its long values again.
  copy record := new;
  name text := to_jsonb(copy) ->> tg_argv[0];
begin
  if name is not distinct from to_jsonb(old) ->> tg_argv[0] then
    return new;
  end if;
  return jsonb_populate_record(new, jsonb_build_object(tg_argv[0], private.clean_name(name)));
end $$;

create function private.clean_names(target regclass, name_column name)
returns void language plpgsql volatile set search_path = '' as $$
begin
  execute format(
    'create or replace trigger %I before insert or update on %s for each row execute function private.clean_name_column(%L)',
    '_150_clean_' || name_column, target, name_column
  );
end $$;
comment on function private.clean_names is 'Drops zero-width characters from what is written to the column from now on.';

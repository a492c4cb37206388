-- Search on Postgres 15 and later, with unaccent in whichever schema the project has it.

do $$
begin
  -- The built-in collation of Postgres 17 is the same on every server. The others are the nearest before it.
  execute format('create collation private.unicode from pg_catalog.%I', (
    select name from unnest('{pg_c_utf8,C.utf8,und-x-icu}'::name[]) with ordinality as candidate (name, preference)
    where to_regcollation(format('pg_catalog.%I', name)) is not null
    order by preference limit 1
  ));
  -- A SQL-standard body is bound to the function and its dictionary, and so follows the extension if it moves.
  execute format(
    $sql$create function private.unaccent(value text) returns text language sql stable parallel safe set search_path = ''
    return %1$s.unaccent(%2$L::regdictionary, value)$sql$,
    extnamespace::regnamespace, extnamespace::regnamespace || '.unaccent'
  ) from pg_extension where extname = 'unaccent';
end $$;

create or replace function private.fold_text(value text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return replace(lower(private.unaccent(normalize(value)) collate private.unicode), 'ς', 'σ');
end $$;

create or replace function private.words_of(value text)
returns text[] language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return array(
    select left(word[1], 100)
    from regexp_matches(
      private.fold_text(value) collate private.unicode,
      '[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]+', 'g'
    ) as word
  );
end $$;

create or replace function private.exact_terms(q text, out literals text[], out symbols text[])
language plpgsql immutable strict parallel safe set search_path = '' as $$
declare
  marks constant text := '"''“”„‘’«»()[]{}「」¿¡';
  term text;
  bare text;
begin
  foreach term in array array_remove(regexp_split_to_array(q collate private.unicode, '\s+'), '') loop
    bare := rtrim(ltrim(term, marks), marks || '.,;:!?…。、，！？');
    if private.words_of(bare) = '{}' then
      symbols := symbols || term;
    elsif private.words_of(bare) <> array[private.fold_text(bare)] then
      literals := literals || private.fold_text(bare);
    end if;
  end loop;
end $$;

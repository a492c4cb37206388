-- Text as search sees it, in any script, with unaccent in whichever schema the project has it.

create extension if not exists unaccent with schema extensions;

do $$
begin
  -- A SQL-standard body is bound to the function and its dictionary, and so follows the extension if it moves.
  execute format(
    $sql$create or replace function private.unaccent(value text) returns text language sql stable parallel safe set search_path = ''
    return %1$s.unaccent(%2$L::regdictionary, value)$sql$,
    extnamespace::regnamespace, extnamespace::regnamespace || '.unaccent'
  ) from pg_extension where extname = 'unaccent';
end $$;

-- Without what cannot be seen, and with ligatures, full-width letters and the like as their plain forms.
create function private.plain_text(value text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return case when octet_length(value) = length(value) then value else normalize(private.without_invisibles(value), nfkc) end;
end $$;

-- Also without case and accents, and without the marks and letter forms that writers of Arabic, Hebrew and Hindi
-- may leave out.
create function private.fold_text(value text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  if octet_length(value) = length(value) then
    return lower(value collate "C");
  end if;
  return translate(
    regexp_replace(
      lower(private.unaccent(private.plain_text(value)) collate private.unicode),
      '[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u0640\u064b-\u065f\u0670\u06d6-\u06ed\u093c\u09bc\u0a3c]', '', 'g'
    ),
    U&'ς\0622\0623\0625\0671\0649\06CC\06A9' || '٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹',
    U&'σ\0627\0627\0627\0627\064A\064A\0643' || '01234567890123456789'
  );
end $$;

-- Runs of letters and digits. In a script that is written without spaces, each character is a word: Thai, Lao, Tibetan,
-- Burmese, Khmer, Japanese and Chinese.
create function private.words_of(value text)
returns text[] language plpgsql immutable strict parallel safe set search_path = '' as $$
declare
  unspaced constant text :=
    '\u0e01-\u0eff\u0f40-\u0fbc\u1000-\u109f\u1780-\u17d3\u3005\u3040-\u312f\u3400-\u9fff\U00020000-\U0003ffff';
begin
  -- The same for ASCII, several times quicker.
  if octet_length(value) = length(value) and value collate "C" !~ '[A-Za-z0-9]{101}' then
    return array_remove(string_to_array(regexp_replace(lower(value collate "C"), '[^a-z0-9 ]+', ' ', 'g'), ' '), '');
  end if;
  return array(
    select left(word[1], 100)
    from regexp_matches(private.fold_text(value) collate private.unicode, format('[%1$s]|[^\W_%1$s]+', unspaced), 'g') as word
  );
end $$;

-- What the index cannot answer. A term that is more than one plain word (100%, c++, src/main.ts) is a literal: it must
-- stand in the text as typed, less the quotes, brackets and sentence marks around it. A term with no word in it (%) is
-- a symbol, which has no case, and so spares folding the text of every ticket.
create function private.exact_terms(q text, out literals text[], out symbols text[])
language plpgsql immutable strict parallel safe set search_path = '' as $$
declare
  marks constant text := '"''“”„‘’«»()[]{}「」¿¡';
  term text;
  bare text;
begin
  foreach term in array array_remove(regexp_split_to_array(private.plain_text(q) collate private.unicode, '[\s、。]+|(?<=[^!-~]),'), '') loop
    bare := rtrim(ltrim(term, marks), marks || '.,;:!?…。、，！？');
    if private.words_of(bare) = '{}' then
      symbols := symbols || term;
    elsif private.words_of(bare) <> array[private.fold_text(bare)] then
      literals := literals || private.fold_text(bare);
    end if;
  end loop;
end $$;

-- Text as people type and paste it: with characters that cannot be seen, and addresses in any script.

do $$
begin
  -- The built-in collation of Postgres 17 is the same on every server. The others are the nearest before it.
  execute format('create collation private.unicode from pg_catalog.%I', (
    select name from unnest('{pg_c_utf8,C.utf8,und-x-icu}'::name[]) with ordinality as candidate (name, preference)
    where to_regcollation(format('pg_catalog.%I', name)) is not null
    order by preference limit 1
  ));
end $$;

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

-- For storing. Joiners, direction marks and variation selectors stay, as they change how a name looks. Direction
-- overrides go, as they make it read backwards. Empty if there is nothing to see.
create function private.clean_name(value text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  return case when private.without_invisibles(value) !~ '\S' then ''
    else btrim(translate(value, U&'\00AD\200B\202D\202E\2060\FEFF', ''), U&'\00A0\2007\202F\3000') end;
end $$;

-- Argument: the column. A name that is left empty then fails the column's check.
create function private.clean_name_column()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  name text := to_jsonb(new) ->> tg_argv[0];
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

select private.clean_names('public.organizations', 'name'), private.clean_names('public.profiles', 'display_name');

-- One label of a domain name, as RFC 3492 encodes it.
create function private.punycode(label text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
declare
  digits constant text := 'abcdefghijklmnopqrstuvwxyz0123456789';
  code_points integer[] := array(select ascii(letter) from string_to_table(label, null) as letter);
  encoded text := regexp_replace(label, '[^\u0001-\u007f]', '', 'g');
  basic integer := length(encoded);
  handled integer := basic;
  previous integer := 128;
  bias integer := 72;
  delta bigint := 0;
  wanted integer;
  code_point integer;
  rest bigint;
  step integer;
  threshold integer;
begin
  if basic = length(label) then
    return label;
  end if;
  encoded := encoded || case when basic > 0 then '-' else '' end;
  for wanted in select distinct c from unnest(code_points) as c where c >= 128 order by 1 loop
    delta := delta + (wanted - previous)::bigint * (handled + 1);
    foreach code_point in array code_points loop
      delta := delta + (code_point < wanted)::integer;
      continue when code_point <> wanted;

      rest := delta;
      step := 36;
      loop
        threshold := least(greatest(step - bias, 1), 26);
        exit when rest < threshold;
        encoded := encoded || substr(digits, 1 + (threshold + (rest - threshold) % (36 - threshold))::integer, 1);
        rest := (rest - threshold) / (36 - threshold);
        step := step + 36;
      end loop;
      encoded := encoded || substr(digits, 1 + rest::integer, 1);

      delta := delta / case when handled = basic then 700 else 2 end;
      handled := handled + 1;
      delta := delta + delta / handled;
      bias := 0;
      while delta > 455 loop
        delta := delta / 35;
        bias := bias + 36;
      end loop;
      bias := bias + 36 * delta / (delta + 38);
      delta := 0;
    end loop;
    delta := delta + 1;
    previous := wanted + 1;
  end loop;
  return 'xn--' || encoded;
end $$;

-- A user's address in the form that invitations have: its domain in ASCII. It folds nothing, so that no look-alike
-- becomes another person's address.
create function private.ascii_email(address text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
begin
  if octet_length(address) = length(address) or length(address) > 254 or address !~ '^[^@]*@[^@]*$' then
    return private.normalize_email(address);
  end if;
  address := private.normalize_email(address);
  return split_part(address, '@', 1) || '@' || array_to_string(array(
    select private.punycode(label) from string_to_table(split_part(address, '@', 2), '.') as label
  ), '.');
end $$;

-- The address that someone means by what they typed or pasted. Null if its domain has what no name can have.
create function private.typed_email(typed text)
returns text language plpgsql immutable strict parallel safe set search_path = '' as $$
declare
  -- An input method for Chinese or Japanese types ASCII in its full-width forms.
  address text := (
    select string_agg(case when ascii(letter) between 65281 and 65374 then chr(ascii(letter) - 65248) else letter end, '')
    from string_to_table(private.without_invisibles(left(typed, 1000)), null) as letter
  );
  typed_domain text := btrim(substring(address from '@(.*)'), E' \t\r\n');
  -- As in DNS, the dotted capital I keeps its dot.
  domain text := lower(normalize(replace(translate(typed_domain, '。｡', '..'), 'İ', U&'i\0307'), nfkc) collate private.unicode);
begin
  return case when domain !~ '[\u0080-\u00b6\u00b8-\u00bf\u2010-\u2bff\u3001-\u3004\u3008-\u3020\ufffd]|(^|\.)-|-(\.|$)'
    -- Text that goes on after an address without a space, as in "ana@example.comです".
    and typed_domain !~ '[A-Za-z0-9][^!-~。｡][^.。｡]*$|[!-~][。｡][^!-~]'
    then private.ascii_email(split_part(address, '@', 1) || '@' || domain) end;
end $$;

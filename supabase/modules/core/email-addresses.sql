-- Email addresses: the one form in which they are stored and compared, and how one in any script gets there.

-- The C collation lowers ASCII alone, so that no look-alike (the Kelvin sign) folds into another person's address.
create function private.normalize_email(address text)
returns text language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return lower(btrim(address, E' \t\r\n') collate "C");
end $$;

create function private.is_email(address text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return char_length(address) <= 254
    and address collate "C" ~ '^[a-z0-9!#$%&''*+/=?^_`{|}~-]+(\.[a-z0-9!#$%&''*+/=?^_`{|}~-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)+$';
end $$;
grant execute on function private.is_email to service_role;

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

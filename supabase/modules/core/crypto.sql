-- Random bytes, signatures and encryption, from pgcrypto.

create extension if not exists pgcrypto with schema extensions;

-- A project may have installed pgcrypto in any schema, and may move it later. These wrappers have SQL-standard bodies,
-- which Postgres binds to the function itself and not to its name.
do $$
declare
  pgcrypto regnamespace := (select extnamespace from pg_extension where extname = 'pgcrypto');
begin
  execute format(
    $sql$create or replace function private.random_bytes(count integer) returns bytea language sql volatile set search_path = ''
    return %s.gen_random_bytes(count)$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.hmac_sha256(message bytea, key bytea) returns bytea language sql immutable set search_path = ''
    return %s.hmac(message, key, 'sha256')$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.seal(value text, secret text) returns text language sql volatile set search_path = ''
    return encode(%s.pgp_sym_encrypt(value, secret), 'base64')$sql$, pgcrypto
  );
  execute format(
    $sql$create or replace function private.unseal(sealed text, secret text) returns text language sql immutable set search_path = ''
    return %s.pgp_sym_decrypt(decode(sealed, 'base64'), secret)$sql$, pgcrypto
  );
end $$;
grant execute on function private.seal, private.unseal to authenticated;

-- A request with an `x-api-key` header arrives as `anon`. The pre-request hook looks the key up and goes on as
-- `authenticated`, so the policies for users apply, and no token is signed.

-- No row for a key that is wrong, expired or revoked.
create function api_hooks.find_api_key(key text)
returns table (id uuid, maker_id uuid) language plpgsql volatile security definer set search_path = '' as $$
declare
  is_stale boolean;
begin
  select k.id, a.maker_id, (k.last_used_at > now() - interval '1 minute') is not true into id, maker_id, is_stale
  from private.api_key_actors a join public.api_keys k on k.id = a.id
  where a.sha256 = sha256(convert_to(key, 'UTF8')) and (k.expires_at <= now()) is not true
    and not private.is_being_deleted(k.organization_id);
  if not found then
    return;
  end if;

  if is_stale and not current_setting('transaction_read_only')::boolean then
    -- The key's other requests do not wait for this one.
    update public.api_keys k set last_used_at = now()
    where k.id = (select l.id from public.api_keys l where l.id = find_api_key.id for no key update skip locked);
  end if;
  return next;
end $$;
grant execute on function api_hooks.find_api_key to anon;

-- An invoker, as a definer may not change the role.
create function api_hooks.accept_api_key()
returns void language plpgsql volatile set search_path = '' as $$
declare
  key text := nullif(current_setting('request.headers', true), '')::json ->> 'x-api-key';
  key_id uuid;
  maker_id uuid;
  refusal text := 'Send either x-api-key or a token, not both.';
begin
  if key is null or current_setting('bulkhead.key_group', true) <> '' then
    return;
  elsif current_user = 'anon' then
    select * into key_id, maker_id from api_hooks.find_api_key(key);
    refusal := 'The API key is invalid, has expired or was revoked.';
  end if;
  if key_id is null then
    raise sqlstate 'PT401' using message = refusal, hint = 'unauthenticated';
  end if;

  perform
    set_config('request.jwt.claims', json_build_object('sub', key_id, 'role', 'authenticated', 'is_api_key', true)::text, true),
    set_config('bulkhead.key_group', 'keys of ' || maker_id, true),
    -- The Data API has set that of `anon`.
    set_config('statement_timeout', coalesce((
      select split_part(setting, '=', 2) from pg_db_role_setting s, unnest(s.setconfig) as setting
      where s.setdatabase = 0 and s.setrole = 'authenticated'::regrole and setting like 'statement\_timeout=%'
    ), current_setting('statement_timeout')), true),
    set_config('role', 'authenticated', true);
end $$;
comment on function api_hooks.accept_api_key is 'For the pre-request hook: the request goes on as its API key, or gets 401.';
grant execute on function api_hooks.accept_api_key to public;

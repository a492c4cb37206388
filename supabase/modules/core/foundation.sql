-- What everything else stands on: closed defaults, the unexposed schema and one way to raise an error.
--
-- Throughout, the small functions that most requests call are in PL/pgSQL. Postgres cannot inline a SQL function that
-- sets its search path, so it would parse and plan the body again for each statement that calls it.

-- Older projects hand every new object in `public` to the API roles. From here on, each grant is written out.
alter default privileges in schema public revoke all on tables from public, anon, authenticated, service_role;
alter default privileges in schema public revoke all on sequences from public, anon, authenticated, service_role;
alter default privileges in schema public revoke all on functions from public, anon, authenticated, service_role;
-- PUBLIC's right to execute is built in, and can be withdrawn only for all schemas at once.
alter default privileges revoke execute on functions from public;

create schema if not exists private;
comment on schema private is 'Internals and every security definer function. Never expose it through the Data API.';
grant usage on schema private to authenticated, service_role;

-- The Data API turns PTxyz into HTTP status xyz, and 42501 into 403, or into 401 for a request that arrived as `anon`.
-- The stable code travels as the hint.
create function private.fail(status integer, code text, message text, detail text default '')
returns void language plpgsql volatile set search_path = '' as $$
begin
  raise exception using
    errcode = case when status = 403 and (current_setting('bulkhead.key_group', true) <> '') is not true
      then '42501' else 'PT' || status end,
    message = message, hint = code, detail = detail;
end $$;
comment on function private.fail is
  'Raises an API error. The detail is the field for status 422, and the seconds to wait for 429.';
grant execute on function private.fail to authenticated, service_role;

-- Orders the transactions that work on one subject, where no row stands for it.
create function private.take_turn(subject text, id uuid)
returns void language sql volatile set search_path = '' as $$
  select pg_advisory_xact_lock(hashtextextended(subject || id::text, 0))
$$;
grant execute on function private.take_turn to authenticated, service_role;

-- False if this check has just been made for this organization, so that a statement's later rows are spared it.
create function private.is_first_check(name text, org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  setting text := 'bulkhead.checked_' || name;
  subject text := concat(org_id, date_part('epoch', statement_timestamp()), current_setting('request.jwt.claims', true));
begin
  return case when current_setting(setting, true) = subject then false else set_config(setting, subject, true) is not null end;
end $$;
grant execute on function private.is_first_check to authenticated;

-- The fields that differ between two versions of a row, as {before, after}; null when none does.
create function private.changes_between(old_row jsonb, new_row jsonb)
returns jsonb language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return (
    select jsonb_build_object('before', jsonb_object_agg(key, old_row -> key), 'after', jsonb_object_agg(key, value))
    from jsonb_each(new_row)
    where value is distinct from old_row -> key
    having count(*) > 0
  );
end $$;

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

create function private.take_turn(subject text, id uuid)
returns void language sql volatile set search_path = '' as $$
  select pg_advisory_xact_lock(hashtextextended(subject || id::text, 0))
$$;
comment on function private.take_turn is
  'Orders the transactions that work on one subject, where no row stands for it.';
grant execute on function private.take_turn to authenticated, service_role;

-- Orders the commits that count emails or start jobs. All tenants share the lock, so it is taken only at commit, by a
-- deferred trigger, when no caller can keep it waiting.
create function private.take_commit_turn()
returns void language sql volatile set search_path = '' as $$
  select pg_advisory_xact_lock(hashtextextended('commits', 0))
$$;

create function private.is_first_check(name text, org_id uuid)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  setting text := 'bulkhead.checked_' || name;
  subject text := concat(org_id, date_part('epoch', statement_timestamp()), current_setting('request.jwt.claims', true));
begin
  return case when current_setting(setting, true) = subject then false else set_config(setting, subject, true) is not null end;
end $$;
comment on function private.is_first_check is
  'False if the statement has just made the check of this name for this organization, so that its later rows are spared it.';
grant execute on function private.is_first_check to authenticated;

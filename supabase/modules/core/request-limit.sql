-- Limits how many Data API requests one user runs at once, so that nobody can fill the connection pool that all
-- tenants share. Slots are advisory locks, which a read-only transaction may take and which end with the request.

-- Apart from `private`, because every API role runs the pre-request hook, `anon` too.
create schema api_hooks;
comment on schema api_hooks is 'The Data API''s pre-request hook, which every API role runs. Never expose this schema.';
grant usage on schema api_hooks to public;

create function api_hooks.take_free_slot(caller text, slots integer)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  for slot in 1..slots loop
    if pg_try_advisory_xact_lock(hashtextextended(caller, slot)) then
      return true;
    end if;
  end loop;
  return false;
end $$;
grant execute on function api_hooks.take_free_slot to public;

-- The SET clause restores the request's own lock timeout on return.
create function api_hooks.wait_for_slot(caller text, slot integer, milliseconds integer)
returns boolean language plpgsql volatile set search_path = '' set lock_timeout = 0 as $$
begin
  perform set_config('lock_timeout', greatest(milliseconds, 1)::text, true);
  perform pg_advisory_xact_lock(hashtextextended(caller, slot));
  return true;
exception when lock_not_available then
  return false;
end $$;
grant execute on function api_hooks.wait_for_slot to public;

-- Each slot has a standby place for one request that may wait long. Returns the slot whose place it took, or null.
-- A session lock, because it is given back before the transaction ends.
create function api_hooks.take_standby(caller text, slots integer)
returns integer language plpgsql volatile set search_path = '' as $$
begin
  for slot in 1..slots loop
    if pg_try_advisory_lock(hashtextextended(caller, -slot)) then
      return slot;
    end if;
  end loop;
  return null;
end $$;
grant execute on function api_hooks.take_standby to public;

create function api_hooks.release_standby(caller text, slot integer)
returns boolean language plpgsql volatile strict set search_path = '' as $$
begin
  return pg_advisory_unlock(hashtextextended(caller, -slot));
end $$;
grant execute on function api_hooks.release_standby to public;

-- Whether the first standby place is taken, which shows that the caller's requests are slow at present.
create function api_hooks.is_backed_up(caller text)
returns boolean language plpgsql volatile set search_path = '' as $$
begin
  return not (
    pg_try_advisory_lock_shared(hashtextextended(caller, -1)) and pg_advisory_unlock_shared(hashtextextended(caller, -1))
  );
end $$;
grant execute on function api_hooks.is_backed_up to public;

-- A waiting request holds a connection too. So all may wait briefly, which is enough in a burst of quick requests, and
-- only those on standby wait longer. A caller who is backed up gets no brief wait, which leaves connections free.
create function api_hooks.queue_for_slot(caller text, slots integer, standby_seconds integer)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  brief_wait_ms constant integer := 400;
  standby integer;
  admitted boolean := false;
begin
  -- At each slot in turn, so that one slow request does not hold up the caller's others.
  for turn in 1..slots loop
    exit when api_hooks.is_backed_up(caller);
    if api_hooks.wait_for_slot(caller, 1 + (pg_backend_pid() + turn) % slots, brief_wait_ms / slots)
      or api_hooks.take_free_slot(caller, slots) then
      return true;
    end if;
  end loop;

  standby := api_hooks.take_standby(caller, slots);
  for second in 1..standby_seconds loop
    exit when standby is null or admitted;
    admitted := api_hooks.wait_for_slot(caller, standby, 1000) or api_hooks.take_free_slot(caller, slots);
  end loop;
  perform api_hooks.release_standby(caller, standby);
  return admitted;
exception when others or query_canceled then
  perform api_hooks.release_standby(caller, standby);
  raise;
end $$;
grant execute on function api_hooks.queue_for_slot to public;

create function api_hooks.limit_requests(slots integer default 4)
returns void language plpgsql volatile set search_path = '' as $$
declare
  -- Set by api_hooks.accept_api_key.
  key_group text := nullif(current_setting('bulkhead.key_group', true), '');
  -- The project's keys have no subject. As text, so that a subject that is no UUID fails where it is used and not here.
  caller text := coalesce(key_group, nullif(current_setting('request.jwt.claims', true), '')::json ->> 'sub');
begin
  -- A delete is one statement however far its cascade reaches, so it gets more time than other requests.
  if current_setting('request.method', true) = 'DELETE' and current_setting('statement_timeout')::interval between '1ms' and '60s' then
    perform set_config('statement_timeout', '60s', true);
  end if;
  -- An API key's request began as `anon`, whose timeout of 3 seconds is running.
  if caller is null or api_hooks.take_free_slot(caller, slots)
    or api_hooks.queue_for_slot(caller, slots, case when key_group is null then 5 else 2 end) then
    return;
  end if;
  -- The form in which the Data API takes headers. The body is what private.fail would give.
  raise sqlstate 'PGRST' using
    message = json_build_object(
      'code', 'PT429', 'hint', 'rate_limited', 'details', '1',
      'message', 'You have too many slow requests running at once. Wait for them, then try again.'
    ),
    detail = '{"status": 429, "headers": {"Retry-After": "1"}}';
end $$;
comment on function api_hooks.limit_requests is
  'For the pre-request hook: a user runs `slots` requests at once and as many wait. Further slow ones get 429.';
grant execute on function api_hooks.limit_requests to public;

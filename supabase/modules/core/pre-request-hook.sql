-- The Data API's pre-request hook: it accepts an API key, calls any hook of the project's own, and limits requests.

create function private.data_api_setting(name text, out value text, out for_this_database boolean)
language sql stable set search_path = '' as $$
  select split_part(setting, '=', 2), s.setdatabase <> 0
  from pg_db_role_setting s, unnest(s.setconfig) as setting
  where s.setrole = 'authenticator'::regrole and split_part(setting, '=', 1) = 'pgrst.' || name
    and s.setdatabase in (0, (select oid from pg_database where datname = current_database()))
  order by s.setdatabase desc limit 1
$$;
comment on function private.data_api_setting is
  'A setting of the Data API that is kept in the database. One for this database wins over one for all.';

-- A project has one pre-request hook. If it has its own, ours takes its place and calls it.
create function private.install_request_limit()
returns void language plpgsql volatile set search_path = '' as $$
declare
  hook constant text := 'api_hooks.pre_request';
  own_call text;
  existing record;
  pre_config text := (private.data_api_setting('db_pre_config')).value;
begin
  select * into existing from private.data_api_setting('db_pre_request');
  -- The Data API takes these names as they are spelled, so each part is quoted.
  if existing.value is null and pre_config <> '' then
    execute format('select "%s"()', replace(pre_config, '.', '"."'));
    existing.value := current_setting('pgrst.db_pre_request', true);
  end if;

  if existing.value = hook then
    return;
  elsif existing.value <> '' then
    own_call := format('perform "%s"();', replace(existing.value, '.', '"."'));
    raise warning 'The pre-request hook is now %, which calls your % and then the request limit.', hook, existing.value;
  end if;

  -- Theirs comes before the limit, as it may set the claims. It may rely on the request's search path.
  execute format(
    'create or replace function api_hooks.pre_request() returns void language plpgsql %s as %L',
    case when own_call is null then 'set search_path = ''''' end,
    concat_ws(E'\n  ', 'begin',
      $call$if strpos(current_setting('request.headers', true), '"x-api-key"') > 0 then$call$,
      '  perform api_hooks.accept_api_key();', 'end if;', own_call, 'perform api_hooks.limit_requests();'
    ) || E'\nend'
  );
  grant execute on function api_hooks.pre_request to public;

  execute format(
    'alter role authenticator %s set pgrst.db_pre_request = %L',
    case when existing.for_this_database then format('in database %I', current_database()) end, hook
  );
  notify pgrst, 'reload config';
exception when insufficient_privilege then
  raise warning 'Requests are not limited (%). Run "select private.install_request_limit()" as a superuser.', sqlerrm;
end $$;
comment on function private.install_request_limit is 'Call it again after you set a pre-request hook of your own.';

select private.install_request_limit();

-- Hooks: the places where a module, or the project's own SQL, has a say in a function that does not know it. They are
-- for what a trigger cannot do. Each is declared beside the function that runs it.

create table private.hooks (
  name text primary key,
  argument_type text not null,
  result_type text not null
);
comment on table private.hooks is 'What each hook''s handlers take and return. Add a handler with private.add_hook.';

-- Types and functions are named as text, because a column of regtype or regproc would stop pg_upgrade.
create table private.hook_handlers (
  hook text references private.hooks on delete cascade,
  handler text,
  primary key (hook, handler)
);
comment on table private.hook_handlers is 'Delete a function''s row before you drop or rename the function.';

create function private.add_hook(hook text, handler regproc)
returns void language plpgsql volatile set search_path = '' as $$
declare
  wanted private.hooks := (select h from private.hooks h where h.name = hook);
  obstacle text := case
    when wanted.name is null
      then format('there is no such hook. There are: %s', (select string_agg(name, ', ' order by name) from private.hooks))
    when not exists (
      select from pg_proc
      where oid = handler and prokind = 'f' and pronargs = 1 and proargtypes[0] = wanted.argument_type::regtype
        and prorettype = wanted.result_type::regtype and not proretset
    ) then format('the function must take one %s and return %s', wanted.argument_type, wanted.result_type)
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot add % to the hook %: %.', handler, hook, obstacle using errcode = 'invalid_parameter_value';
  end if;
  insert into private.hook_handlers values (hook, handler::text) on conflict do nothing;
end $$;
comment on function private.add_hook is
  'Has the hook call this function too. It runs as the owner of the database, so RLS does not bind it.';

create function private.run_hook(hook text, argument anyelement)
returns setof jsonb language plpgsql volatile set search_path = '' as $$
declare
  handler text;
  result jsonb;
begin
  -- add_hook has quoted the name. A cast to regproc would fail once the function is overloaded.
  for handler in select h.handler from private.hook_handlers h where h.hook = $1 order by h.handler collate "C" loop
    execute format('select to_jsonb(%s($1))', handler) into result using argument;
    if result is not null then
      return next result;
    end if;
  end loop;
end $$;
comment on function private.run_hook is
  'Calls the hook''s handlers in the order of their names, and returns the results that are not null.';

-- For `Prefer: count=planned` and `count=estimated` the Data API runs EXPLAIN and returns the planner's estimate. That
-- comes from the statistics of all tenants' rows, whatever RLS says, so it would confirm any guessed value.

-- Declared immutable so that the planner calls it once and folds the policy into a constant: true costs nothing at
-- run time, and false leaves nothing to estimate.
create function private.is_row_estimate()
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
declare
  call_stack text;
begin
  -- Only the Data API sets request.method, so an operator's EXPLAIN shows the real plan.
  if current_query() not ilike 'explain%' or coalesce(current_setting('request.method', true), '') = '' then
    return false;
  end if;
  -- The planner may run functions to make its estimate. Their statements return rows under RLS as usual, and their
  -- plans are cached for the connection's later callers, so they must not be folded to false.
  get diagnostics call_stack = pg_context;
  return strpos(call_stack, E'\n') = 0;
end $$;
grant execute on function private.is_row_estimate to authenticated;

create function private.hide_row_estimates(target regclass)
returns void language plpgsql volatile set search_path = '' set client_min_messages = warning as $$
begin
  execute format('drop policy if exists "no row estimates" on %s', target);
  execute format(
    'create policy "no row estimates" on %s as restrictive for select to authenticated
     using (not private.is_row_estimate())', target
  );
end $$;
comment on function private.hide_row_estimates is
  'Makes the Data API''s estimate a constant. protect_tenant_table calls it; call it for a table whose policies you write.';

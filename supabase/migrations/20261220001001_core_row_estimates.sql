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

create or replace function private.anchor_tenant_table(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
declare
  key_columns name[] := '{organization_id}'::name[] || array_remove(private.primary_key_of(target), 'organization_id');
  link record;
begin
  for link in
    select conname from pg_constraint
    where conrelid = target and confrelid = 'public.organizations'::regclass and confdeltype <> 'c'
  loop
    execute format('alter table %s drop constraint %I', target, link.conname);
  end loop;
  if not exists (select from pg_constraint where conrelid = target and confrelid = 'public.organizations'::regclass) then
    execute format(
      'alter table %s add foreign key (organization_id) references public.organizations on delete cascade', target
    );
  end if;

  if not exists (
    select from pg_index i
    where i.indrelid = target and i.indisunique and i.indisvalid and i.indpred is null and key_columns = array(
      select a.attname
      from unnest(i.indkey::smallint[]) with ordinality as k (attnum, position)
      join pg_attribute a on a.attrelid = target and a.attnum = k.attnum
      order by k.position
    )
  ) then
    execute format('alter table %s add unique (%s)', target, private.column_list(key_columns));
  end if;

  -- The planner takes a query's filter on organization_id and the policy's for independent, and divides by the number
  -- of organizations twice. With thousands it expects one row, finds all indexes equally good, and a prepared statement
  -- then reads the whole tenant. 200 is what it assumes for a column that it knows nothing about.
  execute format('alter table %s alter organization_id set (n_distinct = 200)', target);
  perform private.hide_row_estimates(target);

  execute format(
    'create or replace trigger _110_keep_organization before update on %s for each row
     when (new.organization_id is distinct from old.organization_id)
     execute function private.refuse_key_change(''organization_id'')', target
  );
end $$;

-- Every table that is protected already, or whose hand-written policies use one of the membership helpers.
select private.hide_row_estimates(oid) from pg_class
where pg_has_role(relowner, 'usage') and (
  oid in ('public.profiles'::regclass, 'public.plans'::regclass) or oid in (
    select p.polrelid from pg_policy p
    join pg_depend d on d.classid = 'pg_policy'::regclass and d.objid = p.oid and d.refclassid = 'pg_proc'::regclass
    join pg_proc helper on helper.oid = d.refobjid
    where helper.pronamespace = 'private'::regnamespace or helper.proname in ('is_org_member', 'org_role')
  )
);

-- Entitlements: policies can ask for a plan's features, and a table's rows can count against a plan's limits.

create function private.organizations_with_feature(feature text)
returns uuid[] language plpgsql stable parallel unsafe security definer set search_path = '' as $$
begin
  return array(
    select org_id from unnest(private.organizations_with('organization.read')) as org_id, private.current_plan(org_id) as plan
    where feature = any (plan.features)
  );
end $$;
comment on function private.organizations_with_feature is
  'The caller''s organizations whose plan has the feature. For restrictive policies, written as with organizations_with.';
grant execute on function private.organizations_with_feature to authenticated;

create table private.row_limits (
  name text primary key,
  relation regclass not null unique
);

create table private.row_counts (
  organization_id uuid references public.organizations on delete cascade,
  limit_name text references private.row_limits on delete cascade,
  count bigint not null,
  primary key (organization_id, limit_name)
);
comment on table private.row_counts is 'Kept whether or not the plan has the limit, as it may get one.';
create index on private.row_counts (limit_name);

-- The names of the plan's limits that the organization is above, "seats" among them.
create function private.exceeded_limits(org_id uuid)
returns text[] language plpgsql stable set search_path = '' as $$
declare
  plan public.plans := private.current_plan(org_id);
begin
  return array(
    select 'seats' where case when plan.seat_limit is not null then private.member_count(org_id) > plan.seat_limit end
    union all
    select c.limit_name from private.row_counts c
    join private.row_limits l on l.name = c.limit_name and exists (select from pg_class where oid = l.relation)
    where c.organization_id = org_id and c.count > (plan.limits ->> c.limit_name)::numeric
    order by 1
  );
end $$;

create table private.organizations_over_limit (
  organization_id uuid primary key references public.organizations on delete cascade,
  since timestamptz not null default now()
);
comment on table private.organizations_over_limit is
  'When the grace period began. A race can leave a row behind, so ask exceeded_limits whether it still is.';

create function private.review_limits(org_id uuid)
returns void language plpgsql volatile set search_path = '' as $$
begin
  if private.exceeded_limits(org_id) = '{}' then
    -- Never waits, as the caller holds counters that the other writer may need.
    delete from private.organizations_over_limit where organization_id = (
      select organization_id from private.organizations_over_limit where organization_id = org_id for update skip locked
    );
  else
    insert into private.organizations_over_limit (organization_id) select id from public.organizations
    where id = org_id and not exists (select from private.organizations_over_limit where organization_id = org_id)
    on conflict do nothing;
  end if;
end $$;

create function private.review_all_limits()
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.review_limits(organization_id) from (
    select organization_id from private.organizations_over_limit
    union
    select organization_id from public.organization_members
    group by organization_id having count(*) > (select min(seat_limit) from public.plans)
    union
    select c.organization_id from private.row_counts c join public.plans p on c.count > (p.limits ->> c.limit_name)::numeric
    order by 1
  ) as candidates;
end $$;

create function private.review_changed_limits()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.review_limits(organization_id) from (select distinct organization_id from changed order by 1) as affected;
  return null;
end $$;

create trigger _600_review_added after insert on public.subscriptions
referencing new table as changed for each statement execute function private.review_changed_limits();
create trigger _600_review_updated after update on public.subscriptions
referencing new table as changed for each statement execute function private.review_changed_limits();
create trigger _600_review_removed after delete on public.subscriptions
referencing old table as changed for each statement execute function private.review_changed_limits();

create function private.review_changed_plans()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.review_all_limits();
  return null;
end $$;

create trigger _600_review_limits after update of seat_limit, limits on public.plans
for each statement execute function private.review_changed_plans();

-- The organizations that are over a limit when billing is added.
select private.review_all_limits();

-- Refuses an increase that passes the plan's limit. Writers who race for the last of it queue at the counter.
create function private.change_count(org_id uuid, counted text, amount bigint)
returns void language plpgsql volatile set search_path = '' as $$
declare
  total bigint;
  plan public.plans;
begin
  if amount < 0 then
    update private.row_counts set count = count + amount where organization_id = org_id and limit_name = counted;
    perform private.review_limits(organization_id) from private.organizations_over_limit where organization_id = org_id;
  elsif amount > 0 then
    insert into private.row_counts as c values (org_id, counted, amount)
    on conflict (organization_id, limit_name) do update set count = c.count + excluded.count
    returning c.count into total;
    plan := private.current_plan(org_id);
    if total > (plan.limits ->> counted)::numeric then
      perform private.fail(402, 'plan_limit', format(
        'The %s plan allows %s %s, and this would make %s. Upgrade, or delete some.',
        plan.name, plan.limits ->> counted, counted, total
      ));
    end if;
  end if;
end $$;

-- Once a statement, after RLS has let its rows through.
create function private.count_added_rows()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(organization_id, tg_argv[0], count)
  from (select organization_id, count(*) from changed group by 1 order by 1) as added;
  return null;
end $$;

create function private.count_removed_rows()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.change_count(organization_id, tg_argv[0], -count)
  from (select organization_id, count(*) from changed group by 1 order by 1) as removed;
  return null;
end $$;

create function private.count_truncated_rows()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  delete from private.row_counts where limit_name = tg_argv[0];
  perform private.review_all_limits();
  return null;
end $$;

-- For whoever counts something other than rows against a limit. Gets the name and the table that limit_rows was given,
-- and returns why it must refuse them, or null.
insert into private.hooks values ('obstacle_to_limit', 'private.row_limits', 'text');

create function private.limit_rows(target regclass, limit_name text)
returns void language plpgsql volatile set search_path = '' as $$
declare
  taken text := (select private.run_hook('obstacle_to_limit', row(limit_name, target)::private.row_limits) #>> '{}' limit 1);
  obstacle text := case
    when (limit_name ~ '^[a-z][a-z0-9_]*$') is not true then 'the limit must have a lowercase name, such as ''contacts'''
    when limit_name = 'seats' then 'the name ''seats'' is taken. Set plans.seat_limit instead'
    when taken is not null then taken
    -- The counts rely on rows that never move to another organization.
    when not private.is_protected(target) then 'it is not protected yet. Call private.protect_tenant_table'
    else (
      select format('the limit %L counts the rows of %s already', l.name, l.relation)
      from private.row_limits l join pg_class c on c.oid = l.relation where l.name = limit_name and l.relation <> target
    )
  end;
begin
  if obstacle is not null then
    raise exception 'Cannot limit %: %.', target, obstacle using errcode = 'invalid_table_definition';
  end if;

  -- These come first, as their lock keeps writers out while the rows are counted.
  execute format(
    'create or replace trigger _420_count_added after insert on %1$s referencing new table as changed
       for each statement execute function private.count_added_rows(%2$L);
     create or replace trigger _420_count_removed after delete on %1$s referencing old table as changed
       for each statement execute function private.count_removed_rows(%2$L);
     create or replace trigger _420_count_truncated after truncate on %1$s
       for each statement execute function private.count_truncated_rows(%2$L)', target, limit_name
  );
  delete from private.row_limits where name = limit_name or relation = target;
  insert into private.row_limits values (limit_name, target);
  execute format('insert into private.row_counts select organization_id, $1, count(*) from %s group by 1', target)
  using limit_name;
  perform private.review_all_limits();
end $$;
comment on function private.limit_rows is
  'Refuses inserts that would take an organization above plans.limits -> limit_name. A later call counts the rows anew.';

-- The core's limit on data is against free accounts. A paid plan has limits of its own.
create function private.lift_data_limit(org_id uuid)
returns bigint language sql stable set search_path = '' as $$
  select 9223372036854775807 where (private.current_plan(org_id)).id <> 'free'
$$;

select private.add_hook('data_limit', 'private.lift_data_limit');

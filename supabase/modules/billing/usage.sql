-- What extra seats cost. They are billed by the subscription's own terms, and only for days on which it was known to
-- give its plan. Days are UTC days, and every range of them includes its start and excludes its end.

create function private.utc_day(moment timestamptz)
returns date language sql immutable parallel safe set search_path = '' as $$
  select (moment at time zone 'UTC')::date
$$;

create function private.utc_midnight(day date)
returns timestamptz language sql immutable parallel safe set search_path = '' as $$
  select day::timestamp at time zone 'UTC'
$$;

-- The day from which a change applies. Tests replace it, to live through months in one transaction.
create function private.today()
returns date language sql stable set search_path = '' as $$
  select private.utc_day(now())
$$;

-- Always counted from the first day, so that the 31st clamps in a short month and then comes back.
create function private.months_after(first_day date, months integer)
returns date language sql immutable parallel safe set search_path = '' as $$
  select (first_day + make_interval(months => months))::date
$$;

create table private.usage_meters (
  subscription_id uuid primary key references public.subscriptions on delete cascade,
  started_on date not null,
  ended_on date,
  lapsed_days datemultirange not null,
  earlier_trial_days datemultirange not null default '{}',
  closed_periods integer not null default 0,
  due_on date generated always as (
    case when ended_on is null or ended_on > private.months_after(started_on, closed_periods)
      then least(private.months_after(started_on, closed_periods + 1), ended_on)
    end
  ) stored,
  retry_at timestamptz not null default '-infinity'
);
comment on table private.usage_meters is 'How far each Stripe subscription''s extra seats have been invoiced.';
comment on column private.usage_meters.lapsed_days is 'Days that ended with the subscription giving no plan.';
comment on column private.usage_meters.earlier_trial_days is 'Stripe tells only of a subscription''s latest trial.';
comment on column private.usage_meters.due_on is 'The end of the first open period. Null once the last is closed.';
create index on private.usage_meters (due_on) where due_on is not null;

create function private.follow_subscription()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  from_today datemultirange := datemultirange(daterange(private.today(), null));
  gives_plan boolean := new.is_recognized and private.gives_plan(new.status);
begin
  if tg_op = 'INSERT' then
    insert into private.usage_meters (subscription_id, started_on, ended_on, lapsed_days)
    values (
      new.id, private.utc_day(new.started_at), private.utc_day(new.ended_at),
      -- Unless it has ended normally, we cannot tell that it ever gave its plan.
      case when gives_plan or (new.is_recognized and new.status = 'canceled') then '{}' else '{(,)}' end::datemultirange
    );
  else
    update private.usage_meters
    set ended_on = private.utc_day(new.ended_at), lapsed_days = case
      when gives_plan then lapsed_days - from_today
      when private.is_live(new.status) then lapsed_days + from_today
      else lapsed_days
    end, earlier_trial_days = case
      when new.trial_start is distinct from old.trial_start and old.trial_start <= old.trial_end then earlier_trial_days
        + (datemultirange(daterange(private.utc_day(old.trial_start), private.utc_day(old.trial_end))) - from_today)
      else earlier_trial_days
    end
    where subscription_id = new.id;
  end if;
  return null;
end $$;

create trigger _600_start_meter after insert on public.subscriptions
for each row when (new.stripe_subscription_id is not null) execute function private.follow_subscription();
create trigger _600_follow_status after update on public.subscriptions
for each row when (
  (new.status, new.ended_at, new.trial_start, new.is_recognized)
  is distinct from (old.status, old.ended_at, old.trial_start, old.is_recognized)
) execute function private.follow_subscription();

create function private.free_days(subscription public.subscriptions)
returns datemultirange language plpgsql stable set search_path = '' as $$
begin
  return (
    select coalesce(range_agg(days), '{}') from (
      select unnest(lapsed_days + earlier_trial_days) from private.usage_meters where subscription_id = subscription.id
      union all
      select daterange(private.utc_day(subscription.trial_start), private.utc_day(subscription.trial_end))
      where subscription.trial_start <= subscription.trial_end
      union all
      -- Should two subscriptions overlap, each day is billed once, through the older, unless that cannot be billed.
      select unnest(datemultirange(daterange(m.started_on, m.ended_on)) - m.lapsed_days)
      from public.subscriptions older
      join private.usage_meters m on m.subscription_id = older.id
      join private.stripe_customers c on c.id = older.stripe_customer_id and c.unknown_since is null
      where older.organization_id = subscription.organization_id
        and (older.started_at, older.id) < (subscription.started_at, subscription.id)
        and older.status not in ('incomplete', 'incomplete_expired')
        and (m.ended_on is null or m.ended_on > m.started_on)
    ) as free (days)
  );
end $$;

create table private.former_terms (
  subscription_id uuid references public.subscriptions on delete cascade,
  ended_on date,
  plan_name text not null,
  included_seats integer not null,
  seat_price integer,
  plan_id text,
  primary key (subscription_id, ended_on)
);
comment on table private.former_terms is 'What the days before a change of plan or price are billed by.';
comment on column private.former_terms.seat_price is 'Null if the plan had no price in the subscription''s currency yet.';

-- Of several changes in a day, the first knows the terms that the days before it ended with.
create function private.end_terms(plan public.plans, subscription public.subscriptions)
returns void language sql volatile set search_path = '' as $$
  insert into private.former_terms (subscription_id, ended_on, plan_id, plan_name, included_seats, seat_price)
  select subscription.id, private.today(), id, name, included_seats, extra_seat_price
  from private.plan_as_subscribed(plan, subscription)
  on conflict do nothing
$$;

create function private.keep_former_terms()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  -- A quantity that was unknown has not changed: it applies to all days that are not invoiced yet.
  if old.quantity is null and new.quantity > 1 then
    old.quantity := new.quantity;
    update private.former_terms set included_seats = least(included_seats::bigint * new.quantity, 2147483647)
    where subscription_id = old.id;
  end if;
  perform private.end_terms(p, old) from public.plans p where p.id = old.plan_id;
  return null;
end $$;

create trigger _600_keep_former_terms after update on public.subscriptions
for each row when (new.plan_id <> old.plan_id or coalesce(new.quantity, 1) <> coalesce(old.quantity, 1))
execute function private.keep_former_terms();

create function private.keep_former_plan_terms()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.end_terms(old, s)
  from public.subscriptions s join private.usage_meters m on m.subscription_id = s.id
  where s.plan_id = old.id and m.due_on is not null;
  return null;
end $$;

create trigger _600_keep_former_terms after update on public.plans
for each row when (
  (new.included_seats, new.extra_seat_price, new.currency) <> (old.included_seats, old.extra_seat_price, old.currency)
) execute function private.keep_former_plan_terms();

create type private.usage as (
  period_start date,
  period_end date,
  period_days integer,
  plan_name text,
  included_seats integer,
  seat_price integer,
  seat_days integer,
  amount bigint
);

-- What is to pay for a subscription's period, counting from 0: a row for each of the terms that held in it.
-- period_days is the full month's, also when the period is cut short. Without a seat price, the amount is null.
create function private.usage_in_period(subscription public.subscriptions, period integer)
returns setof private.usage language plpgsql stable set search_path = '' as $$
declare
  first_day date := private.utc_day(subscription.started_at);
  free datemultirange := private.free_days(subscription);
  usage private.usage;
  seat_day_cost bigint := 0;
  billed bigint := 0;
begin
  usage.period_start := private.months_after(first_day, period);
  usage.period_days := private.months_after(first_day, period + 1) - usage.period_start;
  usage.period_end := least(usage.period_start + usage.period_days, private.utc_day(subscription.ended_at));

  for usage.plan_name, usage.included_seats, usage.seat_price, usage.seat_days in
    with terms as (
      select daterange(lag(ended_on) over (order by ended_on), ended_on) as during, plan_name, included_seats, seat_price
      from (
        select f.ended_on, f.plan_name, f.included_seats, coalesce(
          f.seat_price, (select private.seat_price(p, subscription.currency) from public.plans p where p.id = f.plan_id)
        ) as seat_price
        from private.former_terms f where f.subscription_id = subscription.id
        union all
        select null, bought.name, bought.included_seats, bought.extra_seat_price
        from public.plans p, private.plan_as_subscribed(p, subscription) as bought where p.id = subscription.plan_id
      ) as each_terms
    ), days as (
      -- Earlier changes count towards the period's first day, and a running sum gives the seats at each day's end.
      select day, sum(sum(change)) over (order by day) as seats
      from (
        select usage.period_start + n, 0 from generate_series(0, usage.period_end - usage.period_start - 1) as n
        union all
        select greatest((changed_at at time zone 'UTC')::date, usage.period_start), change from private.seat_changes
        where organization_id = subscription.organization_id
      ) as changes (day, change)
      where day < usage.period_end
      group by day
    )
    select plan_name, included_seats, seat_price, sum(seats - included_seats)
    from days join terms on during @> day
    where not free @> day and seats > included_seats
    group by plan_name, included_seats, seat_price
    order by min(day)
  loop
    -- The running total is what is rounded, half up and in integers, so that the rows add up to an amount rounded once.
    seat_day_cost := seat_day_cost + usage.seat_days::bigint * usage.seat_price;
    usage.amount := (2 * seat_day_cost + usage.period_days) / (2 * usage.period_days) - billed;
    billed := billed + usage.amount;
    if usage.amount is distinct from 0 then
      return next usage;
    end if;
  end loop;
end $$;

-- What the days that have ended, and are on no invoice yet, come to in this currency.
create function private.accrued_seat_cost(org_id uuid, currency text)
returns bigint language plpgsql stable set search_path = '' as $$
declare
  metered record;
  subscription public.subscriptions;
  accrued bigint := 0;
begin
  for metered in
    select s as subscription, m.closed_periods, (least(m.ended_on, private.today()) - m.started_on) / 28 as last_period
    from public.subscriptions s join private.usage_meters m on m.subscription_id = s.id
    where s.organization_id = org_id and s.currency = $2 and m.due_on is not null
  loop
    subscription := metered.subscription;
    subscription.ended_at := least(subscription.ended_at, private.utc_midnight(private.today()));
    accrued := accrued + (
      select coalesce(sum(amount), 0)
      from generate_series(metered.closed_periods, metered.last_period) as period,
        private.usage_in_period(subscription, period)
    );
  end loop;
  return accrued;
end $$;

-- More of what a plan can say: a yearly price, a trial, entitlements, a grace period, and seat prices by currency.

alter table public.plans
  add yearly_price integer check (yearly_price >= 0),
  add trial_days integer check (trial_days between 1 and 730),
  add features text[] not null default '{}' check (array_position(features, null) is null),
  add limits jsonb not null default '{}' constraint limits_are_whole_numbers check (
    jsonb_typeof(limits) = 'object' and not jsonb_path_exists(
      limits, 'strict $.* ? (@ != null && (@.type() != "number" || @ < 0 || @ != @.floor()))', silent => true
    )
  ),
  add grace_period_days integer check (grace_period_days between 0 and 3650);
alter table public.plans add stripe_yearly_lookup_key text unique generated always as (
  case when yearly_price is not null then regexp_replace(stripe_lookup_key, '(_monthly)?$', '_yearly') end
) stored;
comment on column public.plans.yearly_price is 'Null for a plan that is sold by the month only.';
comment on column public.plans.trial_days is 'For an organization that has never had a trial.';
comment on column public.plans.features is 'See private.organizations_with_feature.';
comment on column public.plans.limits is 'The most rows, by the name given to private.limit_rows. No entry, no limit.';
comment on column public.plans.grace_period_days is
  'How long an organization that is overdue or over a limit can still write. Null for no end.';

create table private.seat_prices (
  plan_id text references public.plans on update cascade on delete cascade,
  currency text check (currency ~ '^[a-z]{3}$'),
  extra_seat_price integer not null check (extra_seat_price >= 0),
  primary key (plan_id, currency)
);
comment on table private.seat_prices is 'For subscriptions whose currency is not that of their plan.';

create function private.keep_seat_price()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  insert into private.seat_prices values (new.id, old.currency, old.extra_seat_price)
  on conflict (plan_id, currency) do update set extra_seat_price = excluded.extra_seat_price;
  return null;
end $$;

create trigger _600_keep_seat_price after update on public.plans
for each row when (new.currency <> old.currency) execute function private.keep_seat_price();

-- Null where the plan charges for extra seats and has no price in this currency.
create function private.seat_price(plan public.plans, currency text)
returns integer language plpgsql stable set search_path = '' as $$
begin
  return case when plan.currency = $2 then plan.extra_seat_price else coalesce(
    (select p.extra_seat_price from private.seat_prices p where p.plan_id = plan.id and p.currency = $2),
    case when plan.extra_seat_price = 0 then 0 end
  ) end;
end $$;

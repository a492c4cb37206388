-- What is for sale. Stripe's prices are found by lookup key, so the same rows serve a sandbox and a live account.

create table public.plans (
  id text primary key check (id ~ '^[a-z0-9_-]{1,64}$'),
  name text not null check (private.is_name(name)),
  currency text not null default 'usd' check (currency ~ '^[a-z]{3}$'),
  monthly_price integer not null check (monthly_price >= 0),
  included_seats integer not null check (included_seats >= 0),
  seat_limit integer check (seat_limit > 0),
  extra_seat_price integer not null default 0 check (extra_seat_price >= 0),
  stripe_lookup_key text unique,
  yearly_price integer check (yearly_price >= 0),
  trial_days integer check (trial_days between 1 and 730),
  features text[] not null default '{}' check (array_position(features, null) is null),
  limits jsonb not null default '{}' constraint limits_are_whole_numbers check (
    jsonb_typeof(limits) = 'object' and not jsonb_path_exists(
      limits, 'strict $.* ? (@ != null && (@.type() != "number" || @ < 0 || @ != @.floor()))', silent => true
    )
  ),
  grace_period_days integer check (grace_period_days between 0 and 3650),
  stripe_yearly_lookup_key text unique generated always as (
    case when yearly_price is not null then regexp_replace(stripe_lookup_key, '(_monthly)?$', '_yearly') end
  ) stored
);
comment on table public.plans is 'Prices are in minor units. After a change, run `deno task stripe-setup`.';
comment on column public.plans.seat_limit is 'The most members plus pending invitations, or null for no cap.';
comment on column public.plans.extra_seat_price is 'For each member beyond included_seats and month, billed by the day.';
comment on column public.plans.stripe_lookup_key is 'Null for a plan that checkout does not sell.';
comment on column public.plans.yearly_price is 'Null for a plan that is sold by the month only.';
comment on column public.plans.trial_days is 'For an organization that has never had a trial.';
comment on column public.plans.features is 'See private.organizations_with_feature.';
comment on column public.plans.limits is 'The most rows, by the name given to private.limit_rows. No entry, no limit.';
comment on column public.plans.grace_period_days is
  'How long an organization that is overdue or over a limit can still write. Null for no end.';

alter table public.plans enable row level security, force row level security;
grant select on public.plans to authenticated, service_role;
create policy "users see every plan" on public.plans for select to authenticated using (true);
select private.hide_row_estimates('public.plans');

-- `free` is the plan of every organization without a subscription, and must stay.
insert into public.plans (id, name, monthly_price, included_seats, seat_limit, extra_seat_price, stripe_lookup_key)
values ('free', 'Free', 0, 5, 5, 0, null);
insert into public.plans (id, name, monthly_price, included_seats, seat_limit, extra_seat_price, stripe_lookup_key)
values ('pro', 'Pro', 4900, 10, null, 800, 'bulkhead_pro_monthly');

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

-- A subscription's own terms: its currency, quantity and interval, and whether it is for one of the plans at all.

alter table public.subscriptions
  add is_recognized boolean not null default true,
  add stripe_price_id text,
  add currency text,
  add quantity integer,
  add billing_interval text,
  add pause_behavior text,
  add overdue_at timestamptz;
comment on column public.subscriptions.is_recognized is
  'False if its price belongs to no plan. It then has the plan_id "free", gives nothing, and still stops a deletion.';
comment on column public.subscriptions.quantity is 'Multiplies the included seats and the seat cap. Null counts as 1.';
comment on column public.subscriptions.pause_behavior is 'Stripe''s pause_collection.behavior, while that is set.';
comment on column public.subscriptions.overdue_at is 'Since when its status has been past_due or unpaid.';
create index on public.subscriptions (created_at) where not is_recognized;

create function private.complete_subscription()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  new.currency := coalesce(new.currency, (select currency from public.plans where id = new.plan_id));
  new.overdue_at := case when new.status in ('past_due', 'unpaid') then coalesce(new.overdue_at, now()) end;
  return new;
end $$;

create trigger _200_complete before insert or update on public.subscriptions
for each row execute function private.complete_subscription();

-- The trigger fills in the rest, and the next sync brings Stripe's own values.
update public.subscriptions set billing_interval = case when stripe_subscription_id is not null then 'month' end;

create or replace function private.current_subscription(org_id uuid)
returns public.subscriptions language plpgsql stable set search_path = '' as $$
begin
  return (
    select s from public.subscriptions s where s.organization_id = org_id and s.is_recognized
    order by private.gives_plan(s.status) desc, private.is_live(s.status) desc, s.started_at desc, s.ended_at desc, s.id
    limit 1
  );
end $$;

-- The plan as this subscription has bought it. Each unit of the quantity pays a base fee, and so brings its seats.
create function private.plan_as_subscribed(plan public.plans, subscription public.subscriptions)
returns public.plans language plpgsql stable set search_path = '' as $$
declare
  units bigint := greatest(subscription.quantity, 1);
  max_integer constant integer := 2147483647;
begin
  plan.extra_seat_price := private.seat_price(plan, subscription.currency);
  plan.currency := subscription.currency;
  plan.included_seats := least(plan.included_seats * units, max_integer);
  if plan.seat_limit is not null then
    plan.seat_limit := least(plan.seat_limit * units, max_integer);
  end if;
  return plan;
end $$;

create or replace function private.current_plan(org_id uuid)
returns public.plans language plpgsql stable set search_path = '' as $$
declare
  subscription public.subscriptions := private.current_subscription(org_id);
  plan public.plans;
begin
  if private.gives_plan(subscription.status) then
    select * into strict plan from public.plans where id = subscription.plan_id;
    return private.plan_as_subscribed(plan, subscription);
  end if;
  select * into strict plan from public.plans where id = 'free';
  return plan;
end $$;

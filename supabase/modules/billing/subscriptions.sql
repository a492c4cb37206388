-- Our copy of Stripe's customers and subscriptions, and the plan that follows from them.

create table private.stripe_customers (
  id text primary key,
  organization_id uuid not null references public.organizations on delete cascade,
  sync_ticket bigint not null default 0,
  synced_at timestamptz not null default now(),
  checked_at timestamptz not null default now(),
  created_at timestamptz not null default clock_timestamp(),
  unknown_since timestamptz,
  retired_at timestamptz,
  unique (organization_id, id)
);
comment on table private.stripe_customers is
  'Checkout makes one for an organization. Should Stripe hold a second, what is paid through it still counts.';
comment on column private.stripe_customers.synced_at is 'When Stripe''s state was last stored.';
comment on column private.stripe_customers.checked_at is 'When a job last set out to fetch it.';
comment on column private.stripe_customers.unknown_since is
  'Since when the account has had no such customer. Its subscriptions keep their plan until a cut-over.';
comment on column private.stripe_customers.retired_at is 'When a cut-over left it behind. It is no longer synced.';
create index on private.stripe_customers (checked_at);
create index on private.stripe_customers (created_at);

create table public.subscriptions (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  plan_id text not null references public.plans on delete restrict,
  status text not null,
  started_at timestamptz not null default now(),
  ended_at timestamptz,
  trial_start timestamptz,
  trial_end timestamptz,
  current_period_start timestamptz,
  current_period_end timestamptz,
  cancel_at timestamptz,
  stripe_customer_id text,
  stripe_subscription_id text unique,
  created_at timestamptz not null default clock_timestamp(),
  is_recognized boolean not null default true,
  stripe_price_id text,
  currency text,
  quantity integer,
  billing_interval text,
  pause_behavior text,
  overdue_at timestamptz,
  foreign key (organization_id, stripe_customer_id) references private.stripe_customers (organization_id, id)
    on delete cascade,
  constraint both_stripe_ids_or_neither check ((stripe_customer_id is null) = (stripe_subscription_id is null))
);
comment on table public.subscriptions is
  'One row for each Stripe subscription, ended ones too. A row without Stripe ids gives its plan free of charge.';
comment on column public.subscriptions.status is 'As Stripe names it. Stripe adds statuses, so any text is kept.';
comment on column public.subscriptions.is_recognized is
  'False if its price belongs to no plan. It then has the plan_id "free", gives nothing, and still stops a deletion.';
comment on column public.subscriptions.quantity is 'Multiplies the included seats and the seat cap. Null counts as 1.';
comment on column public.subscriptions.pause_behavior is 'Stripe''s pause_collection.behavior, while that is set.';
comment on column public.subscriptions.overdue_at is 'Since when its status has been past_due or unpaid.';
create index on public.subscriptions (organization_id, stripe_customer_id);
create index on public.subscriptions (plan_id);
create index on public.subscriptions (created_at) where not is_recognized;

select private.protect_tenant_table(
  'public.subscriptions', select_with => 'organization.read', insert_with => null, update_with => null, delete_with => null
);

create function private.complete_subscription()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  new.currency := coalesce(new.currency, (select currency from public.plans where id = new.plan_id));
  new.overdue_at := case when new.status in ('past_due', 'unpaid') then coalesce(new.overdue_at, now()) end;
  return new;
end $$;

create trigger _200_complete before insert or update on public.subscriptions
for each row execute function private.complete_subscription();

create function private.gives_plan(status text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return status in ('active', 'trialing', 'past_due');
end $$;

-- Whether Stripe may yet charge for it. An unknown status counts as live.
create function private.is_live(status text)
returns boolean language plpgsql immutable parallel safe set search_path = '' as $$
begin
  return status not in ('canceled', 'incomplete_expired');
end $$;

-- Chosen when asked, so the order in which rows were written plays no part.
create function private.current_subscription(org_id uuid)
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

create function private.current_plan(org_id uuid)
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

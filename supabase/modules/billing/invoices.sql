-- Invoices for extra seats. Closing a period writes one; the `daily-invoices` job then carries it to Stripe.

create table public.invoices (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  subscription_id uuid not null,
  number integer not null,
  period_start date not null,
  period_end date not null check (period_end > period_start),
  currency text not null,
  total bigint not null check (total > 0),
  status text not null default 'pending' check (status in ('pending', 'open', 'failed', 'paid', 'void', 'uncollectible')),
  stripe_invoice_id text unique,
  hosted_invoice_url text,
  paid_at timestamptz,
  created_at timestamptz not null default clock_timestamp(),
  amount_due bigint,
  overdue_at timestamptz,
  unique (organization_id, number),
  -- Two subscriptions can each bill some days of the same period.
  unique (organization_id, subscription_id, period_start),
  foreign key (organization_id, subscription_id) references public.subscriptions (organization_id, id) on delete cascade
);
comment on table public.invoices is 'Extra seats, in arrears. The base fee''s invoices are Stripe''s alone.';
comment on column public.invoices.period_end is 'The first UTC day after the period.';
comment on column public.invoices.status is '"pending" until Stripe has finalized it; "failed" is open after a failed payment.';
comment on column public.invoices.total is 'Before discounts and tax.';
comment on column public.invoices.amount_due is 'What Stripe asks for, after discounts, tax and credit. Null while pending.';
comment on column public.invoices.overdue_at is 'While it is unpaid: its due date, or else when a payment first failed.';
create index on public.invoices (organization_id, created_at desc, id desc);
create index on public.invoices (organization_id) where overdue_at is not null;

select private.protect_tenant_table(
  'public.invoices', select_with => 'invoices.read', insert_with => null, update_with => null, delete_with => null
);

create table public.invoice_lines (
  id uuid primary key default gen_random_uuid(),
  organization_id uuid not null references public.organizations on delete cascade,
  invoice_id uuid not null,
  description text not null,
  seat_days integer not null,
  seat_price integer not null,
  period_days integer not null,
  amount bigint not null,
  foreign key (organization_id, invoice_id) references public.invoices (organization_id, id) on delete cascade
);
comment on column public.invoice_lines.amount is 'seat_days × seat_price ÷ period_days. Only the invoice''s total is rounded half up.';
create index on public.invoice_lines (organization_id, invoice_id);

select private.protect_tenant_table(
  'public.invoice_lines', select_with => 'invoices.read', insert_with => null, update_with => null, delete_with => null
);

-- No API role may write these tables at all. This holds the owner of the database to the same. Arguments: the columns
-- that may change.
create function private.keep_as_issued()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  changeable text[] := coalesce(tg_argv, '{}');
begin
  if (case tg_op
    when 'DELETE' then exists (select from public.organizations where id = old.organization_id)
    else to_jsonb(new) - changeable <> to_jsonb(old) - changeable
  end) then
    perform private.fail(409, 'conflict', 'An invoice cannot be changed or deleted. Void it instead.');
  end if;
  return coalesce(new, old);
end $$;

create trigger _120_keep_as_issued before update or delete on public.invoices
for each row execute function
  private.keep_as_issued('status', 'stripe_invoice_id', 'hosted_invoice_url', 'paid_at', 'amount_due', 'overdue_at');
create trigger _120_keep_as_issued before update or delete on public.invoice_lines
for each row execute function private.keep_as_issued();

create function private.date_overdue_invoice()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  new.overdue_at := case new.status
    when 'failed' then coalesce(new.overdue_at, old.overdue_at, now())
    -- A new attempt, such as a bank debit that takes days, does not start the clock again.
    when 'open' then coalesce(new.overdue_at, old.overdue_at)
  end;
  return new;
end $$;

create trigger _200_date_overdue before update on public.invoices
for each row execute function private.date_overdue_invoice();

-- Returns whether there was anything to bill.
create function private.invoice_period(subscription public.subscriptions, period integer)
returns boolean language plpgsql volatile set search_path = '' as $$
declare
  org_id uuid := subscription.organization_id;
  lines private.usage[] := array(select private.usage_in_period(subscription, period));
  unpriced_plan text := (select min(plan_name) from unnest(lines) where seat_price is null);
  invoice_id uuid;
begin
  if cardinality(lines) = 0 then
    return false;
  elsif unpriced_plan is not null then
    raise exception 'The % plan has no seat price in %, the currency of %. Add one to private.seat_prices.',
      unpriced_plan, subscription.currency, subscription.stripe_subscription_id;
  end if;

  perform private.take_turn('invoice number', org_id);
  insert into public.invoices (organization_id, subscription_id, number, period_start, period_end, currency, total)
  select org_id, subscription.id, coalesce(max(number), 0) + 1, (lines[1]).period_start, (lines[1]).period_end,
    subscription.currency, (select sum(amount) from unnest(lines))
  from public.invoices where organization_id = org_id
  returning id into invoice_id;

  insert into public.invoice_lines (organization_id, invoice_id, description, seat_days, seat_price, period_days, amount)
  select org_id, invoice_id,
    format('%s plan, seats beyond %s: %s seat-days in a month of %s days', plan_name, included_seats, seat_days, period_days),
    seat_days, seat_price, period_days, amount
  from unnest(lines);
  return true;
end $$;

-- The minute lets a change of members that began before midnight commit.
create function private.last_closable_day()
returns date language sql stable set search_path = '' as $$
  select private.utc_day(now() - interval '1 minute')
$$;

-- Those with a usage period that waits for word from Stripe before it closes.
create function private.claim_customers_to_invoice(batch_size integer)
returns setof text language sql volatile security definer set search_path = '' as $$
  update private.stripe_customers set checked_at = now()
  where id = any (array(
    select c.id
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id and c.unknown_since is null and c.retired_at is null
    where m.due_on <= private.last_closable_day() and c.synced_at < private.utc_midnight(m.due_on)
      and c.checked_at < greatest(private.utc_midnight(m.due_on), now() - interval '10 minutes')
      and not private.is_being_deleted(s.organization_id)
    limit batch_size for no key update of c skip locked
  ))
  returning id
$$;

create function public.claim_customers_to_invoice(batch_size integer)
returns setof text language sql volatile set search_path = '' as $$
  select private.claim_customers_to_invoice(batch_size)
$$;
grant execute on function public.claim_customers_to_invoice, private.claim_customers_to_invoice to service_role;

-- Closes one period of each subscription in the batch. An invoice cannot be taken back, so a period waits until Stripe
-- has been heard from since its end: a cancellation may have gone missing.
create function private.close_usage_periods(batch_size integer)
returns table (organization_id uuid, invoiced boolean, error text)
language plpgsql volatile security definer set search_path = '' as $$
declare
  due record;
begin
  for due in
    select s as subscription, m.closed_periods
    from private.usage_meters m
    join public.subscriptions s on s.id = m.subscription_id
    join private.stripe_customers c on c.id = s.stripe_customer_id
    where m.due_on <= private.last_closable_day() and m.retry_at <= now()
      and c.synced_at >= private.utc_midnight(m.due_on) and not private.is_being_deleted(s.organization_id)
    order by m.due_on limit batch_size for update of m skip locked
  loop
    organization_id := (due.subscription).organization_id;
    begin
      invoiced := private.invoice_period(due.subscription, due.closed_periods);
      error := null;
      update private.usage_meters set closed_periods = closed_periods + 1 where subscription_id = (due.subscription).id;
    exception when others then
      invoiced := false;
      error := sqlerrm;
      update private.usage_meters set retry_at = now() + interval '10 minutes' where subscription_id = (due.subscription).id;
    end;
    return next;
  end loop;
end $$;

create function public.close_usage_periods(batch_size integer)
returns table (organization_id uuid, invoiced boolean, error text) language sql volatile set search_path = '' as $$
  select * from private.close_usage_periods(batch_size)
$$;
grant execute on function public.close_usage_periods, private.close_usage_periods to service_role;

-- Periods end at midnight. The other runs retry, and pick up subscriptions that ended during the day.
select private.schedule_job('daily-invoices', '10 * * * *');

-- A seat invoice is in its subscription's currency, and records what Stripe asks for and when that is overdue.

-- Two subscriptions can each bill some days of the same period.
alter table public.invoices
  drop constraint invoices_organization_id_period_start_period_end_key,
  add unique (organization_id, subscription_id, period_start),
  add amount_due bigint,
  add overdue_at timestamptz;
drop index public.invoices_organization_id_subscription_id_idx;
comment on column public.invoices.total is 'Before discounts and tax.';
comment on column public.invoices.amount_due is 'What Stripe asks for, after discounts, tax and credit. Null while pending.';
comment on column public.invoices.overdue_at is 'While it is unpaid: its due date, or else when a payment first failed.';
create index on public.invoices (organization_id) where overdue_at is not null;

create or replace trigger _120_keep_as_issued before update or delete on public.invoices
for each row execute function
  private.keep_as_issued('status', 'stripe_invoice_id', 'hosted_invoice_url', 'paid_at', 'amount_due', 'overdue_at');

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

update public.invoices set overdue_at = now() where status = 'failed';

-- Returns whether there was anything to bill.
create or replace function private.invoice_period(subscription public.subscriptions, period integer)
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

-- `due_by` is when the run began, so that it does not take up its own failures again. The lease outlasts the longest
-- life of a hosted function, so only a dead run loses it.
create or replace function private.claim_invoices(batch_size integer, due_by timestamptz)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  claimed uuid[];
begin
  claimed := array(
    select o.invoice_id from private.invoice_outbox o
    where o.due_at <= least(due_by, now())
      -- After a first attempt has noted why, it waits for as long as collection is paused.
      and (o.attempts = 0 or not exists (
        select from public.invoices i join public.subscriptions s on s.id = i.subscription_id
        where i.id = o.invoice_id and s.pause_behavior = 'keep_as_draft' and private.is_live(s.status)
      ))
    order by o.due_at limit batch_size for update skip locked
  );
  update private.invoice_outbox set attempts = attempts + 1, due_at = now() + interval '10 minutes'
  where invoice_id = any (claimed);

  return to_jsonb(array(
    select to_jsonb(i) || jsonb_build_object(
      'attempt', o.attempts, 'key_round', o.key_round, 'stripe_customer_id', s.stripe_customer_id,
      'stripe_subscription_id', s.stripe_subscription_id, 'stripe_price_id', s.stripe_price_id,
      'lines', array(
        select to_jsonb(l) from public.invoice_lines l where l.organization_id = i.organization_id and l.invoice_id = i.id
      )
    )
    from private.invoice_outbox o
    join public.invoices i on i.id = o.invoice_id
    join public.subscriptions s on s.id = i.subscription_id
    where o.invoice_id = any (claimed)
  ));
end $$;

-- A webhook may have brought a later state already, so this only ends "pending".
create or replace function private.settle_invoice(invoice_id uuid, state jsonb)
returns void language sql volatile security definer set search_path = '' as $$
  update public.invoices i
  set status = sent.status, hosted_invoice_url = sent.hosted_invoice_url, paid_at = sent.paid_at,
    amount_due = sent.amount_due, overdue_at = sent.overdue_at
  from jsonb_populate_record(null::public.invoices, state) as sent
  where i.id = invoice_id and i.stripe_invoice_id is not distinct from sent.stripe_invoice_id and i.status = 'pending'
$$;

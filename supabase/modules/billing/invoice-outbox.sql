-- Invoices on their way to Stripe. A row is here for as long as its invoice is pending.

create table private.invoice_outbox (
  invoice_id uuid primary key references public.invoices on delete cascade,
  attempts integer not null default 0,
  key_round integer not null default 0,
  due_at timestamptz not null default '-infinity',
  last_error text
);
comment on column private.invoice_outbox.key_round is
  'Part of each idempotency key. It moves on only when Stripe has saved a failure under the key, and would replay it.';
comment on column private.invoice_outbox.due_at is 'The next attempt. A claim moves it ahead, which is the lease.';
create index on private.invoice_outbox (due_at);

create function private.keep_invoice_outbox()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  if new.status = 'pending' then
    insert into private.invoice_outbox (invoice_id) values (new.id) on conflict do nothing;
  else
    delete from private.invoice_outbox where invoice_id = new.id;
  end if;
  return null;
end $$;

create trigger _600_keep_outbox after insert or update of status on public.invoices
for each row execute function private.keep_invoice_outbox();

-- `due_by` is when the run began, so that it does not take up its own failures again. The lease outlasts the longest
-- life of a hosted function, so only a dead run loses it.
create function private.claim_invoices(batch_size integer, due_by timestamptz)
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

create function public.claim_invoices(batch_size integer, due_by timestamptz)
returns jsonb language sql volatile set search_path = '' as $$
  select private.claim_invoices(batch_size, due_by)
$$;
grant execute on function public.claim_invoices, private.claim_invoices to service_role;

-- Returns the invoice's one Stripe draft: this one, or another that was attached first. Only that draft is ever
-- finalized, which is what keeps a charge from doubling whatever else goes wrong.
create function private.attach_stripe_invoice(invoice_id uuid, draft_id text, replaced_id text)
returns text language sql volatile security definer set search_path = '' as $$
  update public.invoices set stripe_invoice_id = draft_id
  where id = invoice_id and status = 'pending' and stripe_invoice_id is not distinct from replaced_id;
  select stripe_invoice_id from public.invoices where id = invoice_id;
$$;

create function public.attach_stripe_invoice(invoice_id uuid, draft_id text, replaced_id text default null)
returns text language sql volatile set search_path = '' as $$
  select private.attach_stripe_invoice(invoice_id, draft_id, replaced_id)
$$;
grant execute on function public.attach_stripe_invoice, private.attach_stripe_invoice to service_role;

-- A webhook may have brought a later state already, so this only ends "pending".
create function private.settle_invoice(invoice_id uuid, state jsonb)
returns void language sql volatile security definer set search_path = '' as $$
  update public.invoices i
  set status = sent.status, hosted_invoice_url = sent.hosted_invoice_url, paid_at = sent.paid_at,
    amount_due = sent.amount_due, overdue_at = sent.overdue_at
  from jsonb_populate_record(null::public.invoices, state) as sent
  where i.id = invoice_id and i.stripe_invoice_id is not distinct from sent.stripe_invoice_id and i.status = 'pending'
$$;

create function public.settle_invoice(invoice_id uuid, state jsonb)
returns void language sql volatile set search_path = '' as $$
  select private.settle_invoice(invoice_id, state)
$$;
grant execute on function public.settle_invoice, private.settle_invoice to service_role;

-- The first retries come with the next run; then the pause grows to six hours. It never gives up.
create function private.defer_invoice(invoice_id uuid, attempt integer, error text, keys_spent boolean)
returns void language sql volatile security definer set search_path = '' as $$
  update private.invoice_outbox o
  set last_error = left(error, 500), key_round = key_round + keys_spent::integer,
    due_at = now() + interval '30 minutes' * least(greatest(attempt - 3, 0), 12)
  where o.invoice_id = defer_invoice.invoice_id and o.attempts = attempt
$$;

create function public.defer_invoice(invoice_id uuid, attempt integer, error text, keys_spent boolean)
returns void language sql volatile set search_path = '' as $$
  select private.defer_invoice(invoice_id, attempt, error, keys_spent)
$$;
grant execute on function public.defer_invoice, private.defer_invoice to service_role;

-- What the cron function of release 0.1 calls to reconcile. It may still be running after a push, until it is deployed
-- anew. Nothing else uses these.

-- Longest unchecked first, and moving checked_at is the claim. `overdue` tells the job to go on at once.
create function private.claim_customers_to_reconcile(batch_size integer, checked_before timestamptz)
returns table (customer_id text, overdue boolean) language sql volatile security definer set search_path = '' as $$
  with claimed as materialized (
    select id, checked_at from private.stripe_customers where checked_at < checked_before
    order by checked_at limit batch_size for no key update skip locked
  )
  update private.stripe_customers c set checked_at = now() from claimed where c.id = claimed.id
  returning c.id, claimed.checked_at < now() - interval '6 hours'
$$;

create function public.claim_customers_to_reconcile(batch_size integer, checked_before timestamptz)
returns table (customer_id text, overdue boolean) language sql volatile set search_path = '' as $$
  select * from private.claim_customers_to_reconcile(batch_size, checked_before)
$$;
grant execute on function public.claim_customers_to_reconcile, private.claim_customers_to_reconcile to service_role;

-- A customer whose every webhook was lost is known to Stripe alone, so the job walks Stripe's list, round and round.
create table private.stripe_customer_scan (
  only_row boolean primary key default true check (only_row),
  starting_after text
);
insert into private.stripe_customer_scan default values;
grant select, update (starting_after) on private.stripe_customer_scan to service_role;

create function public.stripe_scan_position()
returns text language sql stable set search_path = '' as $$
  select starting_after from private.stripe_customer_scan
$$;
grant execute on function public.stripe_scan_position to service_role;

create function public.move_stripe_scan(after_id text default null)
returns void language sql volatile set search_path = '' as $$
  update private.stripe_customer_scan set starting_after = after_id where only_row
$$;
grant execute on function public.move_stripe_scan to service_role;

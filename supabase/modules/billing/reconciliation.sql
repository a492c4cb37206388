-- Finding what lost webhooks left, at a cost that does not grow with the number of customers. The job reads Stripe's
-- list of events, and queues the customers of those that no webhook has brought.

create table private.stripe_scan (
  only_row boolean primary key default true check (only_row),
  complete_until timestamptz,
  started_at timestamptz,
  after_id text
);
comment on table private.stripe_scan is 'A scan goes through one of Stripe''s lists, newest first, and can take several runs.';
comment on column private.stripe_scan.complete_until is
  'Earlier changes are stored or queued. If null, the next scan reads the list of customers, and queues them all.';
comment on column private.stripe_scan.started_at is 'Null between scans.';
insert into private.stripe_scan default values;

create table private.stripe_sync_queue (
  customer_id text primary key,
  version bigint not null default nextval('private.stripe_sync_tickets'),
  claimed_at timestamptz not null default '-infinity'
);
comment on column private.stripe_sync_queue.version is 'Changes when the customer is queued again during its sync.';

create function private.queue_customers(ids text[])
returns void language sql volatile set search_path = '' as $$
  insert into private.stripe_sync_queue (customer_id) select distinct unnest(ids) order by 1
  on conflict (customer_id) do update set version = excluded.version
$$;

-- Of these {id, organization_id}, the ones to sync: not linked yet, or left by an organization that was deleted so
-- recently that a checkout of its own could still have been paid.
create function private.unlinked_customers(customers jsonb)
returns setof text language sql stable security definer set search_path = '' as $$
  select listed.id from jsonb_to_recordset(customers) as listed (id text, organization_id uuid)
  where not exists (select from private.stripe_customers c where c.id = listed.id)
    and (
      exists (select from public.organizations o where o.id = listed.organization_id)
      or exists (
        select from private.deleted_organizations d
        where d.id = listed.organization_id and d.deleted_at > now() - interval '7 days'
      )
    )
$$;

create function public.unlinked_customers(customers jsonb)
returns setof text language sql stable set search_path = '' as $$
  select private.unlinked_customers(customers)
$$;
grant execute on function public.unlinked_customers, private.unlinked_customers to service_role;

-- Another account has another list. Before the first customer, its events go back far enough.
create function private.restart_stripe_scan()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  update private.stripe_scan set started_at = null, after_id = null,
    complete_until = case when not exists (select from private.stripe_customers) then now() - interval '7 days' end
  where only_row;
  return null;
end $$;

create trigger _600_restart_scan after insert or update on private.stripe_account
for each row execute function private.restart_stripe_scan();

-- Returns {started_at, after_id, events_since}. Without events_since, the list to read is that of customers.
create function private.begin_stripe_scan()
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  scan private.stripe_scan;
begin
  -- Stripe lists events for 30 days.
  update private.stripe_scan set complete_until = null, started_at = null where complete_until < now() - interval '29 days';
  update private.stripe_scan set started_at = now(), after_id = null where started_at is null;
  if found then
    perform private.queue_customers(array(
      select c.id from private.stripe_scan s, private.stripe_customers c
      where c.retired_at is null and not private.is_being_deleted(c.organization_id) and (s.complete_until is null or (
        -- No event says that a link is about to expire, or that a price now belongs to a plan.
        c.synced_at < now() - interval '7 days' and c.checked_at < now() - interval '7 days' and exists (
          select from public.subscriptions sub
          where (sub.organization_id, sub.stripe_customer_id) = (c.organization_id, c.id) and (
            private.is_live(sub.status)
            or exists (select from public.invoices i where (i.organization_id, i.subscription_id) = (c.organization_id, sub.id))
          )
        )
      ))
    ));
  end if;

  select * into scan from private.stripe_scan;
  -- The overlap allows for clocks that differ, and for events that reach the list late.
  return jsonb_build_object(
    'started_at', scan.started_at, 'after_id', scan.after_id, 'events_since', scan.complete_until - interval '15 minutes'
  );
end $$;

create function public.begin_stripe_scan()
returns jsonb language sql volatile set search_path = '' as $$
  select private.begin_stripe_scan()
$$;
grant execute on function public.begin_stripe_scan, private.begin_stripe_scan to service_role;

-- Takes one page: events as {id, type, customer_id}, or customers as {id, organization_id}. Without next_after_id it
-- was the last.
create function private.advance_stripe_scan(scan_started_at timestamptz, events jsonb, customers jsonb, next_after_id text)
returns void language plpgsql volatile security definer set search_path = '' as $$
declare
  changed text[];
begin
  update private.stripe_scan
  set after_id = next_after_id,
    started_at = case when next_after_id is not null then started_at end,
    complete_until = case when next_after_id is null then started_at else complete_until end
  where started_at = scan_started_at;

  with listed as (
    select * from jsonb_to_recordset(events) as e (id text, type text, customer_id text)
  ), unseen as (
    insert into private.stripe_events (id, type) select id, type from listed order by id on conflict do nothing returning id
  )
  select array_agg(customer_id) into changed from listed join unseen using (id);
  perform private.queue_customers(changed || array(select private.unlinked_customers(customers)));
end $$;

create function public.advance_stripe_scan(
  scan_started_at timestamptz, events jsonb default '[]', customers jsonb default '[]', next_after_id text default null
) returns void language sql volatile set search_path = '' as $$
  select private.advance_stripe_scan(scan_started_at, events, customers, next_after_id)
$$;
grant execute on function public.advance_stripe_scan, private.advance_stripe_scan to service_role;

-- `claimed_before` is when the run began, so that it does not take up its own failures again.
create function private.claim_queued_customers(batch_size integer, claimed_before timestamptz)
returns table (customer_id text, version bigint) language sql volatile security definer set search_path = '' as $$
  with claimed as (
    update private.stripe_sync_queue q set claimed_at = greatest(now(), claimed_before)
    where q.customer_id = any (array(
      select waiting.customer_id from private.stripe_sync_queue waiting where waiting.claimed_at < claimed_before
      order by waiting.claimed_at, waiting.version desc limit batch_size for update skip locked
    ))
    returning q.customer_id, q.version
  ), checked as (
    update private.stripe_customers c set checked_at = now() from claimed where c.id = claimed.customer_id
  )
  select * from claimed
$$;

create function public.claim_queued_customers(batch_size integer, claimed_before timestamptz)
returns table (customer_id text, version bigint) language sql volatile set search_path = '' as $$
  select * from private.claim_queued_customers(batch_size, claimed_before)
$$;
grant execute on function public.claim_queued_customers, private.claim_queued_customers to service_role;

create function private.dequeue_customer(customer_id text, version bigint)
returns void language sql volatile security definer set search_path = '' as $$
  delete from private.stripe_sync_queue q where q.customer_id = $1 and q.version = $2
$$;

create function public.dequeue_customer(customer_id text, version bigint)
returns void language sql volatile set search_path = '' as $$
  select private.dequeue_customer(customer_id, version)
$$;
grant execute on function public.dequeue_customer, private.dequeue_customer to service_role;

select private.schedule_job('reconcile-billing', '40 * * * *');

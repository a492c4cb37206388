-- Storing what Stripe says about a customer now: every subscription, also those that belong to no plan, and seat
-- invoices, also after they are paid or void, as their links expire and they can be revised.
--
-- No lock can be held while a function asks Stripe. So a sync draws a ticket first, and its answer is stored only if
-- no later ticket's has been. Every change at Stripe is followed by an event, whose sync draws its ticket after the
-- change: whatever the order, the last word goes to a sync that saw it.

create sequence private.stripe_sync_tickets;

create table private.stripe_events (
  id text primary key,
  type text not null,
  received_at timestamptz not null default now()
);
comment on table private.stripe_events is 'Events whose effect has been stored. Stripe resends for up to 30 days.';
create index on private.stripe_events (received_at);
insert into private.retention_rules values ('private.stripe_events', $$received_at < now() - interval '35 days'$$);

-- Tells a customer whose organization was deleted from one that was never ours.
create index on private.deleted_organizations (id);

create function private.begin_stripe_sync(customer_id text, event_id text)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  ticket bigint := nextval('private.stripe_sync_tickets');
  customer private.stripe_customers := (select c from private.stripe_customers c where id = customer_id);
  subscriptions public.subscriptions[] := array(
    select s from public.subscriptions s
    where organization_id = customer.organization_id and stripe_customer_id = customer_id
  );
  invoices jsonb := to_jsonb(array(
    select jsonb_build_object('id', i.stripe_invoice_id, 'status', i.status, 'subscription_id', s.stripe_subscription_id)
    from public.invoices i join unnest(subscriptions) s on s.id = i.subscription_id
    where i.organization_id = customer.organization_id and i.stripe_invoice_id is not null
  ));
begin
  return private.expected_stripe_account() || jsonb_build_object(
    'ticket', ticket,
    'seen', exists (select from private.stripe_events where id = event_id),
    'is_retired', customer.retired_at is not null,
    'organization_id', customer.organization_id,
    'plans', array(
      select jsonb_build_object(
        'id', id, 'lookup_keys', array_remove(array[stripe_lookup_key, stripe_yearly_lookup_key], null)
      ) from public.plans order by id
    ),
    'subscriptions', array(
      select jsonb_build_object(
        'id', stripe_subscription_id, 'plan_id', case when is_recognized then plan_id end, 'price_id', stripe_price_id
      ) from unnest(subscriptions)
    ),
    'invoices', invoices,
    'subscription_ids', array(select stripe_subscription_id from unnest(subscriptions) where private.is_live(status)),
    'invoice_ids', jsonb_path_query_array(invoices, '$[*] ? (@.status != "paid" && @.status != "void").id')
  );
end $$;

create function public.begin_stripe_sync(customer_id text, event_id text default null)
returns jsonb language sql volatile set search_path = '' as $$
  select private.begin_stripe_sync(customer_id, event_id)
$$;
grant execute on function public.begin_stripe_sync, private.begin_stripe_sync to service_role;

create function private.store_subscription(org_id uuid, customer_id text, state jsonb)
returns void language plpgsql volatile set search_path = '' as $$
declare
  fetched public.subscriptions := jsonb_populate_record(null::public.subscriptions, state);
  stored public.subscriptions := (
    select s from public.subscriptions s where stripe_subscription_id = fetched.stripe_subscription_id
  );
begin
  -- The functions of release 0.1 name no plan, and may still be running after a push.
  if not state ? 'plan_id' then
    fetched.plan_id := coalesce(
      (select min(id) from public.plans where state -> 'lookup_keys' ? stripe_lookup_key),
      (select min(id) from public.plans where state -> 'plan_ids' ? id),
      case when stored.is_recognized then stored.plan_id end
    );
  end if;

  insert into public.subscriptions as s (
    organization_id, stripe_customer_id, stripe_subscription_id, started_at, plan_id, is_recognized,
    status, ended_at, trial_start, trial_end, current_period_start, current_period_end, cancel_at,
    stripe_price_id, currency, quantity, billing_interval, pause_behavior
  ) values (
    org_id, customer_id, fetched.stripe_subscription_id, fetched.started_at,
    coalesce(fetched.plan_id, 'free'), fetched.plan_id is not null,
    fetched.status, fetched.ended_at, fetched.trial_start, fetched.trial_end,
    fetched.current_period_start, fetched.current_period_end, fetched.cancel_at,
    fetched.stripe_price_id, coalesce(fetched.currency, stored.currency), coalesce(fetched.quantity, stored.quantity),
    fetched.billing_interval, fetched.pause_behavior
  )
  on conflict (stripe_subscription_id) do update set
    plan_id = excluded.plan_id, is_recognized = excluded.is_recognized, status = excluded.status,
    ended_at = excluded.ended_at, trial_start = excluded.trial_start, trial_end = excluded.trial_end,
    current_period_start = excluded.current_period_start, current_period_end = excluded.current_period_end,
    cancel_at = excluded.cancel_at, stripe_price_id = excluded.stripe_price_id, currency = excluded.currency,
    quantity = excluded.quantity, billing_interval = excluded.billing_interval, pause_behavior = excluded.pause_behavior
  where s.organization_id = org_id;

  if stored.id is null and (state -> 'has_unseen_past')::boolean then
    update private.usage_meters m set lapsed_days = lapsed_days + datemultirange(daterange(null, private.today()))
    from public.subscriptions s where s.id = m.subscription_id and s.stripe_subscription_id = fetched.stripe_subscription_id;
  end if;
end $$;

-- `stripe_invoice_id` says which invoice of ours the state is for. With `revision_id`, it is that of its revision.
create function private.store_invoice(org_id uuid, state jsonb)
returns void language sql volatile set search_path = '' as $$
  update public.invoices i
  set stripe_invoice_id = coalesce(state ->> 'revision_id', i.stripe_invoice_id), status = fetched.status,
    hosted_invoice_url = fetched.hosted_invoice_url, paid_at = fetched.paid_at,
    amount_due = fetched.amount_due, overdue_at = fetched.overdue_at
  from jsonb_populate_record(null::public.invoices, state) as fetched
  where i.organization_id = org_id and i.stripe_invoice_id = fetched.stripe_invoice_id
    -- Paid and void are final, and the job that finalized the invoice may have stored them since this was fetched.
    and (i.status not in ('paid', 'void') or i.status = fetched.status or state ->> 'revision_id' is not null)
$$;

-- One transaction links the customer, stores its state and records the event. Returns stored, overtaken,
-- organization_deleted or not_ours.
create function private.finish_stripe_sync(
  customer_id text, org_id uuid, ticket bigint, subscriptions jsonb, invoices jsonb, event_id text, event_type text
) returns text language plpgsql volatile security definer set search_path = '' as $$
begin
  -- Also orders this against a deletion, whose guard must see a subscription that is being stored.
  if not private.lock_organization(org_id) then
    return case when exists (select from private.deleted_organizations where id = org_id)
      then 'organization_deleted' else 'not_ours' end;
  elsif private.is_being_deleted(org_id) then
    return 'organization_deleted';
  end if;

  if event_id is not null then
    insert into private.stripe_events (id, type) values (event_id, event_type) on conflict do nothing;
  end if;

  insert into private.stripe_customers as c (id, organization_id, sync_ticket) values (customer_id, org_id, ticket)
  on conflict (id) do update set sync_ticket = ticket, synced_at = now(), unknown_since = null
  where c.sync_ticket < ticket and c.organization_id = org_id and c.retired_at is null;
  if not found then
    return 'overtaken';
  end if;

  perform private.store_subscription(org_id, customer_id, state) from jsonb_array_elements(subscriptions) as state;
  perform private.store_invoice(org_id, state) from jsonb_array_elements(invoices) as state;
  return 'stored';
end $$;

create function public.finish_stripe_sync(
  customer_id text, org_id uuid, ticket bigint, subscriptions jsonb, invoices jsonb,
  event_id text default null, event_type text default null
) returns text language sql volatile set search_path = '' as $$
  select private.finish_stripe_sync(customer_id, org_id, ticket, subscriptions, invoices, event_id, event_type)
$$;
grant execute on function public.finish_stripe_sync, private.finish_stripe_sync to service_role;

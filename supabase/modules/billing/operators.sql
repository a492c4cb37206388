-- What billing adds to the operators' overview.

create function private.billing_of_organization(org_id uuid)
returns jsonb language plpgsql stable set search_path = '' as $$
declare
  plan public.plans := private.current_plan(org_id);
begin
  return jsonb_build_object(
    'plan', plan.id,
    'subscription_status', (private.current_subscription(org_id)).status,
    'seat_limit', plan.seat_limit,
    'overdue', exists (select from private.overdue_payments(org_id)),
    'over_limit', private.exceeded_limits(org_id) <> '{}',
    'restricted_at', private.restricted_at(org_id)
  );
end $$;

select private.add_hook('operator_organization', 'private.billing_of_organization');

create function private.billing_troubles(overview jsonb)
returns jsonb language sql stable set search_path = '' as $$
  select jsonb_build_object(
    'stuck_invoices', array(
      select jsonb_build_object(
        'id', i.id, 'organization_id', i.organization_id, 'number', i.number, 'attempts', q.attempts,
        'due_at', q.due_at, 'last_error', q.last_error, 'created_at', i.created_at
      )
      from private.invoice_outbox q join public.invoices i on i.id = q.invoice_id
      where q.last_error is not null or i.created_at < now() - interval '2 hours'
      order by i.created_at desc limit 100
    ),
    'stripe_account', private.recorded_stripe_account(),
    'unknown_stripe_customers', array(
      select jsonb_build_object('id', id, 'organization_id', organization_id, 'unknown_since', unknown_since)
      from private.stripe_customers where unknown_since is not null and retired_at is null
      order by unknown_since desc limit 100
    ),
    'unrecognized_subscriptions', array(
      select jsonb_build_object(
        'organization_id', organization_id, 'stripe_subscription_id', stripe_subscription_id,
        'stripe_price_id', stripe_price_id, 'status', status, 'started_at', started_at
      )
      from public.subscriptions where not is_recognized and private.is_live(status)
      order by created_at desc limit 100
    )
  )
$$;

select private.add_hook('operator_overview', 'private.billing_troubles');

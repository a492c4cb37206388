-- What the billing function reads: the summary for members, and the account for checkout and the portal.

-- A definer, because the count includes invitations, which a plain member cannot read.
create function private.billing_summary(org_id uuid)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  subscription public.subscriptions;
  plan public.plans;
  members bigint;
  invited bigint;
  exceeded text[];
  currency text;
begin
  perform private.require_permission(org_id, 'organization.read');
  subscription := private.current_subscription(org_id);
  plan := private.current_plan(org_id);
  members := private.member_count(org_id);
  invited := private.pending_invitation_count(org_id);
  exceeded := private.exceeded_limits(org_id);
  currency := coalesce(subscription.currency, plan.currency);
  return jsonb_build_object(
    'organization_id', org_id,
    'plan', plan.id,
    'status', coalesce(subscription.status, 'none'),
    'interval', case when private.is_live(subscription.status) then subscription.billing_interval end,
    'seats', jsonb_build_object(
      'used', members + invited, 'members', members, 'pending_invitations', invited,
      'included', plan.included_seats, 'limit', plan.seat_limit
    ),
    'period', case when private.is_live(subscription.status) and subscription.current_period_end is not null then
      jsonb_build_object('start', subscription.current_period_start, 'end', subscription.current_period_end)
    end,
    'trial_end', subscription.trial_end,
    'cancel_at', subscription.cancel_at,
    'features', plan.features,
    'limits', plan.limits,
    'overdue', exists (select from private.overdue_payments(org_id)),
    'over_limit', exceeded <> '{}',
    'exceeded_limits', exceeded,
    'restricted_at', private.restricted_at(org_id),
    'currency', currency,
    'accrued_seat_cost', private.accrued_seat_cost(org_id, currency)
  );
end $$;

create function public.billing_summary(org_id uuid)
returns jsonb language sql volatile set search_path = '' as $$
  select private.billing_summary(org_id)
$$;
comment on function public.billing_summary is 'The organization''s plan, subscription status, seats and period.';
grant execute on function public.billing_summary, private.billing_summary to authenticated;

create function private.billing_account(org_id uuid, plan_id text)
returns jsonb language plpgsql stable security definer set search_path = '' as $$
declare
  current_customer text;
  plan public.plans := (select p from public.plans p where p.id = billing_account.plan_id);
begin
  perform private.require_permission(org_id, 'billing.manage');
  current_customer := (private.current_subscription(org_id)).stripe_customer_id;
  return jsonb_build_object(
    'name', (select name from public.organizations where id = org_id),
    'lookup_key', plan.stripe_lookup_key,
    'yearly_lookup_key', plan.stripe_yearly_lookup_key,
    'trial_days', case when not exists (
      select from public.subscriptions s left join private.stripe_customers c on c.id = s.stripe_customer_id
      where s.organization_id = org_id and s.trial_start is not null and c.retired_at is null
    ) then plan.trial_days end,
    'customer_ids', array(
      select id from private.stripe_customers where organization_id = org_id and retired_at is null
      order by id is distinct from current_customer, created_at
    ),
    'unrecognized_subscription_ids', array(
      select stripe_subscription_id from public.subscriptions where organization_id = org_id and not is_recognized
    ),
    'stripe_account', private.recorded_stripe_account()
  );
end $$;

create function public.billing_account(org_id uuid, plan_id text default null)
returns jsonb language sql stable set search_path = '' as $$
  select private.billing_account(org_id, plan_id)
$$;
comment on function public.billing_account is 'What checkout and the portal need to know. For owners.';
grant execute on function public.billing_account, private.billing_account to authenticated;

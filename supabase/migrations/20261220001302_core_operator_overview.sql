-- The operator overview, with notifications among the stuck email, unfinished work, and what needs attention in billing.

create or replace function private.operator_overview(after_id uuid, max_rows integer)
returns jsonb language plpgsql volatile security definer set search_path = '' as $$
declare
  page_size integer := least(greatest(max_rows, 1), 1000);
  organizations jsonb;
begin
  if not exists (select from private.operators where user_id = auth.uid()) then
    perform private.fail(403, 'forbidden', 'Only operators see the overview.');
  end if;
  insert into private.operator_log (operator_id, action, arguments)
  values (auth.uid(), 'overview', jsonb_build_object('after_id', after_id, 'max_rows', page_size));

  organizations := to_jsonb(array(
    select jsonb_build_object(
      'id', o.id, 'name', o.name, 'created_at', o.created_at,
      'plan', plan.id,
      'subscription_status', (private.current_subscription(o.id)).status,
      'seat_limit', plan.seat_limit,
      'members', private.member_count(o.id),
      'pending_invitations', private.pending_invitation_count(o.id),
      'overdue', exists (select from private.overdue_payments(o.id)),
      'over_limit', private.exceeded_limits(o.id) <> '{}',
      'restricted_at', private.restricted_at(o.id)
    )
    from (
      select * from public.organizations where (after_id is null or id > after_id) and not private.is_being_deleted(id)
      order by id limit page_size
    ) as o,
      private.current_plan(o.id) as plan
    order by o.id
  ));

  return jsonb_build_object(
    'organization_count', (select count(*) from public.organizations)
      - (select count(*) from private.pending_deletions where relation = 'public.organizations'::regclass),
    'organizations', organizations,
    'next_after_id', organizations -> (page_size - 1) -> 'id',
    'deleted_organizations', array(
      select to_jsonb(d) from private.deleted_organizations d order by deleted_at desc limit 100
    ),
    'pending_deletions', array(select to_jsonb(d) from private.pending_deletions d order by requested_at limit 100),
    'backfills', array(select step from private.backfills order by step),
    'job_runs', array(
      select to_jsonb(run) from private.job_schedule s,
        lateral (select * from private.job_runs r where r.job = s.job order by r.id desc limit 5) as run
      order by run.id desc
    ),
    'troubled_job_runs', array(
      select to_jsonb(r) from private.job_runs r
      where outcome = 'failed' or (outcome = 'unfinished' and started_at < now() - interval '3 minutes')
      order by id desc limit 100
    ),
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
    ),
    'stuck_mail', array(
      select jsonb_build_object(
        'id', m.id, 'organization_id', coalesce(i.organization_id, m.organization_id), 'invitation_id', i.id,
        'template', m.template, 'status', m.status,
        'attempts', m.attempts, 'due_at', m.due_at, 'last_error', m.last_error, 'created_at', m.created_at
      )
      from private.mail_outbox m left join public.invitations i on i.id = m.invitation_id
      where m.status = 'failed'
        or (m.status = 'queued' and (m.last_error is not null or m.created_at < now() - interval '5 minutes'))
      order by m.created_at desc limit 100
    )
  );
end $$;

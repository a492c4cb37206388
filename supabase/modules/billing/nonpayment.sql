-- What follows from not paying: an email and, where the plan has a grace period, a restriction after it. A restricted
-- organization cannot add or edit rows, or gain members. Everything that gets it out of that state still works.

-- With the plan that is owed for, which a later change of plan does not alter.
create function private.overdue_payments(org_id uuid)
returns table (since timestamptz, plan_id text) language sql stable set search_path = '' as $$
  select owed.since, coalesce((
    select f.plan_id from private.former_terms f
    where f.subscription_id = s.id and f.ended_on >= owed.day and f.plan_id is not null order by f.ended_on limit 1
  ), s.plan_id)
  from (
    select id, overdue_at, private.utc_day(overdue_at) from public.subscriptions
    where organization_id = org_id and is_recognized and overdue_at <= now()
    union all
    select subscription_id, overdue_at, period_end from public.invoices where organization_id = org_id and overdue_at <= now()
  ) as owed (subscription_id, since, day)
  join public.subscriptions s on s.id = owed.subscription_id
$$;

-- When the earliest grace period ends or has ended. Null if none is running.
create function private.restricted_at(org_id uuid)
returns timestamptz language plpgsql stable set search_path = '' as $$
begin
  if not exists (select from public.plans where grace_period_days is not null) then
    return null;
  end if;
  return (
    select min(since + make_interval(days => coalesce(days, (private.current_plan(org_id)).grace_period_days)))
    from (
      select o.since, p.grace_period_days from private.overdue_payments(org_id) o left join public.plans p on p.id = o.plan_id
      union all
      select l.since, null from private.organizations_over_limit l
      where l.organization_id = org_id and private.exceeded_limits(l.organization_id) <> '{}'
    ) as causes (since, days)
  );
end $$;

create function private.refuse_if_restricted(org_id uuid)
returns void language plpgsql stable set search_path = '' as $$
begin
  if private.restricted_at(org_id) <= now() then
    perform private.fail(402, 'billing_restricted', concat_ws(' ',
      'The organization is read-only.',
      (select 'A payment is overdue: an owner must pay it.' from private.overdue_payments(org_id) limit 1),
      'It has more ' || nullif(array_to_string(private.exceeded_limits(org_id), ' and '), '')
        || ' than its plan allows: upgrade, or remove some.'
    ));
  end if;
end $$;

-- Tells only members, as it runs before the table's policy.
create function private.refuse_restricted_member(org_id uuid)
returns void language plpgsql stable security definer set search_path = '' as $$
begin
  if (private.restricted_at(org_id) <= now()) is true and private.role_in(org_id) is not null then
    perform private.refuse_if_restricted(org_id);
  end if;
end $$;
grant execute on function private.refuse_restricted_member to authenticated;

create function private.refuse_restricted_write()
returns trigger language plpgsql volatile set search_path = '' as $$
begin
  -- Definer functions and the service role are not bound by RLS, nor by this.
  if not row_security_active(tg_relid) then
    return new;
  elsif private.is_first_check('restriction', new.organization_id) then
    perform private.refuse_restricted_member(new.organization_id);
  end if;
  return new;
end $$;

-- Not for what triggers and cascades write: removing a member must be able to unassign their rows.
create function private.restrict_writes_when_unpaid(target regclass)
returns void language plpgsql volatile set search_path = '' as $$
begin
  execute format(
    'create or replace trigger _130_refuse_restricted before insert or update on %s for each row
     when (pg_trigger_depth() = 0) execute function private.refuse_restricted_write()', target
  );
end $$;

select private.add_hook('table_protected', 'private.restrict_writes_when_unpaid');

-- The tables that are protected when billing is added, the project's own among them.
select private.restrict_writes_when_unpaid(oid) from pg_class where private.is_protected(oid) and pg_has_role(relowner, 'usage');

create function private.refuse_restricted_growth()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.refuse_if_restricted(new.organization_id);
  return null;
end $$;

create trigger _390_refuse_restricted after insert or update of expires_at on public.invitations
for each row when (new.status = 'pending') execute function private.refuse_restricted_growth();
create trigger _390_refuse_restricted after insert on public.api_keys
for each row execute function private.refuse_restricted_growth();

create function private.notify_failed_payment()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
begin
  perform private.queue_email(new.organization_id, m.user_id, 'payment_failed', jsonb_build_object(
    'organization_id', new.organization_id,
    -- Null for a subscription, whose invoices are Stripe's alone.
    'invoice_number', to_jsonb(new) -> 'number',
    'restricted_at', private.restricted_at(new.organization_id)
  ), class => 'urgent')
  from public.organization_members m join private.role_permissions p on p.role = m.role
  where m.organization_id = new.organization_id and p.permission = 'billing.manage';
  return null;
end $$;

create trigger _600_notify_failed_payment after update on public.invoices
for each row when (new.status = 'failed' and old.status <> 'failed') execute function private.notify_failed_payment();
create trigger _600_notify_failed_payment after update on public.subscriptions
for each row when (new.overdue_at is not null and old.overdue_at is null and new.is_recognized)
execute function private.notify_failed_payment();

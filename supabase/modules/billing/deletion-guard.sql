-- An organization stays until its billing is settled. A trigger, so it holds for users, the service role, SQL, and the
-- deletion of a user who was alone in it.

create function private.unsettled_billing(org_id uuid)
returns text language plpgsql stable set search_path = '' as $$
begin
  if exists (
    select from public.subscriptions
    where organization_id = org_id and stripe_subscription_id is not null and private.is_live(status)
  ) then
    return 'a live subscription. Cancel it in the billing portal first';
  elsif exists (
    select from public.subscriptions s
    join private.usage_meters m on m.subscription_id = s.id,
    generate_series(m.closed_periods, (m.ended_on - m.started_on) / 28) as period,
    private.usage_in_period(s, period)
    where s.organization_id = org_id
  ) then
    return 'extra seats that are not invoiced yet. The invoice comes within about an hour';
  elsif exists (select from public.invoices where organization_id = org_id and status = 'pending') then
    return 'an unpaid invoice that is still being issued. If this lasts, ask support';
  elsif exists (select from public.invoices where organization_id = org_id and status in ('open', 'failed')) then
    return 'an unpaid invoice. Pay it first';
  end if;
  return null;
end $$;

create function private.require_settled_billing()
returns trigger language plpgsql volatile security definer set search_path = '' as $$
declare
  obstacle text := private.unsettled_billing(old.id);
begin
  if obstacle is not null then
    perform private.fail(409, 'unsettled_billing', format(
      'The organization %s (%s) has %s.', to_json(old.name), old.id, obstacle
    ));
  end if;
  return old;
end $$;

-- After _100_authorize_delete, so that only those who may delete hear about billing.
create trigger _200_require_settled_billing before delete on public.organizations
for each row execute function private.require_settled_billing();

-- A last owner who may not be held back leaves the organization behind, where deleting it would be refused.
select private.add_hook('reason_to_keep', 'private.unsettled_billing');

-- A subscription that has ended does not keep an organization that is otherwise empty.
create function private.is_subscriptions_table(target regclass)
returns boolean language sql stable set search_path = '' as $$
  select target = 'public.subscriptions'::regclass
$$;

select private.add_hook('is_bookkeeping', 'private.is_subscriptions_table');

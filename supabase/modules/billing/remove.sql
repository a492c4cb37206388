-- Runs before billing's tables and functions are dropped.

do $$
declare
  live text[];
  added record;
begin
  -- No sync may store a subscription between this look and the drop.
  lock table public.subscriptions;
  live := array(
    select stripe_subscription_id from public.subscriptions
    where stripe_subscription_id is not null and private.is_live(status) order by 1
  );
  if live <> '{}' then
    raise exception 'Cannot remove billing: Stripe would keep charging for live subscriptions (% in all), such as %. Cancel them first.',
      cardinality(live), live[1] using errcode = 'object_in_use';
  end if;

  -- From protect_tenant_table and limit_rows, on any table.
  for added in
    select tgname, tgrelid::regclass as relation from pg_trigger
    where tgfoid = any ('{private.refuse_restricted_write, private.count_added_rows, private.count_removed_rows,
      private.count_truncated_rows}'::regproc[])
  loop
    execute format('drop trigger %I on %s', added.tgname, added.relation);
  end loop;
end $$;

select private.unschedule_job('daily-invoices');
select private.unschedule_job('reconcile-billing');

-- Their template goes with the module.
delete from private.mail_outbox where template = 'payment_failed';

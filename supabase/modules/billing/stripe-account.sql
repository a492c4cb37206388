-- The Stripe account and mode that the stored customers belong to. The functions refuse a key for any other, and only
-- `stripe-setup --cut-over` moves on to it.

create table private.stripe_account (
  only_row boolean primary key default true check (only_row),
  id text,
  livemode boolean
);
comment on column private.stripe_account.id is 'Null for a restricted key that may not read its account.';

-- Null if nothing is recorded, or if no customer depends on the record.
create function private.recorded_stripe_account()
returns jsonb language sql stable set search_path = '' as $$
  select jsonb_build_object('id', id, 'livemode', livemode) from private.stripe_account
  where exists (select from private.stripe_customers)
$$;

-- Where ids cannot be compared, a key has to find the newest customer.
create function private.expected_stripe_account()
returns jsonb language sql stable security definer set search_path = '' as $$
  select jsonb_build_object(
    'account', private.recorded_stripe_account(),
    'newest_customer_id', (select id from private.stripe_customers where retired_at is null order by created_at desc limit 1)
  )
$$;

create function public.expected_stripe_account()
returns jsonb language sql stable set search_path = '' as $$
  select private.expected_stripe_account()
$$;
grant execute on function public.expected_stripe_account, private.expected_stripe_account to service_role;

create function private.record_stripe_account(account_id text, is_live boolean)
returns void language sql volatile security definer set search_path = '' as $$
  insert into private.stripe_account as a (id, livemode) values (account_id, is_live)
  on conflict (only_row) do update set id = excluded.id, livemode = excluded.livemode
  where (a.id, a.livemode) is distinct from (excluded.id, excluded.livemode)
$$;

create function public.record_stripe_account(account_id text default null, is_live boolean default null)
returns void language sql volatile set search_path = '' as $$
  select private.record_stripe_account(account_id, is_live)
$$;
grant execute on function public.record_stripe_account, private.record_stripe_account to service_role;

create function private.mark_customer_unknown(customer_id text)
returns void language sql volatile security definer set search_path = '' as $$
  update private.stripe_customers set unknown_since = now() where id = customer_id and unknown_since is null
$$;

create function public.mark_customer_unknown(customer_id text)
returns void language sql volatile set search_path = '' as $$
  select private.mark_customer_unknown(customer_id)
$$;
grant execute on function public.mark_customer_unknown, private.mark_customer_unknown to service_role;

-- Ends, here and not at Stripe, what belongs to the customers that the new account does not have. Nothing is deleted:
-- a cut-over back to their account brings their subscriptions back.
create function private.cut_over_stripe_account(account_id text, is_live boolean, absent_ids text[], present_ids text[])
returns void language plpgsql volatile set search_path = '' as $$
begin
  perform private.lock_organization(organization_id)
  from (select distinct organization_id from private.stripe_customers where id = any (absent_ids) order by 1) as affected;

  update private.stripe_customers set retired_at = coalesce(retired_at, now()) where id = any (absent_ids);
  update private.stripe_customers set retired_at = null, unknown_since = null, synced_at = '-infinity'
  where id = any (present_ids) and (retired_at is not null or unknown_since is not null);
  update public.subscriptions s set status = 'canceled', ended_at = now()
  where stripe_customer_id = any (absent_ids) and private.is_live(s.status);
  update private.usage_meters m set lapsed_days = '{(,)}', retry_at = 'infinity'
  from public.subscriptions s where s.id = m.subscription_id and s.stripe_customer_id = any (absent_ids);
  update private.usage_meters m set retry_at = '-infinity'
  from public.subscriptions s where s.id = m.subscription_id and s.stripe_customer_id = any (present_ids);
  update public.invoices i set status = 'void'
  from public.subscriptions s
  where s.id = i.subscription_id and s.stripe_customer_id = any (absent_ids) and i.status in ('pending', 'open', 'failed');

  perform private.record_stripe_account(account_id, is_live);
end $$;

// Work for the cron function: emails in the outbox, and usage periods that are due.
import { createStripe } from "../../functions-shared/stripe/client.ts";
import { withConnection } from "../stack/postgres.ts";
import { STRIPE_MOCK_KEY } from "../stack/stripe.ts";
import { fetchOk, type Site } from "./site.ts";

export function queueMail({ info }: Site, count: number): Promise<unknown> {
  return withConnection(info.adminDbUrl, async (sql) =>
    await sql.unsafe(`
      set session_replication_role = replica;
      with invited as (
        insert into public.invitations (organization_id, email, invited_by, delivery_status)
        select bench.id('organization', o), 'mail' || o || '@example.com', bench.id('user', o * 100), 'queued'
        from generate_series(0, ${count - 1}) as o
        returning id, organization_id
      )
      select private.enqueue_email(organization_id, jsonb_build_object(
        'template', 'invitation', 'class', 'invitation', 'invitation_id', id, 'token', md5(id::text)
      )) from invited;
      analyze public.invitations, private.tasks`));
}

async function subscribeAtStripe({ info }: Site, count: number) {
  await (await fetchOk(`${info.stripeUrl}/control/webhooks`, { method: "POST", body: '{"mode": "drop"}' })).json();
  const stripe = createStripe({ secretKey: STRIPE_MOCK_KEY, apiUrl: info.stripeUrl }).v1;
  const { data: prices } = await stripe.prices.list({ lookup_keys: ["bulkhead_pro_monthly"] });
  const subscribed = [];
  while (subscribed.length < count) {
    const { id: customer } = await stripe.customers.create();
    const { id } = await stripe.subscriptions.create({ customer, items: [{ price: prices[0]?.id }] });
    subscribed.push({ o: subscribed.length, customer, subscription: id });
  }
  return subscribed;
}

/** Organizations that subscribed 40 days ago with three seats more than their plan includes, and are in step with Stripe. */
export async function makeInvoicesDue(site: Site, count: number): Promise<void> {
  const subscribed = await subscribeAtStripe(site, count);
  await withConnection(site.info.adminDbUrl, async (sql) => {
    await sql`
      with due as (
        select bench.id('organization', o) as org, customer, subscription, now() - interval '40 days' as since
        from jsonb_to_recordset(${sql.json(subscribed)}) as (o integer, customer text, subscription text)
      ), customers as (
        insert into private.stripe_customers (id, organization_id) select customer, org from due
      ), seats as (
        insert into private.seat_changes (organization_id, change, changed_at) select org, 13, since from due
      )
      insert into public.subscriptions
        (organization_id, plan_id, status, started_at, stripe_customer_id, stripe_subscription_id)
      select org, 'pro', 'active', since, customer, subscription from due`;
    await sql`analyze private.stripe_customers, private.seat_changes, private.usage_meters, public.subscriptions`;
  });
}

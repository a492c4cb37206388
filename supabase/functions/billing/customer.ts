// Finding an organization's Stripe customer without storing it: whatever this function could write, so could its caller.
import Stripe from "stripe";
import { z } from "zod";
import { type Db, run } from "../../../functions-shared/database.ts";
import { refuseMismatch, StripeAccount } from "../../../functions-shared/stripe/account.ts";
import { unlessMissing } from "../../../functions-shared/stripe/client.ts";
import { organizationOf } from "../../../functions-shared/stripe/states.ts";
import { withFirstUsableKey } from "./shared-keys.ts";

const AccountRow = z.object({
  name: z.string(),
  lookup_key: z.string().nullable(),
  yearly_lookup_key: z.string().nullable(),
  trial_days: z.int().nullable(),
  customer_ids: z.array(z.string()),
  unrecognized_subscription_ids: z.array(z.string()),
  stripe_account: StripeAccount.nullable(),
});
export type Account = z.infer<typeof AccountRow> & { id: string };

const KEY_LIFE_SECONDS = 86_400;

/** Fails unless the caller may manage the organization's billing. */
export async function readAccount(db: Db, organizationId: string, plan?: string): Promise<Account> {
  const row = AccountRow.parse(await run(db.rpc("billing_account", { org_id: organizationId, plan_id: plan })));
  // Postgres takes a UUID in either case. Stripe's keys and metadata would tell the two apart.
  return { ...row, id: organizationId.toLowerCase() };
}

async function stillExisting(stripe: Stripe, ids: string[]): Promise<string[]> {
  const customers = await Promise.all(ids.map((id) => unlessMissing(stripe.v1.customers.retrieve(id))));
  return customers.flatMap((customer) => customer && !customer.deleted ? [customer.id] : []);
}

async function search(stripe: Stripe, account: Account): Promise<string[]> {
  try {
    const { data } = await stripe.v1.customers.search({ query: `metadata['organization_id']:'${account.id}'` });
    return data.sort((a, b) => a.created - b.created).map(({ id }) => id);
  } catch (error) {
    // Stripe does not offer search in every country.
    if (error instanceof Stripe.errors.StripeInvalidRequestError) return [];
    throw error;
  }
}

/** The customers that the webhook has linked, or else those that Stripe's search knows. The one to use comes first. */
export async function findCustomers(stripe: Stripe, account: Account): Promise<string[]> {
  // A user is not told of other tenants' customers, so the organization's own stands in for the newest.
  await refuseMismatch(stripe, {
    account: account.stripe_account,
    newest_customer_id: account.customer_ids[0] ?? null,
  });
  const linked = await stillExisting(stripe, account.customer_ids);
  return linked.length > 0 ? linked : stillExisting(stripe, await search(stripe, account));
}

/** Unlike search, the list has no lag. */
async function findRecent(stripe: Stripe, account: Account): Promise<Stripe.Customer | undefined> {
  const created = { gte: Math.floor(Date.now() / 1000) - KEY_LIFE_SECONDS };
  const recent = await stripe.v1.customers.list({ created, limit: 100 }).autoPagingToArray({ limit: 500 });
  return recent.findLast((customer) => organizationOf(customer) === account.id);
}

/** Search can lag by an hour. The idempotency key lasts a day, and so covers the gap. */
export function createCustomer(stripe: Stripe, account: Account): Promise<string> {
  return withFirstUsableKey(`customer:${account.id}`, async (idempotencyKey, afterFailure) => {
    // A request that ended in a 500 may have done its work.
    const customer = (afterFailure ? await findRecent(stripe, account) : undefined) ??
      await stripe.v1.customers.create({ metadata: { organization_id: account.id } }, { idempotencyKey });
    // Named in a second step, because a key must always meet the same parameters. This also shows up a replayed
    // customer that has been deleted since.
    return (await unlessMissing(stripe.v1.customers.update(customer.id, { name: account.name })))?.id;
  });
}

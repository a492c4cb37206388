// Moves a database to the Stripe account of the given key. It only reads from Stripe.
import type { Sql } from "postgres";
import type Stripe from "stripe";
import {
  accountOf,
  describeAccount,
  ExpectedAccount,
  type StripeAccount,
} from "../../functions-shared/stripe/account.ts";
import { unlessMissing } from "../../functions-shared/stripe/client.ts";

export interface Consent {
  yes: boolean;
  leaveLiveAccount: boolean;
}

/** Undefined in a database that has only the migrations of release 0.1. */
export async function readExpectedAccount(sql: Sql): Promise<ExpectedAccount | undefined> {
  if ((await sql`select where to_regproc('private.expected_stripe_account') is not null`).count === 0) return undefined;
  const [row] = await sql`select private.expected_stripe_account() as expected`;
  return ExpectedAccount.parse(row?.expected);
}

/** One at a time, to stay under Stripe's rate limit. */
async function sortCustomers(sql: Sql, stripe: Stripe): Promise<{ present: string[]; absent: string[] }> {
  const present: string[] = [];
  const absent: string[] = [];
  for (const { id } of await sql<{ id: string }[]>`select id from private.stripe_customers order by id`) {
    (await unlessMissing(stripe.v1.customers.retrieve(id)) ? present : absent).push(id);
  }
  return { present, absent };
}

/** Without a record, only a live account that has some of the customers is known to be the right one. */
function mayLeavePayingCustomers(from: StripeAccount | null, to: StripeAccount, present: string[]): boolean {
  if (from === null) return !to.livemode || present.length === 0;
  return from.livemode !== false && !(to.livemode && from.id !== null && from.id === to.id);
}

export async function cutOver(sql: Sql, stripe: Stripe, { yes, leaveLiveAccount }: Consent): Promise<void> {
  const expected = await readExpectedAccount(sql);
  if (!expected) throw new Error("This database lacks the migrations for a cut-over. Run supabase db push first.");
  const [from, to] = [expected.account, await accountOf(stripe)];
  const { present, absent } = await sortCustomers(sql, stripe);
  const subscriptions = await sql`
    select from public.subscriptions where stripe_customer_id = any (${absent}) and private.is_live(status)`;
  const invoices = await sql`
    select from public.invoices i join public.subscriptions s on s.id = i.subscription_id
    where s.stripe_customer_id = any (${absent}) and i.status in ('pending', 'open', 'failed')`;

  console.log(`From: ${from ? describeAccount(from) : "no recorded account"}
To:   ${describeAccount(to)}
Customers that this account has, and that stay: ${present.length}
Customers that it does not have: ${absent.length}
  Their subscriptions, which end here: ${subscriptions.count}
  Their unpaid invoices, which become void here: ${invoices.count}
Nothing changes at Stripe.`);

  if (subscriptions.count + invoices.count > 0 && mayLeavePayingCustomers(from, to, present) && !leaveLiveAccount) {
    throw new Error(
      "These may be paying customers. Check the key. If it is right, add --leave-live-account and --yes.",
    );
  }
  if (!yes) throw new Error("Nothing was changed. Add --yes to go ahead.");
  await sql`select private.cut_over_stripe_account(${to.id}, ${to.livemode}, ${absent}, ${present})`;
  console.log("Done. Give the functions this key and its webhook secret.");
}

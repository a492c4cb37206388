// A key for another Stripe account or mode than the stored customers' is refused before it can change anything.
import type Stripe from "stripe";
import { z } from "zod";
import { type Db, run } from "../database.ts";
import { isLiveMode, unlessForbidden, unlessMissing } from "./client.ts";
import { notConfigured } from "./settings.ts";

export const StripeAccount = z.object({ id: z.string().nullable(), livemode: z.boolean().nullable() });
export type StripeAccount = z.infer<typeof StripeAccount>;

export const ExpectedAccount = z.object({
  account: StripeAccount.nullable(),
  newest_customer_id: z.string().nullable(),
});
export type ExpectedAccount = z.infer<typeof ExpectedAccount>;

const accounts = new WeakMap<Stripe, StripeAccount>();

/** Asks Stripe once for each client. */
export async function accountOf(stripe: Stripe): Promise<StripeAccount> {
  const account = accounts.get(stripe) ?? {
    id: (await unlessForbidden(stripe.v1.accounts.retrieveCurrent()))?.id ?? null,
    livemode: isLiveMode(stripe),
  };
  accounts.set(stripe, account);
  return account;
}

export function describeAccount({ id, livemode }: StripeAccount): string {
  return `${id ?? "an account"} in ${livemode ? "live" : "test"} mode`;
}

function differs<T>(recorded: T | null, actual: T | null): boolean {
  return recorded !== null && actual !== null && recorded !== actual;
}

/** Says how the key and the stored customers disagree, if they do. */
export async function findMismatch(stripe: Stripe, expected: ExpectedAccount): Promise<string | undefined> {
  const { account: recorded, newest_customer_id: customer } = expected;
  const actual = await accountOf(stripe);
  const key = `STRIPE_SECRET_KEY is for ${describeAccount(actual)}`;
  if (recorded && (differs(recorded.id, actual.id) || differs(recorded.livemode, actual.livemode))) {
    return `${key}, but the stored customers belong to ${describeAccount(recorded)}`;
  }
  if (recorded?.id && actual.id === null) {
    return `STRIPE_SECRET_KEY may not read its account, so nothing shows that it is for ${describeAccount(recorded)}`;
  }
  if (!recorded?.id && customer && !await unlessMissing(stripe.v1.customers.retrieve(customer))) {
    return `${key}, which does not have the newest stored customer`;
  }
}

export async function refuseMismatch(stripe: Stripe, expected: ExpectedAccount): Promise<void> {
  const mismatch = await findMismatch(stripe, expected);
  if (mismatch) throw notConfigured(`${mismatch}. Restore the key, or run deno task stripe-setup --cut-over`);
}

/** For the service role. The first key that passes is recorded. */
export async function requireAccount(db: Db, stripe: Stripe, expected?: ExpectedAccount): Promise<void> {
  expected ??= ExpectedAccount.parse(await run(db.rpc("expected_stripe_account")));
  await refuseMismatch(stripe, expected);
  const { id, livemode } = await accountOf(stripe);
  if (expected.account === null || (expected.account.id === null && id !== null)) {
    await run(db.rpc("record_stripe_account", { account_id: id ?? undefined, is_live: livemode ?? undefined }));
  }
}

import type Stripe from "stripe";
import { ApiError } from "../../../functions-shared/errors.ts";
import { unlessForbidden } from "../../../functions-shared/stripe/client.ts";
import { explainRefusal } from "../../../functions-shared/stripe/failures.ts";
import { findPortalConfiguration } from "../../../functions-shared/stripe/portal-configuration.ts";
import { type Account, findCustomers } from "./customer.ts";

/** With the configuration that stripe-setup made, or else the account's default. */
export async function openPortal(stripe: Stripe, account: Account, returnUrl: string): Promise<string> {
  const [customer] = await findCustomers(stripe, account);
  if (!customer) throw new ApiError("no_billing_account", "There is nothing to manage before the first checkout.");
  const configuration = (await unlessForbidden(findPortalConfiguration(stripe)))?.id;
  const session = stripe.v1.billingPortal.sessions.create({ customer, configuration, return_url: returnUrl });
  return (await explainRefusal("the portal", session)).url;
}

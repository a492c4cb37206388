// deno task stripe-setup: makes the prices, the webhook endpoint and the portal's configuration in a Stripe account.
import { parseArgs } from "node:util";
import postgres, { type Sql } from "postgres";
import type Stripe from "stripe";
import { findMismatch } from "../../functions-shared/stripe/account.ts";
import { createStripe } from "../../functions-shared/stripe/client.ts";
import { messageOf } from "../stack/errors.ts";
import { cutOver, readExpectedAccount } from "./cut-over.ts";
import { provisionPortal } from "./portal.ts";
import { offersOf, type PaidPlan, provisionPrice, provisionWebhook, readPaidPlans } from "./provision.ts";

const USAGE = `Usage: STRIPE_SECRET_KEY=sk_... deno task -q stripe-setup --db-url URL [--api-url URL] [--no-portal]
       STRIPE_SECRET_KEY=sk_... deno task -q stripe-setup --db-url URL --cut-over [--yes] [--leave-live-account]

  --db-url              the database whose plans to sell (or set SUPABASE_DB_URL)
  --api-url             the project's address, such as https://<ref>.supabase.co; without it no webhook endpoint is made
  --no-portal           leave the customer portal to the Dashboard's settings
  --cut-over            show what moving the database to this key's account would end
  --yes                 carry out the cut-over
  --leave-live-account  also where that ends the plans of paying customers`;

const OPTIONS = {
  "db-url": { type: "string" },
  "api-url": { type: "string" },
  "no-portal": { type: "boolean", default: false },
  "cut-over": { type: "boolean", default: false },
  "yes": { type: "boolean", default: false },
  "leave-live-account": { type: "boolean", default: false },
  "help": { type: "boolean", short: "h" },
} as const;

async function setUpWebhook(stripe: Stripe, apiUrl: string): Promise<void> {
  const url = new URL("/functions/v1/stripe-webhook", apiUrl).href;
  const { outcome, secret } = await provisionWebhook(stripe, url);
  console.log(`Webhook endpoint ${url}: ${outcome}`);
  if (secret) console.log(`Store its secret:\n  supabase secrets set STRIPE_WEBHOOK_SECRET=${secret}`);
}

async function setUpPrices(stripe: Stripe, plans: PaidPlan[]): Promise<void> {
  for (const plan of plans) {
    for (const offer of offersOf(plan)) {
      console.log(`Price ${offer.lookupKey}: ${await provisionPrice(stripe, plan, offer)}`);
    }
  }
}

async function warnOfMismatch(sql: Sql, stripe: Stripe): Promise<void> {
  const expected = await readExpectedAccount(sql);
  const mismatch = expected && await findMismatch(stripe, expected);
  if (mismatch) console.warn(`\n${mismatch}.\nThe functions refuse this key until you run this again with --cut-over.`);
}

async function main(): Promise<void> {
  const { values: flags } = parseArgs({ args: Deno.args, options: OPTIONS });
  if (flags.help) return console.log(USAGE);

  const secretKey = Deno.env.get("STRIPE_SECRET_KEY");
  const dbUrl = flags["db-url"] ?? Deno.env.get("SUPABASE_DB_URL");
  const apiUrl = flags["api-url"];
  const consent = { yes: flags.yes, leaveLiveAccount: flags["leave-live-account"] };
  if (!secretKey) throw new Error(`STRIPE_SECRET_KEY is not set.\n\n${USAGE}`);
  if (!dbUrl) throw new Error(`--db-url is missing.\n\n${USAGE}`);
  if (apiUrl !== undefined && !(/^https?:/.test(apiUrl) && URL.canParse(apiUrl))) {
    throw new Error(`--api-url must be an http(s) URL, not "${apiUrl}".`);
  }
  if ((consent.yes || consent.leaveLiveAccount) && !flags["cut-over"]) {
    throw new Error(`--yes and --leave-live-account go with --cut-over.\n\n${USAGE}`);
  }

  const stripe = createStripe({ secretKey, apiUrl: Deno.env.get("STRIPE_API_URL") || undefined });
  const sql = postgres(dbUrl, { max: 1 });
  try {
    const plans = await readPaidPlans(sql)
      .catch((cause) => Promise.reject(new Error(`Could not read the plans: ${cause.message || cause.code}`)));
    if (flags["cut-over"]) return await cutOver(sql, stripe, consent);
    await setUpPrices(stripe, plans);
    if (apiUrl !== undefined) await setUpWebhook(stripe, apiUrl);
    if (!flags["no-portal"]) console.log(`Customer portal: ${await provisionPortal(stripe, plans)}`);
    await warnOfMismatch(sql, stripe);
  } finally {
    await sql.end();
  }
}

try {
  await main();
} catch (error) {
  console.error(messageOf(error));
  Deno.exitCode = 1;
}

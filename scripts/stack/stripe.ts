import { join } from "node:path";
import { createStripe } from "../../functions-shared/stripe/client.ts";
import { MAX_PORTAL_PRODUCTS, provisionPortal } from "../stripe-setup/portal.ts";
import { offersOf, provisionPrice, readPaidPlans } from "../stripe-setup/provision.ts";
import { startStripeMock, type StripeMock } from "../stripe-mock/server.ts";
import { ignoreMissing } from "./errors.ts";
import type { Settings } from "./function-settings.ts";
import { withConnection } from "./postgres.ts";

/** The Stripe key that the functions get unless the developer sets one. It selects the Stripe mock. */
export const STRIPE_MOCK_KEY = "sk_test_stand_in";

export interface LocalStripe {
  mock: StripeMock;
  defaults: Settings;
  withMock(settings: Settings): Settings;
  createPrices(dbUrl: string): Promise<void>;
}

/** Its objects belong with the database's rows, so they are kept, and discarded, together. */
export async function startLocalStripe(
  dataDir: string,
  fresh: boolean,
  cleanup: AsyncDisposableStack,
): Promise<LocalStripe> {
  const stateFile = join(dataDir, "stripe.ndjson");
  if (fresh) await Deno.remove(stateFile).catch(ignoreMissing);
  const mock = cleanup.use(await startStripeMock({ stateFile }));
  return {
    mock,
    defaults: { STRIPE_SECRET_KEY: STRIPE_MOCK_KEY },
    withMock: (settings) => withStripeMock(settings, mock),
    createPrices: (dbUrl) => createPrices(mock, dbUrl),
  };
}

/** Points the functions at the mock, unless the developer has given a key of their own. */
export function withStripeMock(settings: Settings, mock: StripeMock): Settings {
  return settings.STRIPE_SECRET_KEY === STRIPE_MOCK_KEY ? { STRIPE_API_URL: mock.url, ...settings } : settings;
}

/** Does for the mock what `deno task stripe-setup` does for a real account. */
async function createPrices(mock: StripeMock, dbUrl: string): Promise<void> {
  const plans = await withConnection(dbUrl, async (sql) => {
    const billed = await sql`
      select from pg_attribute where attrelid = to_regclass('public.plans') and attname = 'stripe_lookup_key'`;
    return billed.count > 0 ? readPaidPlans(sql) : [];
  });
  const stripe = createStripe({ secretKey: STRIPE_MOCK_KEY, apiUrl: mock.url });
  for (const plan of plans) {
    for (const offer of offersOf(plan)) await provisionPrice(stripe, plan, offer);
  }
  // More plans than the portal takes must not keep the stack from starting.
  await provisionPortal(stripe, plans.slice(0, MAX_PORTAL_PRODUCTS));
}

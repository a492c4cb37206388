import type { Store } from "./store.ts";
import type { Webhooks } from "./webhooks.ts";

/** The one Stripe account that every key opens. */
export interface Account {
  store: Store;
  webhooks: Webhooks;
  /** Where the mock's pages are. */
  url: string;
}

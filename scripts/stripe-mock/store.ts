// The mock's objects. Each write is also appended to a journal, so they survive a restart or a kill.
import type Stripe from "stripe";
import { newId, StripeFailure } from "./wire.ts";

/** An object as kept here: its customer is always an id, never expanded. */
export type Owned<T> = T & { customer: string };

export interface Checkout {
  id: string;
  customer: string;
  session: Stripe.Checkout.Session;
  price: string;
  subscriptionMetadata: Stripe.Metadata;
  trialDays?: number;
  quantity?: number;
  savesAddress?: boolean;
}

/** What Stripe's Dashboard would set. */
export interface AccountSettings {
  id: string;
  managed_payments: boolean;
  tax_is_active: boolean;
}

/** How a customer pays, by the customer's id. */
export interface Payer {
  id: string;
  /** Stripe's first attempt at a one-off invoice waits for a test to order it. */
  delayed: boolean;
  /** An attempt at a one-off invoice stays `processing` until a test ends it. */
  bank_debit: boolean;
}

/** The latest attempt at an invoice, by the invoice's id. */
export interface Attempt {
  id: string;
  status: Stripe.PaymentIntent.Status;
}

export interface SavedResponse {
  id: string;
  created: number;
  fingerprint: string;
  status: number;
  body: string;
}

export interface Delivery {
  id: string;
  customer: string;
  held: boolean;
}

class Collection<T extends { id: string; customer?: unknown }> {
  readonly #rows = new Map<string, T>();
  readonly #idsByCustomer = new Map<string, Set<string>>();
  onChange: (id: string, row: T | null) => void = () => {};

  constructor(readonly name: string) {}

  find(id: string): T | undefined {
    return this.#rows.get(id);
  }

  /** Like Stripe: 404 for an id in the path, 400 for one in the parameter `param`. */
  get(id: string, param?: string): T {
    const row = this.#rows.get(id);
    if (row) return row;
    throw new StripeFailure(param ? 400 : 404, `No such ${this.name}: '${id}'`, {
      code: "resource_missing",
      param: param ?? "id",
    });
  }

  put(row: T): T {
    this.#rows.set(row.id, row);
    if (typeof row.customer === "string") {
      this.#idsByCustomer.set(row.customer, (this.#idsByCustomer.get(row.customer) ?? new Set<string>()).add(row.id));
    }
    this.onChange(row.id, row);
    return row;
  }

  delete(id: string): void {
    this.#idsByCustomer.get(String(this.#rows.get(id)?.customer))?.delete(id);
    if (this.#rows.delete(id)) this.onChange(id, null);
  }

  oldestFirst(customer?: string): T[] {
    if (customer === undefined) return [...this.#rows.values()];
    return [...this.#idsByCustomer.get(customer) ?? []].map((id) => this.get(id));
  }

  newestFirst(customer?: string): T[] {
    return this.oldestFirst(customer).reverse();
  }
}

export function createStore() {
  return {
    accounts: new Collection<AccountSettings>("account"),
    customers: new Collection<Stripe.Customer>("customer"),
    deletedCustomers: new Collection<Stripe.DeletedCustomer>("deleted customer"),
    decliningCards: new Collection<{ id: string }>("declining card"),
    detachedCards: new Collection<{ id: string }>("detached card"),
    payers: new Collection<Payer>("payer"),
    attempts: new Collection<Attempt>("attempt"),
    coupons: new Collection<Stripe.Coupon>("coupon"),
    promotionCodes: new Collection<Stripe.PromotionCode>("promotion code"),
    discounts: new Collection<Owned<Stripe.Discount>>("discount"),
    taxRates: new Collection<Stripe.TaxRate>("tax rate"),
    portalConfigurations: new Collection<Stripe.BillingPortal.Configuration>("billing_portal.configuration"),
    products: new Collection<Stripe.Product>("product"),
    prices: new Collection<Stripe.Price>("price"),
    webhookEndpoints: new Collection<Stripe.WebhookEndpoint>("webhook endpoint"),
    checkouts: new Collection<Checkout>("checkout.session"),
    portals: new Collection<Stripe.BillingPortal.Session>("billing_portal.session"),
    subscriptions: new Collection<Owned<Stripe.Subscription>>("subscription"),
    invoices: new Collection<Owned<Stripe.Invoice>>("invoice"),
    events: new Collection<Owned<{ id: string; event: Stripe.EventBase }>>("event"),
    deliveries: new Collection<Delivery>("delivery"),
    responses: new Collection<SavedResponse>("idempotency key"),
  };
}

export type Store = ReturnType<typeof createStore>;

export function settingsOf({ accounts }: Store): AccountSettings {
  return accounts.oldestFirst()[0] ?? accounts.put({ id: newId("acct"), managed_payments: false, tax_is_active: true });
}

/** Loads `store` from the journal at `path`, compacts the journal, and records every later change in it. */
export function keepInJournal(store: Store, path: string): void {
  const collections = new Map(Object.values(store).map((collection) => [collection.name, collection]));
  const entry = (name: string, id: string, row: unknown) => JSON.stringify([name, id, row]) + "\n";

  Deno.writeTextFileSync(path, "", { append: true });
  // What follows the last line break is empty, or a write that a kill cut short.
  for (const line of Deno.readTextFileSync(path).split("\n").slice(0, -1)) {
    const [name, id, row] = JSON.parse(line);
    if (row) collections.get(name)?.put(row);
    else collections.get(name)?.delete(id);
  }

  const compacted: string[] = [];
  for (const [name, collection] of collections) {
    for (const row of collection.oldestFirst()) compacted.push(entry(name, row.id, row));
    collection.onChange = (id: string, row: unknown) =>
      Deno.writeTextFileSync(path, entry(name, id, row), { append: true });
  }
  Deno.writeTextFileSync(`${path}.new`, compacted.join(""));
  Deno.renameSync(`${path}.new`, path);
}

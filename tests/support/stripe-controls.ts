// The mock's control routes, and the real SDK pointed at it.
import assert from "node:assert/strict";
import { createStripe } from "../../functions-shared/stripe/client.ts";

export function connectToMock(url, secretKey = "sk_test_anything") {
  async function control(method, path, body) {
    const response = await fetch(`${url}/control${path}`, { method, body: body && JSON.stringify(body) });
    const result = await response.json();
    assert.equal(response.status, 200, JSON.stringify(result));
    return result;
  }

  return {
    stripe: createStripe({ secretKey, apiUrl: url }),
    /** Orders a fault (see scripts/stripe-mock/faults.ts) that lasts until it is used up or disposed of. */
    async fault(order) {
      const { id } = await control("POST", "/faults", order);
      const hits = async () => (await control("GET", `/faults/${id}`)).hits;
      const remove = () => control("DELETE", `/faults/${id}`);
      async function struck() {
        for (let waited = 0; await hits() === 0; waited += 20) {
          assert.ok(waited < 30_000, `no request met the fault ${JSON.stringify(order)}`);
          await new Promise((resolve) => setTimeout(resolve, 20));
        }
      }
      return { hits, struck, remove, [Symbol.asyncDispose]: remove };
    },
    expireKeys: (about) => control("POST", "/expire-idempotency-keys", { about }),
    webhooks: (about, mode) => control("POST", "/webhooks", { about, mode }),
    release: (customer, order) => control("POST", "/webhooks/release", { customer, order }),
    settle: (customer) => control("POST", "/webhooks/settle", customer && { customer }),
    events: (customer) => control("GET", `/customers/${customer}/events`),
    card: (customer, card) => control("POST", `/customers/${customer}/card`, card),
    collection: (customer, how) => control("POST", `/customers/${customer}/collection`, how),
    collect: (invoice) => control("POST", `/invoices/${invoice}/collect`),
    expireLink: (invoice) => control("POST", `/invoices/${invoice}/expire-link`),
    account: (settings) => control("POST", "/account", settings),
    takeReads: () => control("POST", "/take-reads"),
    force: (subscription, change) => control("POST", `/subscriptions/${subscription}`, change),
  };
}

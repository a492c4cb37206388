// What a person sees in place of Stripe's Checkout, portal and invoice pages.
import { type Context, Hono } from "hono";
import { html } from "hono/html";
import type { Account } from "./account.ts";
import { markPaid } from "./invoice-life.ts";
import { completeCheckout } from "./sessions.ts";
import { endSubscription } from "./subscription-life.ts";
import { now } from "./wire.ts";

interface Page {
  title: string;
  text: string;
  button: string | false;
  back?: string | null;
}

function show(c: Context, { title, text, button, back }: Page): Response | Promise<Response> {
  return c.html(html`
    <!DOCTYPE html>
    <html lang="en">
      <meta charset="utf-8">
      <meta name="viewport" content="width=device-width">
      <title>${title}</title>
      <body style="font: 16px/1.5 system-ui; max-width: 28rem; margin: 4rem auto; padding: 0 1rem">
        <h1>${title}</h1>
        <p>${text}</p>
        ${button &&
          html`<form method="post"><button style="font: inherit; padding: .5rem 2rem">${button}</button></form>`}
        ${back && html`<p><a href="${back}">Back</a></p>`}
        <p><small>This is the local mock for Stripe. No money moves.</small></p>
      </body>
    </html>
  `);
}

function money(amount: number | null, currency: string | null): string {
  const format = new Intl.NumberFormat("en", { style: "currency", currency: currency ?? "usd" });
  return format.format((amount ?? 0) / 10 ** (format.resolvedOptions().maximumFractionDigits ?? 2));
}

export function pageRoutes(account: Account): Hono {
  const { store, webhooks } = account;
  const app = new Hono();

  /** Waits for the webhooks, as Checkout does. A browser is then sent on; a script gets the object. */
  async function finish(c: Context, customer: string, next: string | null, object: unknown): Promise<Response> {
    await webhooks.settled(customer);
    const isBrowser = c.req.header("accept")?.includes("text/html");
    return isBrowser ? c.redirect(next ?? c.req.path, 303) : Response.json(object);
  }

  const liveSubscriptions = (customer: string) =>
    store.subscriptions.newestFirst(customer).filter((subscription) => subscription.ended_at === null);

  app.get("/checkout/:id", (c) => {
    const { session } = store.checkouts.get(c.req.param("id"));
    const isOpen = session.status === "open";
    return show(c, {
      title: "Checkout",
      text: isOpen ? `${money(session.amount_total, session.currency)} a month` : `This checkout is ${session.status}.`,
      button: isOpen && "Pay",
      back: session.cancel_url,
    });
  });
  app.post("/checkout/:id", (c) => {
    const checkout = store.checkouts.get(c.req.param("id"));
    if (checkout.session.status !== "complete") completeCheckout(account, checkout);
    const next = checkout.session.success_url?.replaceAll("{CHECKOUT_SESSION_ID}", checkout.id) ?? null;
    return finish(c, checkout.customer, next, checkout.session);
  });

  app.get("/portal/:id", (c) => {
    const portal = store.portals.get(c.req.param("id"));
    const [subscription] = liveSubscriptions(portal.customer);
    return show(c, {
      title: "Billing portal",
      text: subscription ? `Your subscription is ${subscription.status}.` : "You have no subscription.",
      button: subscription !== undefined && "Cancel now",
      back: portal.return_url,
    });
  });
  app.post("/portal/:id", (c) => {
    const portal = store.portals.get(c.req.param("id"));
    for (const subscription of liveSubscriptions(portal.customer)) endSubscription(account, subscription, now());
    return finish(c, portal.customer, portal.return_url, portal);
  });

  app.get("/invoice/:id", (c) => {
    const invoice = store.invoices.get(c.req.param("id"));
    return show(c, {
      title: `Invoice ${invoice.number}`,
      text: `${money(invoice.total, invoice.currency)}, ${invoice.status}`,
      button: invoice.status === "open" && "Pay",
    });
  });
  app.post("/invoice/:id", (c) => {
    const invoice = store.invoices.get(c.req.param("id"));
    if (invoice.status === "open") markPaid(account, invoice);
    return finish(c, invoice.customer, null, invoice);
  });

  return app;
}

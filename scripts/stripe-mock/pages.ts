// What a person sees in place of Stripe's Checkout, portal and invoice pages.
import { type Context, Hono } from "hono";
import { html } from "hono/html";
import type Stripe from "stripe";
import { idOf } from "../../functions-shared/stripe/client.ts";
import type { Account } from "./account.ts";
import { markPaid } from "./invoice-life.ts";
import { completeCheckout } from "./sessions.ts";
import { changePrice, endSubscription, saveSubscription } from "./subscription-life.ts";
import { now, StripeFailure } from "./wire.ts";

interface Page {
  title: string;
  text: string;
  button: string | false;
  asksForCode?: boolean | null;
  /** More buttons, each of which posts its price's id. */
  prices?: Stripe.Price[];
  back?: string | null;
}

function show(c: Context, { title, text, button, asksForCode, prices = [], back }: Page): Response | Promise<Response> {
  const style = "font: inherit; padding: .5rem 2rem";
  const code = asksForCode && html`<p><label>Promotion code <input name="promotion_code"></label></p>`;
  const switches = prices.map((price) =>
    html`<p><button name="price" value="${price.id}" style="${style}">Switch to ${fee(price)}</button></p>`
  );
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
          html`<form method="post">${code}<button style="${style}">${button}</button>${switches}</form>`}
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

function fee({ unit_amount, currency, recurring }: Stripe.Price): string {
  return `${money(unit_amount, currency)} a ${recurring?.interval}`;
}

async function formField(c: Context, name: string): Promise<string | undefined> {
  return new URLSearchParams(await c.req.text()).get(name) || undefined;
}

export function pageRoutes(account: Account): Hono {
  const { store, webhooks } = account;
  const app = new Hono();

  /** Waits for the webhooks, as Checkout does. A browser is then sent on; a script gets the object. */
  async function finish(c: Context, customer: string, next: string | null, object: unknown): Promise<Response> {
    await webhooks.settled(customer);
    const isBrowser = c.req.header("accept")?.includes("text/html");
    return isBrowser ? c.redirect(next ?? c.req.url, 303) : Response.json(object);
  }

  const liveSubscriptions = (customer: string) =>
    store.subscriptions.newestFirst(customer).filter((subscription) => subscription.ended_at === null);

  /** The prices to which the portal lets a subscriber switch. */
  function offeredPrices({ configuration }: Stripe.BillingPortal.Session): Stripe.Price[] {
    const update = store.portalConfigurations.find(idOf(configuration) ?? "")?.features.subscription_update;
    const products = update?.enabled && update.default_allowed_updates.includes("price") ? update.products : [];
    return products?.flatMap(({ prices }) => prices.map((id) => store.prices.get(id))) ?? [];
  }

  app.get("/checkout/:id", (c) => {
    const { session, price } = store.checkouts.get(c.req.param("id"));
    const isOpen = session.status === "open";
    return show(c, {
      title: "Checkout",
      text: isOpen
        ? fee({ ...store.prices.get(price), unit_amount: session.amount_total })
        : `This checkout is ${session.status}.`,
      button: isOpen && "Pay",
      asksForCode: session.allow_promotion_codes,
      back: session.cancel_url,
    });
  });
  app.post("/checkout/:id", async (c) => {
    const code = await formField(c, "promotion_code");
    const checkout = store.checkouts.get(c.req.param("id"));
    if (checkout.session.status !== "complete") completeCheckout(account, checkout, code);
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
      prices: offeredPrices(portal).filter(({ id }) => id !== subscription?.items.data[0]?.price.id),
      back: portal.return_url,
    });
  });
  app.post("/portal/:id", async (c) => {
    const priceId = await formField(c, "price");
    const portal = store.portals.get(c.req.param("id"));
    const price = offeredPrices(portal).find(({ id }) => id === priceId);
    if (priceId && !price) throw new StripeFailure(400, "The portal does not offer this price.");
    for (const subscription of liveSubscriptions(portal.customer)) {
      const [item] = subscription.items.data;
      if (price && item) {
        changePrice(subscription, item, price);
        saveSubscription(account, subscription);
      } else endSubscription(account, subscription, now());
    }
    return finish(c, portal.customer, portal.return_url, portal);
  });

  app.use("/invoice/:id", async (c, next) => {
    const link = store.invoices.get(c.req.param("id")).hosted_invoice_url;
    const isCurrent = link && new URL(link).search === new URL(c.req.url).search;
    if (!isCurrent) throw new StripeFailure(404, "This link has expired.");
    await next();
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

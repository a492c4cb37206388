import { createRoute } from "@hono/zod-openapi";
import type Stripe from "stripe";
import { run } from "../../../functions-shared/database.ts";
import { invalidField } from "../../../functions-shared/errors.ts";
import { pageOf, pageOfAll, PageQuery } from "../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../functions-shared/route-parts.ts";
import { withStripe } from "../../../functions-shared/stripe/failures.ts";
import { notConfigured } from "../../../functions-shared/stripe/settings.ts";
import { type UserRoutes, userRoutes } from "../../../functions-shared/user-function.ts";
import { type CheckoutSettings, openCheckout } from "./checkout.ts";
import { readAccount } from "./customer.ts";
import { invoiceRoutes } from "./invoices.ts";
import { openPortal } from "./portal.ts";
import { Billing, BillingQuery, NewCheckout, NewPortal, Plan, StripePage } from "./schemas.ts";

/** Stripe sends people back to `appUrl`, never to an address that a caller gave. */
export function createRoutes(appUrl: string, stripe?: Stripe, settings?: CheckoutSettings): UserRoutes {
  const routes = userRoutes();
  const billingPage = (organizationId: string) => `${appUrl}/billing?organization_id=${organizationId}`;

  routes.openapi(
    createRoute({
      method: "get",
      path: "/plans",
      operationId: "listPlans",
      summary: "List the plans",
      request: { query: PageQuery },
      responses: { 200: json(pageOf(Plan), "Cheapest first") },
    }),
    async (c) => {
      const plans = Plan.array().parse(await run(c.var.db.from("plans").select().order("monthly_price").order("id")));
      return c.json(pageOfAll(plans, c.req.valid("query"), ({ id }) => id), 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "get",
      path: "/",
      operationId: "getBilling",
      summary: "Read an organization's plan, seats and standing",
      request: { query: BillingQuery },
      responses: { 200: json(Billing, "The plan in force") },
      ...canFail("not_found"),
    }),
    async (c) => {
      const summary = await run(c.var.db.rpc("billing_summary", { org_id: c.req.valid("query").organization_id }));
      return c.json(Billing.parse(summary), 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "post",
      path: "/checkout",
      operationId: "createCheckout",
      summary: "Start a subscription",
      description: "Asking again gives the same page for as long as it is open.",
      request: { body: jsonBody(NewCheckout) },
      responses: { 200: json(StripePage, "Stripe's Checkout page") },
      ...canFail("not_found", "forbidden", "already_subscribed", "billing_not_configured"),
    }),
    async (c) => {
      const { organization_id, plan, interval } = c.req.valid("json");
      const account = await readAccount(c.var.db, organization_id, plan);
      if (account.lookup_key === null) throw invalidField("plan", "This is not a plan that can be bought.");
      const lookupKey = interval === "year" ? account.yearly_lookup_key : account.lookup_key;
      if (lookupKey === null) throw invalidField("interval", "This plan has no yearly price.");
      if (!stripe) throw notConfigured();
      const order = { ...settings, lookupKey, returnUrl: billingPage(account.id) };
      const url = await withStripe(() => openCheckout(stripe, account, order));
      return c.json({ url }, 200);
    },
  );

  routes.openapi(
    createRoute({
      method: "post",
      path: "/portal",
      operationId: "createPortal",
      summary: "Change the plan or the card, cancel, or see receipts",
      request: { body: jsonBody(NewPortal) },
      responses: { 200: json(StripePage, "Stripe's customer portal") },
      ...canFail("not_found", "forbidden", "no_billing_account", "billing_not_configured"),
    }),
    async (c) => {
      const account = await readAccount(c.var.db, c.req.valid("json").organization_id);
      if (!stripe) throw notConfigured();
      const url = await withStripe(() => openPortal(stripe, account, billingPage(account.id)));
      return c.json({ url }, 200);
    },
  );

  routes.route("/", invoiceRoutes);
  return routes;
}

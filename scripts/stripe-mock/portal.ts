// The customer portal's sessions and configurations. Its page is in pages.ts.
import { Hono } from "hono";
import type Stripe from "stripe";
import { z } from "zod";
import type { Account } from "./account.ts";
import { boolean, emptyable, listParams, mergeMetadata, metadata, newId, now, page, readParams } from "./wire.ts";

type Configuration = Stripe.BillingPortal.Configuration;

const feature = z.strictObject({ enabled: boolean });
const proration = z.enum(["always_invoice", "create_prorations", "none"]).optional();

const configurationParams = {
  business_profile: z.strictObject({ headline: z.string(), privacy_policy_url: z.url(), terms_of_service_url: z.url() })
    .partial().optional(),
  features: z.strictObject({
    customer_update: feature.extend({ allowed_updates: emptyable(z.string()) }),
    invoice_history: feature,
    payment_method_update: feature,
    subscription_cancel: feature.extend({
      mode: z.enum(["at_period_end", "immediately"]).optional(),
      proration_behavior: proration,
    }),
    subscription_update: feature.extend({
      default_allowed_updates: emptyable(z.enum(["price", "promotion_code", "quantity"])),
      products: emptyable(z.strictObject({ product: z.string(), prices: z.array(z.string()) }))
        .refine((products = []) => products.length <= 10, "at most 10 products"),
      proration_behavior: proration,
      trial_update_behavior: z.enum(["continue_trial", "end_trial"]).optional(),
    }),
  }).partial(),
  metadata,
};

function emptyConfiguration(): Configuration {
  return {
    id: newId("bpc"),
    object: "billing_portal.configuration",
    active: true,
    application: null,
    business_profile: { headline: null, privacy_policy_url: null, terms_of_service_url: null },
    created: now(),
    default_return_url: null,
    features: {
      customer_update: { enabled: false, allowed_updates: [] },
      invoice_history: { enabled: false },
      payment_method_update: { enabled: false, payment_method_configuration: null },
      subscription_cancel: {
        enabled: false,
        cancellation_reason: { enabled: false, feedback_options: null, options: [] },
        mode: "at_period_end",
        proration_behavior: "none",
      },
      subscription_pause: { enabled: false, duration: { type: "indefinite", interval_options: [] } },
      subscription_update: {
        enabled: false,
        billing_cycle_anchor: null,
        default_allowed_updates: [],
        proration_behavior: "none",
        schedule_at_period_end: { conditions: [] },
        trial_update_behavior: "end_trial",
      },
    },
    is_default: false,
    livemode: false,
    login_page: { enabled: false, url: null },
    metadata: {},
    name: null,
    updated: now(),
  };
}

function configure(
  configuration: Configuration,
  params: z.output<z.ZodObject<typeof configurationParams>>,
): Configuration {
  Object.assign(configuration.business_profile, params.business_profile);
  const changes = new Map(Object.entries(params.features));
  for (const [name, settings] of Object.entries(configuration.features)) Object.assign(settings, changes.get(name));
  return { ...configuration, metadata: mergeMetadata(configuration.metadata ?? {}, params.metadata), updated: now() };
}

export function portalRoutes({ store, url }: Account): Hono {
  const configurations = store.portalConfigurations;
  const app = new Hono();

  app.post("/billing_portal/configurations/:id?", async (c) => {
    const params = await readParams(c, configurationParams);
    const id = c.req.param("id");
    return Response.json(configurations.put(configure(id ? configurations.get(id) : emptyConfiguration(), params)));
  });

  app.get("/billing_portal/configurations/:id", (c) => Response.json(configurations.get(c.req.param("id"))));
  app.get("/billing_portal/configurations", async (c) => {
    const { active = true, is_default, ...paging } = await readParams(c, {
      ...listParams,
      active: boolean.optional(),
      is_default: boolean.optional(),
    });
    const matches = (found: Configuration) =>
      found.active === active && found.is_default === (is_default ?? found.is_default);
    return page(c, configurations.newestFirst(), paging, matches);
  });

  app.post("/billing_portal/sessions", async (c) => {
    const params = await readParams(c, {
      customer: z.string(),
      configuration: z.string().optional(),
      return_url: z.url().optional(),
    });
    const id = newId("bps");
    return Response.json(store.portals.put({
      id,
      object: "billing_portal.session",
      configuration: params.configuration
        ? configurations.get(params.configuration, "configuration").id
        : "bpc_default",
      created: now(),
      customer: store.customers.get(params.customer, "customer").id,
      customer_account: null,
      flow: null,
      livemode: false,
      locale: null,
      on_behalf_of: null,
      return_url: params.return_url ?? null,
      url: `${url}/portal/${id}`,
    }));
  });

  return app;
}

// What core's routes need beyond what requests.ts finds by itself. That file describes the format.
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { billing } from "./billing.ts";
import { info, ok, shared, sql, upgrade, user } from "./mod.ts";

const asInvitee = {
  async arrange({ org, owner }) {
    const invitee = await user("invitee");
    const { token } = ok(
      await owner.post("/invitations", { organization_id: org, email: invitee.email, send_email: false }),
    );
    return { caller: invitee, token };
  },
};

const withInvoice = {
  async arrange({ org }) {
    await upgrade(org);
    const [{ id }] = await sql`
      insert into invoices (organization_id, subscription_id, number, period_start, period_end, currency, total, status)
      select organization_id, id, 1, '2026-01-01', '2026-02-01', 'usd', 800, 'paid'
      from subscriptions where organization_id = ${org} returning id`;
    return { id };
  },
};

export const fixtures = {
  listMyInvitations: asInvitee,
  previewInvitation: asInvitee,
  acceptInvitation: asInvitee,
  declineInvitation: asInvitee,
  listInvoices: withInvoice,
  getInvoice: withInvoice,
  exportOrganization: { severalCalls: "It reads page after page." },
  createCheckout: { severalCalls: "It talks to Stripe." },

  createPortal: {
    severalCalls: "It talks to Stripe.",
    async arrange({ org }) {
      const stripe = billing(shared);
      const { id: customer } = await stripe.api.customers.create({ metadata: { organization_id: org } });
      await stripe.startSubscription(customer);
      await stripe.settle(customer);
    },
  },

  runJob: {
    arrange: () => ({ job: "prune" }),
    sign(body) {
      const [id, now] = [`msg_${crypto.randomUUID()}`, new Date()];
      return {
        "webhook-id": id,
        "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
        "webhook-signature": new Webhook(info.cronSecret).sign(id, now, body),
      };
    },
  },

  receiveStripeEvent: {
    openBody: { id: "evt_1", type: "ping", data: { object: {} } },
    sign: async (payload) => ({
      "stripe-signature": await Stripe.webhooks.generateTestHeaderStringAsync({
        payload,
        secret: info.stripeWebhookSecret,
      }),
    }),
  },
};

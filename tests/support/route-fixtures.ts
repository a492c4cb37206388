// What core's routes need beyond what requests.ts finds by itself. That file describes the format.
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { billing } from "./billing.ts";
import { info, ok, shared, sql, uniqueEmail, upgrade, user } from "./mod.ts";

/** Sends no email, whose delivery would change the invitation in the middle of a test. */
async function invite({ org, owner }, email) {
  return ok(await owner.post("/invitations", { organization_id: org, email, send_email: false }));
}

const withInvitation = { arrange: async (people) => ({ id: (await invite(people, uniqueEmail())).id }) };

const asInvitee = {
  async arrange(people) {
    const invitee = await user("invitee");
    return { caller: invitee, token: (await invite(people, invitee.email)).token };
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
  resendInvitation: withInvitation,
  revokeInvitation: withInvitation,
  listMyInvitations: asInvitee,
  getInvitationLanding: asInvitee,
  deleteAccount: { arrange: ({ member }) => ({ caller: member }) },
  previewInvitation: asInvitee,
  acceptInvitation: asInvitee,
  declineInvitation: asInvitee,
  restoreOrganization: {
    async arrange({ owner }) {
      const id = await shared.organization(owner);
      await sql`update organizations set purge_at = now() + '1 day' where id = ${id}`;
      return { id };
    },
  },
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

import type { ErrorDefinitions } from "../module-errors.ts";

export default {
  invalid_stripe_signature: { status: 400, title: "Invalid Stripe signature" },
  seat_limit: { status: 402, title: "No seat left", givenBy: ["invite"] },
  plan_limit: { status: 402, title: "Plan limit reached", givenBy: ["insert"] },
  billing_restricted: {
    status: 402,
    title: "Read-only until billing is settled",
    givenBy: ["insert", "write", "invite"],
  },
  already_subscribed: { status: 409, title: "Already subscribed" },
  no_billing_account: { status: 409, title: "No billing account" },
  unsettled_billing: { status: 409, title: "Unsettled billing", givenBy: ["delete_organization"] },
  billing_not_configured: { status: 503, title: "Billing is not set up" },
} satisfies ErrorDefinitions;

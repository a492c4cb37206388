// The pages are in app/o/[org]/billing/. Stripe sends people back to app/billing/route.ts.
// On the local stack, Checkout is the Stripe mock.
import { CreditCard } from "lucide-react";
import type { Module } from "@/lib/modules";

const UPGRADE = { label: "Upgrade your plan", path: "billing" };

export default {
  sections: [{ path: "billing", label: "Plan", icon: CreditCard, needs: "organization.read", before: "settings" }],
  advice: ({ status, code }) => status === 402 && code !== "billing_restricted" ? UPGRADE : undefined,
  notInvited: {
    seat_limit: { reason: "no seat is free", advice: UPGRADE },
    billing_restricted: { reason: "the organization is read-only", advice: UPGRADE },
  },
  revokeEffect: "its seat is free again",
} satisfies Module;

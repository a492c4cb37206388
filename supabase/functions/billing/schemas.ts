import { z } from "@hono/zod-openapi";
import { filledText, Id, oneOf, Timestamp } from "../../../functions-shared/fields.ts";
import { PageQuery } from "../../../functions-shared/paging.ts";

const Amount = z.int().openapi({ description: "In the currency's minor unit, such as cents." });
const Day = z.string().openapi({ format: "date" });

const entitlements = {
  features: z.array(z.string()),
  limits: z.record(z.string(), z.number().nullable()).openapi({
    description: "The most rows, by name. No entry, no limit.",
  }),
};

export const Plan = z.object({
  id: z.string(),
  name: z.string(),
  currency: z.string(),
  monthly_price: Amount,
  yearly_price: Amount.nullable(),
  trial_days: z.int().nullable(),
  included_seats: z.int(),
  seat_limit: z.int().nullable(),
  extra_seat_price: Amount,
  ...entitlements,
  grace_period_days: z.int().nullable(),
}).openapi("Plan");

export const Billing = z.object({
  organization_id: Id,
  plan: z.string().openapi({ description: "The id of the plan in force." }),
  status: z.string().openapi({ description: "The subscription's status at Stripe, or `none`." }),
  interval: z.string().nullable().openapi({ description: "`month` or `year`. Null without a live subscription." }),
  seats: z.object({
    used: z.int().openapi({ description: "Members plus pending invitations." }),
    members: z.int(),
    pending_invitations: z.int(),
    included: z.int(),
    limit: z.int().nullable(),
  }),
  period: z.object({ start: Timestamp, end: Timestamp }).nullable(),
  trial_end: Timestamp.nullable(),
  cancel_at: Timestamp.nullable(),
  ...entitlements,
  overdue: z.boolean().openapi({ description: "A payment has failed or is past its due date." }),
  over_limit: z.boolean().openapi({ description: "It has more members or rows than the plan allows." }),
  exceeded_limits: z.array(z.string()).openapi({ description: "`seats`, and names from `limits`." }),
  restricted_at: Timestamp.nullable().openapi({ description: "When the grace period ends or has ended, if one runs." }),
  currency: z.string(),
  accrued_seat_cost: z.int().openapi({
    description: "For extra seats on the UTC days that have ended and are not invoiced yet, before discounts and tax.",
  }),
}).openapi("Billing");

export const Invoice = z.object({
  id: Id,
  organization_id: Id,
  number: z.int(),
  period_start: Day,
  period_end: Day.openapi({ description: "The first UTC day after the period." }),
  currency: z.string(),
  total: Amount.openapi({ description: "In the currency's minor unit, before discounts and tax." }),
  amount_due: Amount.nullable().openapi({ description: "What Stripe asks for. Null while the invoice is pending." }),
  status: oneOf(["pending", "open", "failed", "paid", "void", "uncollectible"]),
  hosted_invoice_url: z.string().nullable().openapi({ description: "Stripe's page to view and pay it." }),
  paid_at: Timestamp.nullable(),
  overdue_at: Timestamp.nullable().openapi({ description: "If unpaid: its due date, or when a payment first failed." }),
  created_at: Timestamp,
}).openapi("Invoice");

const InvoiceLine = z.object({
  id: Id,
  description: z.string(),
  seat_days: z.int(),
  seat_price: Amount,
  period_days: z.int(),
  amount: Amount,
}).openapi("InvoiceLine");

export const InvoiceWithLines = Invoice.extend({ lines: z.array(InvoiceLine) }).openapi("InvoiceWithLines");

export const BillingQuery = z.strictObject({ organization_id: Id });

export const InvoiceQuery = PageQuery.extend({ organization_id: Id });

export const NewCheckout = z.strictObject({
  organization_id: Id,
  plan: filledText(64),
  interval: z.enum(["month", "year"]).optional().openapi({
    description: "`month` by default. `year` needs a plan with a `yearly_price`.",
  }),
}).openapi("NewCheckout");

export const NewPortal = z.strictObject({ organization_id: Id }).openapi("NewPortal");

export const StripePage = z.object({ url: z.string() }).openapi("StripePage");

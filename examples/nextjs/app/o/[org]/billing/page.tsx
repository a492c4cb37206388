import { type Schemas, unwrap } from "bulkhead";
import { Check, Receipt } from "lucide-react";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Badge, Empty, Header } from "@/components/ui";
import { all, organization } from "@/lib/data";
import { day, money } from "@/lib/format";
import { session } from "@/lib/session";
import { checkout, openPortal } from "./actions.ts";

export default async function Billing({ params, searchParams }: PageProps<"/o/[org]/billing">): Promise<ReactNode> {
  const org = await organization((await params).org);
  const { api } = await session();
  const [billing, plans] = await Promise.all([
    unwrap(api.GET("/billing", { params: { query: { organization_id: org.id } } })),
    all(api.items("/billing/plans")),
  ]);
  const { seats, status, period, cancel_at } = billing;
  const isPaid = plans.some(({ id, monthly_price }) => id === billing.plan && monthly_price > 0);
  const mayManage = org.can("billing.manage");

  return (
    <>
      <Header
        title="Plan"
        hint={mayManage ? "Members and pending invitations each take a seat." : "An owner can change the plan."}
      >
        {mayManage && status !== "none" && (
          <Form action={openPortal.bind(null, org.id)} className="stack">
            <button type="submit">Manage billing</button>
          </Form>
        )}
      </Header>
      {/* The webhook changes the plan. Coming back from Checkout proves nothing. */}
      {"paid" in await searchParams && (
        <p role="status" className="notice good">
          {isPaid
            ? "Thank you. Your new plan is in force."
            : "Stripe has yet to confirm the payment. Reload in a moment."}
        </p>
      )}

      {billing.overdue && <p role="alert" className="notice bad">A payment is overdue. Pay it, or change the card.</p>}

      <section className="card stack" aria-label="Seats">
        <div className="inline">
          <b className="grow">{seats.used} of {seats.included} included seats used</b>
          {cancel_at
            ? <small>Ends {day(cancel_at)}</small>
            : isPaid && period && <small>Renews {day(period.end)}</small>}
          {status !== "none" && <Badge value={status} />}
        </div>
        <progress value={seats.used} max={seats.included} aria-label="Seats used" />
      </section>

      <div className="plans">
        {plans.map((plan) => (
          <Plan key={plan.id} plan={plan} isCurrent={plan.id === billing.plan}>
            {mayManage && !isPaid && plan.monthly_price > 0 && (
              <Form action={checkout.bind(null, org.id, plan.id)} className="stack">
                <button type="submit" className="primary">Upgrade to {plan.name}</button>
              </Form>
            )}
          </Plan>
        ))}
      </div>
      {org.can("invoices.read") && <Invoices org={org.id} />}
    </>
  );
}

function Plan(
  { plan, isCurrent, children }: { plan: Schemas["Plan"]; isCurrent: boolean; children: ReactNode },
): ReactNode {
  const more = plan.seat_limit === null
    ? `${money(plan.extra_seat_price, plan.currency)} a month for each extra seat`
    : plan.seat_limit > plan.included_seats
    ? `Up to ${plan.seat_limit} seats in all`
    : "Every feature";
  return (
    <section className="card stack" aria-label={plan.name} aria-current={isCurrent}>
      <div className="inline">
        <h2 className="grow">{plan.name}</h2>
        {isCurrent && <Badge value="current_plan" />}
      </div>
      <p>
        <span className="price">{money(plan.monthly_price, plan.currency)}</span> <span className="muted">a month</span>
      </p>
      <ul className="features">
        <li>
          <Check aria-hidden /> {plan.included_seats} seats included
        </li>
        <li>
          <Check aria-hidden /> {more}
        </li>
      </ul>
      {children}
    </section>
  );
}

async function Invoices({ org }: { org: string }): Promise<ReactNode> {
  const { api } = await session();
  const invoices = await all(api.items("/billing/invoices", { params: { query: { organization_id: org } } }));
  return (
    <section className="stack">
      <h2>Invoices for extra seats</h2>
      <ul className="list" aria-label="Invoices">
        {invoices.map((
          { id, number, period_start, period_end, total, amount_due, currency, status, hosted_invoice_url },
        ) => (
          <li key={id}>
            <div className="grow">
              <b>Invoice {number}</b>
              <small>{day(period_start)} until {day(period_end)}</small>
            </div>
            <b>{money(amount_due ?? total, currency)}</b>
            <Badge value={status} />
            {hosted_invoice_url && <a className="button" href={hosted_invoice_url}>View</a>}
          </li>
        ))}
      </ul>
      {invoices.length === 0 && (
        <Empty icon={Receipt} title="No invoices yet">Seats beyond those included are billed after each period.</Empty>
      )}
    </section>
  );
}

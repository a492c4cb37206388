import { Alert, Group, Progress, SimpleGrid, Text } from "@mantine/core";
import { type Schemas, unwrap } from "bulkhead";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Header, Section } from "@/components/page";
import { all, organization } from "@/lib/data";
import { day, money } from "@/lib/format";
import { session } from "@/lib/session";
import { checkout, openPortal } from "./actions.ts";
import { Invoices } from "./invoices.tsx";
import { Plan } from "./plan.tsx";

function term({ status, cancel_at, trial_end, interval, period }: Schemas["Billing"]): string | undefined {
  if (cancel_at) return `Your subscription ends on ${day(cancel_at)}.`;
  if (status === "trialing" && trial_end) return `Your trial ends on ${day(trial_end)}.`;
  if (interval && period) return `Billed each ${interval}. Renews on ${day(period.end)}.`;
}

export default async function Billing({ params, searchParams }: PageProps<"/o/[org]/billing">): Promise<ReactNode> {
  const org = await organization((await params).org);
  const { api } = await session();
  const [billing, plans] = await Promise.all([
    unwrap(api.GET("/billing", { params: { query: { organization_id: org.id } } })),
    all(api.items("/billing/plans")),
  ]);
  const { seats, accrued_seat_cost, currency } = billing;
  const isPaid = plans.some(({ id, monthly_price }) => id === billing.plan && monthly_price > 0);
  const mayManage = org.can("billing.manage");

  return (
    <>
      <Header title="Plan" hint={mayManage ? term(billing) : "An owner can change the plan."}>
        {mayManage && billing.status !== "none" && (
          <Form action={openPortal.bind(null, org.id)} submit="Manage billing" button={{ variant: "default" }} />
        )}
      </Header>
      {/* The webhook changes the plan. Coming back from Checkout proves nothing. */}
      {"paid" in await searchParams && (
        <Alert role="status">
          {isPaid
            ? "Thank you. Your new plan is in force."
            : "Stripe has yet to confirm the payment. Reload in a moment."}
        </Alert>
      )}
      <Section title="Seats" hint="Members and pending invitations each take one.">
        <Progress value={Math.min(100, 100 * seats.used / Math.max(1, seats.included))} aria-label="Seats used" />
        <Text size="sm">
          {seats.used} of {seats.included} included seats used.
          {accrued_seat_cost > 0 && ` Extra seats have cost ${money(accrued_seat_cost, currency)} so far, before tax.`}
        </Text>
      </Section>
      <SimpleGrid cols={{ base: 1, md: 2 }}>
        {plans.map((plan) => (
          <Plan key={plan.id} plan={plan} isCurrent={plan.id === billing.plan}>
            {mayManage && !isPaid && plan.monthly_price > 0 && (
              <Group gap="xs" align="start">
                <Form action={checkout.bind(null, org.id, plan.id, "month")} submit={`Upgrade to ${plan.name}`} />
                {plan.yearly_price !== null && (
                  <Form
                    action={checkout.bind(null, org.id, plan.id, "year")}
                    submit="Pay yearly"
                    button={{ variant: "default" }}
                  />
                )}
              </Group>
            )}
          </Plan>
        ))}
      </SimpleGrid>
      {org.can("invoices.read") && <Invoices org={org.id} />}
    </>
  );
}

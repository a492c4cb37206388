import { Group, Text } from "@mantine/core";
import type { Schemas } from "bulkhead";
import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { Section } from "@/components/page";
import { count, fileSize, money, words } from "@/lib/format";
import { limitName } from "./limit-name.ts";

function limit([name, most]: [string, number | null]): string {
  if (most === null) return `${limitName(name)}: no limit`;
  return `${limitName(name)}: up to ${name.endsWith("_bytes") ? fileSize(most) : most.toLocaleString("en")}`;
}

function contents(plan: Schemas["Plan"]): string[] {
  const { included_seats, seat_limit, extra_seat_price, currency, features, limits, trial_days } = plan;
  return [
    `${count(included_seats, "seat")} included`,
    seat_limit !== included_seats && `${money(extra_seat_price, currency)} a month for each extra seat`,
    seat_limit !== null && seat_limit > included_seats && `Up to ${seat_limit} seats in all`,
    ...Object.entries(limits).map(limit),
    ...features.map(words),
    !!trial_days && `Free for ${count(trial_days, "day")}, if you have not had a trial`,
  ].filter((line) => line !== false);
}

export function Plan(
  { plan, isCurrent, children }: { plan: Schemas["Plan"]; isCurrent: boolean; children: ReactNode },
): ReactNode {
  return (
    <Section title={plan.name} hint={isCurrent ? "Current plan" : "Available"}>
      <Text size="sm" c="dimmed">
        <Text span fz="2rem" fw={700} c="bright">{money(plan.monthly_price, plan.currency)}</Text> a month
        {plan.yearly_price !== null && `, or ${money(plan.yearly_price, plan.currency)} a year`}
      </Text>
      {contents(plan).map((line) => (
        <Group key={line} gap="xs" fz="sm" wrap="nowrap">
          <Check color="var(--mantine-color-anchor)" /> {line}
        </Group>
      ))}
      {children}
    </Section>
  );
}

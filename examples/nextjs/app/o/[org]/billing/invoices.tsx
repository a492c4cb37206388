import { Anchor, Text, Title } from "@mantine/core";
import { Receipt } from "lucide-react";
import type { ReactNode } from "react";
import { Empty, Row, Rows } from "@/components/page";
import { Status } from "@/components/values";
import { all } from "@/lib/data";
import { day, money } from "@/lib/format";
import { session } from "@/lib/session";

const COLORS: Record<string, string> = { paid: "green", open: "yellow", failed: "red" };

export async function Invoices({ org }: { org: string }): Promise<ReactNode> {
  const { api } = await session();
  const invoices = await all(api.items("/billing/invoices", { params: { query: { organization_id: org } } }));
  return (
    <>
      <Title order={2}>Invoices for extra seats</Title>
      <Rows label="Invoices">
        {invoices.map((invoice) => (
          <Row
            key={invoice.id}
            title={`Invoice ${invoice.number}`}
            hint={`${day(invoice.period_start)} until ${day(invoice.period_end)}`}
          >
            <Text size="sm" fw={500}>{money(invoice.amount_due ?? invoice.total, invoice.currency)}</Text>
            <Status value={invoice.status} color={COLORS[invoice.status]} />
            {invoice.hosted_invoice_url && <Anchor href={invoice.hosted_invoice_url} fz="sm">View</Anchor>}
          </Row>
        ))}
      </Rows>
      {invoices.length === 0 && (
        <Empty icon={Receipt} title="No invoices yet">Seats beyond those included are billed after each period.</Empty>
      )}
    </>
  );
}

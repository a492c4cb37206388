import { Alert } from "@mantine/core";
import type { ReactNode } from "react";
import { TextLink } from "@/components/links";
import { day } from "@/lib/format";
import { session } from "@/lib/session";
import { limitName } from "../billing/limit-name.ts";

/** On every page while a payment is overdue or a limit is exceeded. A failure to read that must not break the page. */
export default async function BillingNotice({ org }: { org: string }): Promise<ReactNode> {
  const { api } = await session();
  const { data } = await api.GET("/billing", { params: { query: { organization_id: org } } });
  if (!data?.overdue && !data?.over_limit) return null;
  const { overdue, exceeded_limits, restricted_at } = data;
  const isRestricted = restricted_at !== null && Date.parse(restricted_at) <= Date.now();
  return (
    <Alert color={isRestricted ? "red" : "yellow"} role="status">
      {overdue
        ? "A payment is overdue. "
        : `This organization has more than its plan allows: ${exceeded_limits.map(limitName).join(", ")}. `}
      {isRestricted
        ? "The organization is read-only for now. "
        : restricted_at && `The organization becomes read-only on ${day(restricted_at)}. `}
      <TextLink href={`/o/${org}/billing`} c="inherit">{overdue ? "Go to billing" : "See the plans"}</TextLink>
    </Alert>
  );
}

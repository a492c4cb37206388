import { Group } from "@mantine/core";
import type { Schemas } from "bulkhead";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Row } from "@/components/page";
import { Initials } from "@/components/values";
import { acceptInvitation, declineInvitation } from "./actions.ts";

/** Only a button accepts, because email scanners open links. */
export function Invitation(
  { invitation, token }: { invitation: Schemas["ReceivedInvitation"]; token?: string },
): ReactNode {
  const { id, organization_name, invited_by_name, role } = invitation;
  const key = token ? { token } : { id };
  return (
    <Row
      icon={<Initials name={organization_name} square />}
      title={organization_name}
      hint={`${invited_by_name ?? "Someone"} invited you as ${role}.`}
    >
      <Group gap="xs" align="start">
        <Form action={acceptInvitation.bind(null, key)} submit="Accept" />
        <Form action={declineInvitation.bind(null, key)} submit="Decline" button={{ variant: "default" }} />
      </Group>
    </Row>
  );
}

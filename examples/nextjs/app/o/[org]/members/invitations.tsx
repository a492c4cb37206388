import { Title } from "@mantine/core";
import type { Schemas } from "bulkhead";
import type { ReactNode } from "react";
import { RowDialog } from "@/components/form-dialog";
import { Row, Rows } from "@/components/page";
import { all } from "@/lib/data";
import { fromNow } from "@/lib/format";
import { MODULES } from "@/lib/modules";
import { session } from "@/lib/session";
import { renew, revoke } from "./actions.ts";

const DELIVERY: Record<Schemas["Invitation"]["delivery_status"], string> = {
  not_requested: "Shared by link",
  queued: "Email on its way",
  retrying: "Email delayed",
  sent: "Email sent",
  failed: "Email could not be delivered",
  cancelled: "Email not sent",
};

const REVOKE_EFFECTS = ["Its link stops working", ...MODULES.flatMap(({ revokeEffect }) => revokeEffect ?? [])];

/** The invitations that are waiting, or that ran out and can be renewed. */
export async function Invitations({ org, roles }: { org: string; roles: string[] }): Promise<ReactNode> {
  const { api } = await session();
  const list = (status: "pending" | "expired") =>
    all(api.items("/invitations", { params: { query: { organization_id: org, status, limit: 100 } } }));
  // One for each address: a new invitation leaves the expired one behind.
  const invitations = (await Promise.all([list("pending"), list("expired")])).flat()
    .filter(({ email }, index, others) => others.findIndex((other) => other.email === email) === index);
  if (invitations.length === 0) return null;

  return (
    <>
      <Title order={2}>Invitations</Title>
      <Rows label="Invitations">
        {invitations.map(({ id, email, role, status, expires_at, delivery_status }) => (
          <Row
            key={id}
            title={email}
            hint={`Invited as ${role}. ${status === "expired" ? "Expired" : `${DELIVERY[delivery_status]}. Expires`} ${
              fromNow(expires_at)
            }.`}
          >
            {roles.includes(role) && (
              <>
                <RowDialog
                  label="Copy link"
                  title={`Copy link for ${email}`}
                  submit="Create a new link"
                  action={renew.bind(null, id, false)}
                >
                  A link is shown only once, so this creates a new one. The earlier link stops working.
                </RowDialog>
                <RowDialog
                  label="Resend"
                  title={`Resend to ${email}`}
                  submit="Resend"
                  action={renew.bind(null, id, true)}
                >
                  They get an email with a new link. The earlier link stops working.
                </RowDialog>
                <RowDialog
                  label="Revoke"
                  title={`Revoke the invitation of ${email}`}
                  submit="Revoke"
                  action={revoke.bind(null, id)}
                  danger
                >
                  {REVOKE_EFFECTS.join(", and ")}.
                </RowDialog>
              </>
            )}
          </Row>
        ))}
      </Rows>
    </>
  );
}

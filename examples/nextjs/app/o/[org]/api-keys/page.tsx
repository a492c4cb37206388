import { Badge, NativeSelect, TextInput } from "@mantine/core";
import { KeyRound, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { FormDialog, RowDialog } from "@/components/form-dialog";
import { Empty, Header, NoAccess, Row, Rows } from "@/components/page";
import { RoleSelect } from "@/components/role-select";
import { all, grantableRoles, organization } from "@/lib/data";
import { fromNow, words } from "@/lib/format";
import { session } from "@/lib/session";
import { createApiKey, revokeApiKey } from "./actions.ts";

const LIFETIMES = [
  { value: "30", label: "In 30 days" },
  { value: "90", label: "In 90 days" },
  { value: "365", label: "In a year" },
  { value: "", label: "Never" },
];

function expiry(at: string | null): string {
  if (!at) return "Does not expire";
  return `${Date.parse(at) < Date.now() ? "Expired" : "Expires"} ${fromNow(at)}`;
}

export default async function ApiKeys({ params }: PageProps<"/o/[org]/api-keys">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("api_keys.manage")) return <NoAccess />;
  const { api } = await session();
  const [keys, roles] = await Promise.all([
    all(api.items("/organizations/{id}/api-keys", { params: { path: { id: org.id } } })),
    grantableRoles(org),
  ]);

  return (
    <>
      <Header title="API keys" hint="A key lets a script act in this organization, with the role that you give it.">
        <FormDialog
          label="New API key"
          title="New API key"
          submit="Create key"
          action={createApiKey.bind(null, org.id)}
          opener={{ variant: "filled", leftSection: <Plus /> }}
        >
          <TextInput label="Name" name="name" maxLength={200} required data-autofocus />
          <RoleSelect roles={roles.filter((role) => role !== "owner")} />
          <NativeSelect label="Expires" name="days" data={LIFETIMES} defaultValue="90" />
        </FormDialog>
      </Header>
      <Rows label="API keys">
        {keys.map(({ id, name, role, expires_at, last_used_at }) => (
          <Row
            key={id}
            title={name}
            hint={`${last_used_at ? `Last used ${fromNow(last_used_at)}` : "Never used"}. ${expiry(expires_at)}.`}
          >
            <Badge>{words(role)}</Badge>
            <RowDialog
              label="Revoke"
              title={`Revoke ${name}`}
              submit="Revoke key"
              action={revokeApiKey.bind(null, org.id, id)}
              danger
            >
              Whatever uses this key stops working at once.
            </RowDialog>
          </Row>
        ))}
      </Rows>
      {keys.length === 0 && <Empty icon={KeyRound} title="No API keys">Create one for each script or service.</Empty>}
    </>
  );
}

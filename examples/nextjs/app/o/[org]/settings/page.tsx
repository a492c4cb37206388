import { Alert, Button, Group, NativeSelect, TextInput } from "@mantine/core";
import { Download } from "lucide-react";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { FormDialog } from "@/components/form-dialog";
import { ButtonLink } from "@/components/links";
import { Header, Section } from "@/components/page";
import { currentUser, membersOf, type Organization, organization } from "@/lib/data";
import { session } from "@/lib/session";
import { deleteOrganization, rename, requireMfa, transfer } from "./actions.ts";
import { Leave } from "./leave.tsx";

export default async function Settings({ params, searchParams }: PageProps<"/o/[org]/settings">): Promise<ReactNode> {
  const org = await organization((await params).org);
  return (
    <>
      <Header title="Settings" hint={`For everyone in ${org.name}.`} />
      {org.can("organization.update") && (
        <Section title="Name">
          <Form action={rename.bind(null, org.id)} submit="Rename" inline>
            <TextInput
              aria-label="Organization name"
              name="name"
              defaultValue={org.name}
              maxLength={200}
              flex={1}
              required
            />
          </Form>
        </Section>
      )}
      {org.can("organization.require_mfa") && <RequiredMfa org={org} />}
      {org.can("organization.export") && (
        <Section title="Export" hint="All of the organization's data, as one line of JSON for each record.">
          <Group>
            <Button component="a" href={`/o/${org.id}/settings/export`} variant="default" leftSection={<Download />}>
              Download export
            </Button>
          </Group>
          {"export_failed" in await searchParams && <Alert color="red">The export could not start. Try again.</Alert>}
        </Section>
      )}
      {org.can("organization.transfer") && <Transfer org={org} />}
      <Leave org={org} />
      {org.can("organization.delete") && (
        <Section title="Delete" hint="Removes the organization and all of its data, for every member.">
          <Group>
            <FormDialog
              label="Delete organization"
              title={`Delete ${org.name}`}
              submit="Delete for good"
              action={deleteOrganization.bind(null, org.id)}
              danger
            >
              This cannot be undone. Download an export first if you want to keep a copy.
              <TextInput label={`Type ${org.name} to confirm`} name="confirmation" autoComplete="off" required />
            </FormDialog>
          </Group>
        </Section>
      )}
    </>
  );
}

async function RequiredMfa({ org }: { org: Organization }): Promise<ReactNode> {
  const { supabase } = await session();
  const { data } = await supabase.auth.getClaims();
  const label = org.require_mfa ? "Stop requiring it" : "Require it";
  return (
    <Section
      title="Two-factor authentication"
      hint={org.require_mfa ? "Required of every member." : "Optional. To require it, you have to use it yourself."}
    >
      <Group>
        {data?.claims.aal === "aal2"
          ? (
            <FormDialog
              label={label}
              title="Two-factor authentication"
              submit={label}
              action={requireMfa.bind(null, org.id, !org.require_mfa)}
            >
              {org.require_mfa
                ? "A password will be enough again."
                : "From now on, members cannot see anything here until they have entered a code from an authenticator app."}
            </FormDialog>
          )
          : (
            <ButtonLink href={`/two-factor?next=/o/${org.id}/settings`} variant="default">
              Verify yourself first
            </ButtonLink>
          )}
      </Group>
    </Section>
  );
}

async function Transfer({ org }: { org: Organization }): Promise<ReactNode> {
  const [user, members] = await Promise.all([currentUser(), membersOf(org.id)]);
  const others = members.filter(({ user_id }) => user_id !== user.id)
    .map(({ user_id, name, email }) => ({ value: user_id, label: email ? `${name} (${email})` : name }));
  return (
    <Section title="Transfer" hint="Another member becomes an owner, and you become an admin.">
      <Group>
        <FormDialog
          label="Transfer ownership"
          title={`Transfer ${org.name}`}
          submit="Transfer"
          action={transfer.bind(null, org.id)}
          opener={{ disabled: others.length === 0 }}
          danger
        >
          Only an owner can make you one again.
          <NativeSelect
            label="New owner"
            name="user_id"
            data={[{ value: "", label: "Choose a member" }, ...others]}
            required
          />
        </FormDialog>
      </Group>
    </Section>
  );
}

import { Group, NativeSelect, Textarea, TextInput } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { FormDialog } from "@/components/form-dialog";
import { Section } from "@/components/page";
import { RoleSelect } from "@/components/role-select";
import { membersOf, nameOf, type Organization } from "@/lib/data";
import { session } from "@/lib/session";
import { addColleague, invite, inviteMany } from "./actions.ts";

interface Props {
  org: Organization;
  roles: string[];
}

export function Invite({ org, roles }: Props): ReactNode {
  return (
    <Section title="Invite people">
      <Form action={invite.bind(null, org.id)} submit="Send invitation" clear={["email"]} inline>
        <TextInput
          label="Email"
          name="email"
          inputMode="email"
          placeholder="colleague@example.com"
          flex="1 1 16rem"
          required
        />
        <RoleSelect roles={roles} />
      </Form>
      <Group gap="xs">
        <FormDialog
          label="Invite many"
          title="Invite many"
          submit="Send invitations"
          action={inviteMany.bind(null, org.id)}
          opener={{ size: "xs" }}
        >
          <Textarea
            label="Email addresses"
            description="Paste them from an email or a spreadsheet."
            name="emails"
            rows={6}
            required
            data-autofocus
          />
          <RoleSelect roles={roles} />
        </FormDialog>
        {org.can("members.add") && <AddColleague org={org} roles={roles} />}
      </Group>
    </Section>
  );
}

async function AddColleague({ org, roles }: Props): Promise<ReactNode> {
  const { supabase } = await session();
  // RLS shows the profiles of everyone who shares an organization with the user.
  const { data: known } = await supabase.from("profiles").select("id, display_name, email").not("email", "is", null)
    .order("email").throwOnError();
  const inside = new Set((await membersOf(org.id)).map(({ user_id }) => user_id));
  const colleagues = known.filter(({ id }) => !inside.has(id))
    .map((person) => ({ value: person.id, label: `${nameOf(person)} (${person.email})` }));
  if (colleagues.length === 0) return null;
  return (
    <FormDialog
      label="Add a colleague"
      title="Add someone from your other organizations"
      submit="Add member"
      action={addColleague.bind(null, org.id)}
      opener={{ size: "xs" }}
    >
      <NativeSelect label="Colleague" name="user_id" data={colleagues} />
      <RoleSelect roles={roles} />
    </FormDialog>
  );
}

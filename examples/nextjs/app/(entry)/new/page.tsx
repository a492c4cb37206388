import { Group, TextInput, Title } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { TextLink } from "@/components/links";
import { Header, Rows } from "@/components/page";
import { all } from "@/lib/data";
import { session } from "@/lib/session";
import { createOrganization, signOut } from "../actions.ts";
import { Invitation } from "../invitation.tsx";

export default async function NewOrganization(): Promise<ReactNode> {
  const { api } = await session();
  const invitations = await all(api.items("/invitations/mine"));
  return (
    <>
      <Header title="New organization" hint="It holds your team's work. You will be its owner." />
      <Form action={createOrganization} submit="Create organization" button={{ fullWidth: true }}>
        <TextInput label="Organization name" name="name" maxLength={200} required />
      </Form>
      {invitations.length > 0 && <Title order={2}>Or join one</Title>}
      <Rows label="Invitations">
        {invitations.map((invitation) => <Invitation key={invitation.id} invitation={invitation} />)}
      </Rows>
      <Group justify="space-between">
        <TextLink href="/account">Your account</TextLink>
        <Form action={signOut.bind(null, "/sign-in")} submit="Sign out" button={{ variant: "subtle" }} />
      </Group>
    </>
  );
}

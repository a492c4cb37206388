import { Container, Group, Stack, TextInput } from "@mantine/core";
import { ArrowLeft } from "lucide-react";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { FormDialog } from "@/components/form-dialog";
import { ButtonLink } from "@/components/links";
import { NewPassword } from "@/components/new-password";
import { Header, Section } from "@/components/page";
import { TwoFactor } from "@/components/two-factor";
import { currentFactor, currentUser, nameOf } from "@/lib/data";
import { changeEmail, changeName, changePassword, deleteAccount, removeFactor } from "./actions.ts";

export default async function Account(): Promise<ReactNode> {
  const [user, factor] = await Promise.all([currentUser(), currentFactor()]);
  return (
    <Container component="main" size="sm" py="xl">
      <Stack>
        <Header title="Your account" hint="It is the same in all of your organizations.">
          <ButtonLink href="/" variant="default" leftSection={<ArrowLeft />}>Back</ButtonLink>
        </Header>
        <Section title="Profile">
          <Form action={changeName} submit="Save name" inline>
            <TextInput
              label="Name"
              name="name"
              defaultValue={user.display_name ?? ""}
              maxLength={200}
              flex={1}
              required
            />
          </Form>
        </Section>
        <Section title="Email address" hint={user.email && `You sign in as ${user.email}.`}>
          <Form action={changeEmail} submit="Change email" clear={["email"]} inline>
            <TextInput label="New email" name="email" type="email" autoComplete="email" flex="1 1 12rem" required />
          </Form>
        </Section>
        <Section title="Password" hint="Changing it signs out your other devices.">
          <Form action={changePassword} submit="Change password" clear={["password"]}>
            <NewPassword />
          </Form>
        </Section>
        <Section
          title="Two-factor authentication"
          hint={factor ? "Your authenticator app is set up." : "Some organizations require a code from an app."}
        >
          {factor
            ? (
              <Group>
                <FormDialog
                  label="Remove the app"
                  title="Remove your authenticator app"
                  submit="Remove"
                  action={removeFactor.bind(null, factor.id)}
                  danger
                >
                  Organizations that require two-factor authentication stay closed to you until you set up another.
                </FormDialog>
              </Group>
            )
            : <TwoFactor next="/account" />}
        </Section>
        <Section title="Delete your account" hint="What you wrote stays in your organizations, without your name.">
          <Group>
            <FormDialog
              label="Delete account"
              title="Delete your account"
              submit="Delete for good"
              action={deleteAccount}
              danger
            >
              This also deletes each organization in which you are the only member. It cannot be undone.
              <TextInput
                label={`Type ${user.email ?? nameOf(user)} to confirm`}
                name="confirmation"
                autoComplete="off"
                required
              />
            </FormDialog>
          </Group>
        </Section>
      </Stack>
    </Container>
  );
}

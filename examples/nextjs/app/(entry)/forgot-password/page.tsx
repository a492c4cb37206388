import { TextInput } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { TextLink } from "@/components/links";
import { Header } from "@/components/page";
import { localPath } from "@/lib/local-path";
import { requestPasswordReset } from "../actions.ts";

export default async function ForgotPassword({ searchParams }: PageProps<"/forgot-password">): Promise<ReactNode> {
  const { next, email } = await searchParams;
  const query = { next: localPath(next), email: email?.toString() };
  return (
    <>
      <Header title="Reset your password" hint="We will email you a link to choose a new one." />
      <Form action={requestPasswordReset.bind(null, query.next)} submit="Send the link" button={{ fullWidth: true }}>
        <TextInput label="Email" name="email" type="email" autoComplete="email" defaultValue={query.email} required />
      </Form>
      <TextLink href={{ pathname: "/sign-in", query }}>Back to sign-in</TextLink>
    </>
  );
}

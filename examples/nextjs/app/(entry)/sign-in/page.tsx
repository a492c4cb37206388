import { Group, TextInput } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { TextLink } from "@/components/links";
import { Header } from "@/components/page";
import { localPath } from "@/lib/local-path";
import { signIn } from "../actions.ts";

export default async function SignIn({ searchParams }: PageProps<"/sign-in">): Promise<ReactNode> {
  const { next, email } = await searchParams;
  const query = { next: localPath(next), email: email?.toString() };
  return (
    <>
      <Header title="Sign in" hint="Welcome back." />
      <Form action={signIn.bind(null, query.next)} submit="Sign in" button={{ fullWidth: true }}>
        <TextInput label="Email" name="email" type="email" autoComplete="email" defaultValue={query.email} required />
        <TextInput label="Password" name="password" type="password" autoComplete="current-password" required />
      </Form>
      <Group justify="space-between">
        <TextLink href={{ pathname: "/sign-up", query }}>Create an account</TextLink>
        <TextLink href={{ pathname: "/forgot-password", query }}>Forgot your password?</TextLink>
      </Group>
    </>
  );
}

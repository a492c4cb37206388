import { TextInput } from "@mantine/core";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { TextLink } from "@/components/links";
import { NewPassword } from "@/components/new-password";
import { signUp } from "../actions.ts";

export function SignUpForm({ next, email }: { next: string; email?: string }): ReactNode {
  return (
    <>
      <Form action={signUp.bind(null, next)} submit="Create account" button={{ fullWidth: true }}>
        <TextInput label="Name" name="name" autoComplete="name" maxLength={200} required />
        <TextInput label="Email" name="email" type="email" autoComplete="email" defaultValue={email} required />
        <NewPassword label="Password" />
      </Form>
      <div>
        Have an account? <TextLink href={{ pathname: "/sign-in", query: { next, email } }}>Sign in</TextLink>
      </div>
    </>
  );
}

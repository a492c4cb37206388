"use client";
// The page that a password reset email links to. Auth puts the tokens in the fragment, which only the browser sees.
import { type ReactNode, use, useEffect, useState } from "react";
import { Form } from "@/components/form";
import { ButtonLink } from "@/components/links";
import { NewPassword } from "@/components/new-password";
import { Header } from "@/components/page";
import { localPath } from "@/lib/local-path";
import { resetPassword } from "../actions.ts";

export default function ResetPassword({ searchParams }: PageProps<"/reset-password">): ReactNode {
  const next = localPath(use(searchParams).next);
  const [fragment, setFragment] = useState<Record<string, string>>();
  useEffect(() => {
    const fields = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
    setFragment((first) => first ?? fields);
    // Keeps the tokens out of the browser's history.
    history.replaceState(history.state, "", location.pathname + location.search);
  }, []);

  if (!fragment) return null;
  const { access_token, refresh_token } = fragment;
  if (!access_token || !refresh_token) {
    return (
      <>
        <Header title="This link cannot be used" hint="It has expired, or has been opened before." />
        <ButtonLink href={{ pathname: "/forgot-password", query: { next } }}>Ask for a new link</ButtonLink>
      </>
    );
  }
  const action = (form: FormData) => resetPassword(next, { access_token, refresh_token }, form);
  return (
    <>
      <Header title="Choose a new password" hint="Your other devices will be signed out." />
      <Form action={action} submit="Save and sign in" button={{ fullWidth: true }}>
        <NewPassword />
      </Form>
    </>
  );
}

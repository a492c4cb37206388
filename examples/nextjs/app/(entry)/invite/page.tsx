// The page that the invitation mail links to.
import Link from "next/link";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Header } from "@/components/ui";
import { homePath } from "@/lib/sections";
import { session } from "@/lib/session";
import { signOut } from "../actions.ts";
import { Invitation } from "../invitation.tsx";

export default async function Invite({ searchParams }: PageProps<"/invite">): Promise<ReactNode> {
  const token = String((await searchParams).token ?? "");
  const next = `/invite?${new URLSearchParams({ token })}`;
  const { api } = await session();
  const { data, error } = await api.POST("/invitations/preview", { body: { token } });

  if (error?.code === "unauthenticated") {
    return (
      <>
        <Header title="You are invited" hint="To see the invitation, use the address that got the mail." />
        <Link className="button primary" href={{ pathname: "/sign-up", query: { next } }}>Create an account</Link>
        <Link className="button" href={{ pathname: "/sign-in", query: { next } }}>Sign in</Link>
      </>
    );
  }
  if (error) {
    return (
      <>
        <Header title="This invitation cannot be used" hint={error.detail} />
        {error.code === "wrong_recipient" && (
          <Form action={signOut.bind(null, next)} className="stack">
            <button type="submit" className="primary">Use another account</button>
          </Form>
        )}
        <Link className="button" href="/">Go home</Link>
      </>
    );
  }
  if (data.status === "accepted") {
    return (
      <>
        <Header title="You have joined already" />
        <Link className="button primary" href={homePath(data.organization_id)}>
          Open {data.organization_name}
        </Link>
      </>
    );
  }
  return (
    <>
      <Header title={`Join ${data.organization_name}`} hint={`You are signed in as ${data.email}.`} />
      <Invitation invitation={data} />
    </>
  );
}

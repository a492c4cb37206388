// The page that an invitation email links to.
import type { Problem } from "bulkhead";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { ButtonLink } from "@/components/links";
import { Header, Rows } from "@/components/page";
import { session } from "@/lib/session";
import { signOut } from "../actions.ts";
import { Invitation } from "../invitation.tsx";
import { SignUpForm } from "../sign-up/sign-up-form.tsx";

export default async function Invite({ searchParams }: PageProps<"/invite">): Promise<ReactNode> {
  const token = String((await searchParams).token ?? "");
  const here = `/invite?${new URLSearchParams({ token })}`;
  const { api } = await session();
  const { data, error } = await api.POST("/invitations/preview", { body: { token } });

  if (error?.code === "unauthenticated") {
    const { data, error } = await api.POST("/invitations/landing", { body: { token } });
    if (error) return <Unusable problem={error} here={here} />;
    const hint = `${data.invited_by_name ?? "Someone"} invited you. Create an account to accept.`;
    return (
      <>
        <Header title={`Join ${data.organization_name}`} hint={hint} />
        <SignUpForm next={here} email={data.email} />
      </>
    );
  }
  if (error) return <Unusable problem={error} here={here} />;
  if (data.status === "accepted") {
    return (
      <>
        <Header title="You have joined already" />
        <ButtonLink href={`/o/${data.organization_id}`}>Open {data.organization_name}</ButtonLink>
      </>
    );
  }
  return (
    <>
      <Header title={`Join ${data.organization_name}`} hint={`You are signed in as ${data.email}.`} />
      <Rows label="Invitation">
        <Invitation invitation={data} token={token} />
      </Rows>
    </>
  );
}

function Unusable({ problem, here }: { problem: Problem; here: string }): ReactNode {
  const isUnknown = ["not_found", "validation_failed"].includes(problem.code);
  const hint = isUnknown ? "The link is incomplete or no longer valid. Ask for a new invitation." : problem.detail;
  return (
    <>
      <Header title="This invitation cannot be used" hint={hint} />
      {problem.code === "wrong_recipient" && (
        <Form action={signOut.bind(null, here)} submit="Use another account" button={{ fullWidth: true }} />
      )}
      <ButtonLink href="/" variant="default">Go home</ButtonLink>
    </>
  );
}

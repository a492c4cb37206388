import { redirect } from "next/navigation";
import type { ReactNode } from "react";
import { Header, Section } from "@/components/page";
import { TwoFactor } from "@/components/two-factor";
import { currentFactor, organizationDespiteMfa } from "@/lib/data";
import { Leave } from "../settings/leave.tsx";

/** Where every page of an organization leads a session that is too weak for it. */
export default async function MfaRequired({ params }: PageProps<"/o/[org]/mfa-required">): Promise<ReactNode> {
  const org = await organizationDespiteMfa((await params).org);
  if (!org.needsMfa) redirect(`/o/${org.id}`);
  const factor = await currentFactor();
  return (
    <>
      <Header
        title={`${org.name} requires two-factor authentication`}
        hint="You are still a member. To go on, enter a code from an authenticator app."
      />
      <Section title={factor ? "Enter your code" : "Set it up"}>
        <TwoFactor factorId={factor?.id} next={`/o/${org.id}`} />
      </Section>
      <Leave org={org} />
    </>
  );
}

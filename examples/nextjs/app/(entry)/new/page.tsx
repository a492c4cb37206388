import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Header } from "@/components/ui";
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
      <Form action={createOrganization} className="stack">
        <label>
          Organization name <input name="name" maxLength={200} required />
        </label>
        <button type="submit" className="primary">Create organization</button>
      </Form>
      {invitations.length > 0 && <h2>Or join one</h2>}
      {invitations.map((invitation) => <Invitation key={invitation.id} invitation={invitation} />)}
      <Form action={signOut.bind(null, "/sign-in")} className="stack">
        <button type="submit" className="quiet">Sign out</button>
      </Form>
    </>
  );
}

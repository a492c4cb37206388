import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { Header } from "@/components/page";
import { TwoFactor } from "@/components/two-factor";
import { currentFactor } from "@/lib/data";
import { localPath } from "@/lib/local-path";
import { signOut } from "../actions.ts";

export default async function SecondFactor({ searchParams }: PageProps<"/two-factor">): Promise<ReactNode> {
  return (
    <>
      <Header title="Two-factor authentication" hint="Confirm that it is you, with your authenticator app." />
      <TwoFactor factorId={(await currentFactor())?.id} next={localPath((await searchParams).next)} />
      <Form action={signOut.bind(null, "/sign-in")} submit="Sign out" button={{ variant: "default" }} />
    </>
  );
}

import type { ReactNode } from "react";
import { Header } from "@/components/page";
import { localPath } from "@/lib/local-path";
import { SignUpForm } from "./sign-up-form.tsx";

export default async function SignUp({ searchParams }: PageProps<"/sign-up">): Promise<ReactNode> {
  const { next, email } = await searchParams;
  return (
    <>
      <Header title="Create your account" />
      <SignUpForm next={localPath(next)} email={email?.toString()} />
    </>
  );
}

"use client";
import { Image, Stack, Text, TextInput } from "@mantine/core";
import { useRouter } from "next/navigation";
import { type ReactNode, useState } from "react";
import { browserSession } from "@/lib/browser-session";
import { type FormState, text } from "@/lib/form-state";
import { Form } from "./form.tsx";
import { Secret } from "./outcome.tsx";

const UNAVAILABLE = "Two-factor authentication is not available on this server.";

/** Raises the session to `aal2` with a code from an authenticator app. Without `factorId`, it sets one up first. */
export function TwoFactor({ factorId, next }: { factorId?: string; next: string }): ReactNode {
  const router = useRouter();
  const [enrolled, setEnrolled] = useState<{ id: string; totp: { qr_code: string; secret: string } }>();

  async function enroll(): Promise<FormState> {
    const { mfa } = browserSession().supabase.auth;
    // A set-up that was abandoned would be in the way of this one.
    for (const { id, status } of (await mfa.listFactors()).data?.all ?? []) {
      if (status === "unverified") await mfa.unenroll({ factorId: id });
    }
    const { data, error } = await mfa.enroll({ factorType: "totp" });
    // The local stack's Auth has no such route, and its 404 is not JSON.
    if (error) return { error: error.name === "AuthUnknownError" ? UNAVAILABLE : error.message };
    setEnrolled(data);
    return {};
  }

  async function verify(factorId: string, form: FormData): Promise<FormState> {
    const code = text(form, "code").replace(/\s/g, "");
    const { error } = await browserSession().supabase.auth.mfa.challengeAndVerify({ factorId, code });
    if (error) return { error: error.message };
    router.replace(next);
    router.refresh();
    return {};
  }

  const id = factorId ?? enrolled?.id;
  if (!id) return <Form action={enroll} submit="Set up an authenticator app" />;
  return (
    <Stack gap="sm" maw="24rem">
      {enrolled && (
        <>
          <Text size="sm">Scan this with your authenticator app, or type the key into it.</Text>
          <Image src={enrolled.totp.qr_code} alt="QR code of the setup key" w={180} h={180} bg="white" />
          <Secret label="Setup key" value={enrolled.totp.secret} />
        </>
      )}
      <Form action={verify.bind(null, id)} submit="Verify">
        <TextInput label="Six-digit code" name="code" inputMode="numeric" autoComplete="one-time-code" required />
      </Form>
    </Stack>
  );
}

"use server";
import { createClient } from "@supabase/supabase-js";
import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { appUrl } from "@/lib/app-url";
import { attempt } from "@/lib/attempt";
import { type FormState, idempotent, text } from "@/lib/form-state";
import { localPath } from "@/lib/local-path";
import { session } from "@/lib/session";
import { PUBLISHABLE_KEY, SUPABASE_URL } from "@/lib/settings";

export async function signIn(next: string, form: FormData): Promise<FormState> {
  const { supabase } = await session();
  const { data, error } = await supabase.auth.signInWithPassword({
    email: text(form, "email"),
    password: text(form, "password"),
  });
  if (error) return { error: error.message };
  const hasFactor = data.user.factors?.some(({ status }) => status === "verified");
  redirect(hasFactor ? `/two-factor?${new URLSearchParams({ next })}` : localPath(next));
}

export async function signUp(next: string, form: FormData): Promise<FormState> {
  const { supabase } = await session();
  const { data, error } = await supabase.auth.signUp({
    email: text(form, "email"),
    password: text(form, "password"),
    options: { data: { display_name: text(form, "name") }, emailRedirectTo: await appUrl("/auth/callback", { next }) },
  });
  if (error) return { error: error.message };
  if (!data.session) return { message: "Follow the link in the email that we have sent you." };
  redirect(localPath(next));
}

export async function signOut(next: string): Promise<FormState> {
  const { supabase } = await session();
  const { error } = await supabase.auth.signOut({ scope: "local" });
  if (error) return { error: error.message };
  redirect(localPath(next));
}

export async function requestPasswordReset(next: string, form: FormData): Promise<FormState> {
  // The session's client would use PKCE, whose link works only in the browser that asked for it.
  const { auth } = createClient(SUPABASE_URL, PUBLISHABLE_KEY, {
    auth: { flowType: "implicit", persistSession: false, autoRefreshToken: false },
  });
  const redirectTo = await appUrl("/reset-password", { next });
  const { error } = await auth.resetPasswordForEmail(text(form, "email"), { redirectTo });
  return error ? { error: error.message } : { message: "If that address has an account, a link is on its way." };
}

export async function resetPassword(
  next: string,
  tokens: { access_token: string; refresh_token: string },
  form: FormData,
): Promise<FormState> {
  const { supabase } = await session();
  if ((await supabase.auth.setSession(tokens)).error) return { error: "This link has expired. Ask for a new one." };
  const { error } = await supabase.auth.updateUser({ password: text(form, "password") });
  // Auth wants the second factor first, from those who have one.
  if (error?.code === "insufficient_aal") redirect("/two-factor?next=/account");
  if (error) return { error: error.message };
  await supabase.auth.signOut({ scope: "others" });
  redirect(localPath(next));
}

export async function createOrganization(form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const body = { name: text(form, "name") };
    const { id } = await unwrap(api.POST("/organizations", { params: idempotent(form), body }));
    redirect(`/o/${id}`);
  });
}

/** The token of an invitation's link, or the id of one in the user's own list. */
export type InvitationKey = { token: string } | { id: string };

export async function acceptInvitation(body: InvitationKey): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const { organization_id } = await unwrap(api.POST("/invitations/accept", { body }));
    redirect(`/o/${organization_id}`);
  });
}

export async function declineInvitation(body: InvitationKey): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.POST("/invitations/decline", { body }));
    redirect("/");
  });
}

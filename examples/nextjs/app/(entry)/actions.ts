"use server";
import { unwrap } from "bulkhead";
import { headers } from "next/headers";
import { redirect } from "next/navigation";
import { attempt, type FormState, text } from "@/lib/forms";
import { localPath } from "@/lib/local-path";
import { homePath } from "@/lib/sections";
import { session } from "@/lib/session";

export async function signIn(_: FormState, form: FormData): Promise<FormState> {
  const { supabase } = await session();
  const { error } = await supabase.auth.signInWithPassword({
    email: text(form, "email"),
    password: text(form, "password"),
  });
  if (error) return { error: error.message };
  redirect(localPath(form.get("next")));
}

export async function signUp(_: FormState, form: FormData): Promise<FormState> {
  const { supabase } = await session();
  const next = localPath(form.get("next"));
  const { data, error } = await supabase.auth.signUp({
    email: text(form, "email"),
    password: text(form, "password"),
    options: {
      data: { display_name: text(form, "name") },
      emailRedirectTo: `${(await headers()).get("origin")}/auth/callback?${new URLSearchParams({ next })}`,
    },
  });
  if (error) return { error: error.message };
  if (!data.session) return { message: "Follow the link in the email that we have sent you." };
  redirect(next);
}

export async function signOut(next: string): Promise<FormState> {
  const { supabase } = await session();
  const { error } = await supabase.auth.signOut({ scope: "local" });
  if (error) return { error: error.message };
  redirect(localPath(next));
}

export async function createOrganization(_: FormState, form: FormData): Promise<FormState> {
  const { api } = await session();
  return attempt(async () => {
    const { id } = await unwrap(api.POST("/organizations", { body: { name: text(form, "name") } }));
    redirect(homePath(id));
  });
}

export async function answerInvitation(
  id: string,
  _: FormState,
  form: FormData,
): Promise<FormState> {
  const { api } = await session();
  return attempt(async () => {
    if (text(form, "answer") === "decline") {
      await unwrap(api.POST("/invitations/decline", { body: { id } }));
      redirect("/");
    }
    const { organization_id } = await unwrap(api.POST("/invitations/accept", { body: { id } }));
    redirect(homePath(organization_id));
  });
}

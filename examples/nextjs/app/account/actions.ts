"use server";
import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { appUrl } from "@/lib/app-url";
import { attempt } from "@/lib/attempt";
import { currentUser, nameOf } from "@/lib/data";
import { type FormState, text } from "@/lib/form-state";

export async function changeName(form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/profile", { body: { display_name: text(form, "name") } }));
    return { message: "Your name is saved." };
  });
}

export async function changeEmail(form: FormData): Promise<FormState> {
  return await attempt(async ({ supabase }) => {
    const emailRedirectTo = await appUrl("/auth/callback", { next: "/account" });
    const { error } = await supabase.auth.updateUser({ email: text(form, "email") }, { emailRedirectTo });
    if (error) return { error: error.message };
    return { message: "To confirm the change, look for a link in the inboxes of both addresses." };
  });
}

export async function changePassword(form: FormData): Promise<FormState> {
  return await attempt(async ({ supabase }) => {
    const { error } = await supabase.auth.updateUser({ password: text(form, "password") });
    if (error) return { error: error.message };
    await supabase.auth.signOut({ scope: "others" });
    return { message: "Your password is changed." };
  });
}

export async function removeFactor(factorId: string): Promise<FormState> {
  return await attempt(async ({ supabase }) => {
    const { error } = await supabase.auth.mfa.unenroll({ factorId });
    if (error?.code === "insufficient_aal") redirect("/two-factor?next=/account");
    if (error) return { error: error.message };
    // The token says `aal2` until it is renewed.
    await supabase.auth.refreshSession();
  });
}

export async function deleteAccount(form: FormData): Promise<FormState> {
  return await attempt(async ({ api, supabase }) => {
    const user = await currentUser();
    const expected = user.email ?? nameOf(user);
    if (text(form, "confirmation").trim() !== expected) return { error: `Type ${expected} to confirm.` };
    await unwrap(api.DELETE("/profile"));
    await supabase.auth.signOut({ scope: "local" });
    redirect("/sign-in");
  });
}

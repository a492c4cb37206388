"use server";
import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { attempt } from "@/lib/attempt";
import { currentUser, organization } from "@/lib/data";
import { type FormState, text } from "@/lib/form-state";

export async function rename(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/organizations/{id}", { params: { path: { id } }, body: { name: text(form, "name") } }));
    return { message: "The name is saved." };
  });
}

export async function requireMfa(id: string, require_mfa: boolean): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/organizations/{id}", { params: { path: { id } }, body: { require_mfa } }));
  });
}

export async function transfer(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const body = { user_id: text(form, "user_id") };
    await unwrap(api.POST("/organizations/{id}/transfer", { params: { path: { id } }, body }));
  });
}

export async function leave(id: string): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const path = { id, user_id: (await currentUser()).id };
    await unwrap(api.DELETE("/organizations/{id}/members/{user_id}", { params: { path } }));
    redirect("/");
  });
}

export async function deleteOrganization(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const { name } = await organization(id);
    if (text(form, "confirmation").trim() !== name.trim()) return { error: `Type ${name} to confirm.` };
    await unwrap(api.DELETE("/organizations/{id}", { params: { path: { id } } }));
    redirect("/");
  });
}

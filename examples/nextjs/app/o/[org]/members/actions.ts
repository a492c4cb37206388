"use server";
import { unwrap } from "bulkhead";
import { attempt } from "@/lib/attempt";
import { adviceFor, type FormState, idempotent, text } from "@/lib/form-state";
import { count } from "@/lib/format";
import { type Module, MODULES } from "@/lib/modules";

const NOT_INVITED: Required<Module>["notInvited"] = {
  invalid: { reason: "not a clear email address" },
  already_member: { reason: "already a member" },
  already_invited: { reason: "already invited" },
  rate_limited: { reason: "too many emails for now; try again later" },
  ...Object.fromEntries(MODULES.flatMap(({ notInvited = {} }) => Object.entries(notInvited))),
};

export async function invite(organization_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const body = { organization_id, email: text(form, "email"), role: text(form, "role") };
    const { email, url } = await unwrap(api.POST("/invitations", { params: idempotent(form), body }));
    return { message: `The invitation is on its way to ${email}.`, secret: { label: "Invitation link", value: url } };
  });
}

export async function inviteMany(organization_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const body = { organization_id, emails: text(form, "emails"), role: text(form, "role") };
    const { results } = await unwrap(api.POST("/invitations/bulk", { body }));
    const details = results.flatMap(({ email, status, detail }) =>
      status === "invited" ? [] : `${email}: ${NOT_INVITED[status]?.reason ?? detail ?? status}`
    );
    const sent = `${count(results.length - details.length, "invitation")} sent.`;
    if (details.length === 0) return { message: sent };
    const advice = results.map(({ status }) => NOT_INVITED[status]?.advice).find(Boolean);
    return { error: `${sent} Not invited:`, details, advice };
  });
}

/** Only a token's hash is stored, so getting the link again means renewing it. */
export async function renew(id: string, send_email: boolean): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const { email, url } = await unwrap(
      api.POST("/invitations/{id}/resend", { params: { path: { id } }, body: { send_email } }),
    );
    const message = send_email ? `A new invitation is on its way to ${email}.` : `This link works only for ${email}.`;
    return { message, secret: { label: "Invitation link", value: url } };
  });
}

export async function revoke(id: string): Promise<FormState> {
  return await attempt(({ api }) => unwrap(api.DELETE("/invitations/{id}", { params: { path: { id } } })));
}

/** An RPC on the Data API. The database enforces the same rules as for the functions. */
export async function addColleague(org_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ supabase }) => {
    const colleague = { org_id, new_user_id: text(form, "user_id"), new_role: text(form, "role") };
    const { error, status } = await supabase.rpc("invite_member", colleague);
    return { error: error?.message, advice: adviceFor({ status }) };
  });
}

export async function changeRole(id: string, user_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const change = { params: { path: { id, user_id } }, body: { role: text(form, "role") } };
    await unwrap(api.PATCH("/organizations/{id}/members/{user_id}", change));
  });
}

export async function remove(id: string, user_id: string): Promise<FormState> {
  return await attempt(({ api }) =>
    unwrap(api.DELETE("/organizations/{id}/members/{user_id}", { params: { path: { id, user_id } } }))
  );
}

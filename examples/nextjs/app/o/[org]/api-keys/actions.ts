"use server";
import { unwrap } from "bulkhead";
import { attempt } from "@/lib/attempt";
import { type FormState, idempotent, text } from "@/lib/form-state";
import { DAY } from "@/lib/format";

export async function createApiKey(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const days = Number(text(form, "days"));
    // A day and not a time, so that a retry has the same body.
    const expires_at = days ? new Date(Date.now() + days * DAY).toISOString().slice(0, 10) : null;
    const body = { name: text(form, "name"), role: text(form, "role"), expires_at };
    const { key } = await unwrap(
      api.POST("/organizations/{id}/api-keys", { params: { path: { id }, ...idempotent(form) }, body }),
    );
    return { message: "Copy the key now. It will not be shown again.", secret: { label: "API key", value: key } };
  });
}

export async function revokeApiKey(id: string, key_id: string): Promise<FormState> {
  return await attempt(({ api }) =>
    unwrap(api.DELETE("/organizations/{id}/api-keys/{key_id}", { params: { path: { id, key_id } } }))
  );
}

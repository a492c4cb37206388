"use server";
import { type Schemas, unwrap } from "bulkhead";
import { attempt } from "@/lib/attempt";
import { type FormState, idempotent, text, texts } from "@/lib/form-state";

function fields(form: FormData): Schemas["NewRole"] {
  return { name: text(form, "name").trim(), permissions: texts(form, "permissions") };
}

export async function createRole(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const params = { path: { id }, ...idempotent(form) };
    await unwrap(api.POST("/organizations/{id}/roles", { params, body: fields(form) }));
  });
}

export async function updateRole(id: string, name: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/organizations/{id}/roles/{name}", { params: { path: { id, name } }, body: fields(form) }));
  });
}

export async function deleteRole(id: string, name: string): Promise<FormState> {
  return await attempt(({ api }) =>
    unwrap(api.DELETE("/organizations/{id}/roles/{name}", { params: { path: { id, name } } }))
  );
}

"use server";
import { unwrap } from "bulkhead";
import { attempt } from "@/lib/attempt";
import { type FormState, idempotent, text } from "@/lib/form-state";

export async function createProject(organization_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(
      api.POST("/projects", { params: idempotent(form), body: { organization_id, name: text(form, "name") } }),
    );
  });
}

export async function renameProject(id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/projects/{id}", { params: { path: { id } }, body: { name: text(form, "name") } }));
  });
}

export async function deleteProject(id: string): Promise<FormState> {
  return await attempt(({ api }) => unwrap(api.DELETE("/projects/{id}", { params: { path: { id } } })));
}

"use server";
import { unwrap } from "bulkhead";
import { redirect } from "next/navigation";
import { z } from "zod";
import { attempt } from "@/lib/attempt";
import { type FormState, idempotent, text, texts } from "@/lib/form-state";
import { Priority, Status } from "./choices.ts";

const IdOrNull = z.string().nullable().transform((id) => id || null);

const Choices = z.object({ status: Status, priority: Priority, assignee_id: IdOrNull, project_id: IdOrNull }).partial();

function typedFields(form: FormData) {
  const due_on = text(form, "due_on") || null;
  return { title: text(form, "title"), body: text(form, "body"), labels: texts(form, "labels"), due_on };
}

export async function createTicket(organization_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const body = { organization_id, ...typedFields(form), ...Choices.parse(Object.fromEntries(form)) };
    const ticket = await unwrap(api.POST("/tickets", { params: idempotent(form), body }));
    redirect(`/o/${ticket.organization_id}/tickets/${ticket.id}`);
  });
}

/** Optimistic locking: `version` keeps this from overwriting text that its sender has not seen. */
export async function editTicket(id: string, version: number, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const call = api.PATCH("/tickets/{id}", { params: { path: { id } }, body: { ...typedFields(form), version } });
    if ((await call).error?.code === "stale_version") {
      return { error: "Someone else has changed this ticket. Close this to see how, or save again to overwrite it." };
    }
    await unwrap(call);
  });
}

/** Sends one field and no version, so it undoes nobody's change to another. */
export async function choose(
  id: string,
  field: keyof z.infer<typeof Choices>,
  value: string | null,
): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.PATCH("/tickets/{id}", { params: { path: { id } }, body: Choices.parse({ [field]: value }) }));
  });
}

export async function deleteTicket(org: string, id: string): Promise<FormState> {
  return await attempt(async ({ api }) => {
    await unwrap(api.DELETE("/tickets/{id}", { params: { path: { id } } }));
    redirect(`/o/${org}/tickets`);
  });
}

export async function editComment(id: string, comment_id: string, form: FormData): Promise<FormState> {
  return await attempt(async ({ api }) => {
    const change = { params: { path: { id, comment_id } }, body: { body: text(form, "body") } };
    await unwrap(api.PATCH("/tickets/{id}/comments/{comment_id}", change));
  });
}

export async function deleteComment(id: string, comment_id: string): Promise<FormState> {
  return await attempt(({ api }) =>
    unwrap(api.DELETE("/tickets/{id}/comments/{comment_id}", { params: { path: { id, comment_id } } }))
  );
}

"use server";
import { unwrap } from "bulkhead";
import { attempt } from "@/lib/attempt";
import type { FormState } from "@/lib/form-state";

export async function deleteAttachment(id: string, attachment_id: string): Promise<FormState> {
  return await attempt(({ api }) =>
    unwrap(api.DELETE("/tickets/{id}/attachments/{attachment_id}", { params: { path: { id, attachment_id } } }))
  );
}

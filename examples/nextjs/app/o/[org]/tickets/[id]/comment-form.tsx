"use client";
import { Textarea } from "@mantine/core";
import { unwrap } from "bulkhead";
import { useRouter } from "next/navigation";
import type { ReactNode } from "react";
import { Form } from "@/components/form";
import { browserSession } from "@/lib/browser-session";
import { type FormState, idempotent, refusal, text } from "@/lib/form-state";

/** Calls the function straight from the browser. */
export function CommentForm({ ticketId: id }: { ticketId: string }): ReactNode {
  const router = useRouter();

  async function comment(form: FormData): Promise<FormState> {
    const request = { params: { path: { id }, ...idempotent(form) }, body: { body: text(form, "body") } };
    await unwrap(browserSession().api.POST("/tickets/{id}/comments", request));
    router.refresh();
    return {};
  }

  return (
    <Form action={(form) => comment(form).catch(refusal)} submit="Comment" clear={["body"]}>
      <Textarea
        name="body"
        aria-label="Comment"
        placeholder="Write a comment. Markdown works here."
        rows={3}
        resize="vertical"
        required
      />
    </Form>
  );
}

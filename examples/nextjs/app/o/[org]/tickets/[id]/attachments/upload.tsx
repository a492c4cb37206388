"use client";
import { Button, FileButton, Group } from "@mantine/core";
import { unwrap } from "bulkhead";
import { Paperclip } from "lucide-react";
import { useRouter } from "next/navigation";
import { type ReactNode, startTransition, useActionState, useRef } from "react";
import { Outcome } from "@/components/outcome";
import { browserSession } from "@/lib/browser-session";
import { type Advice, type FormState, refusal } from "@/lib/form-state";

/** The bytes go from the browser to Storage, through neither this app's server nor the function. */
async function upload(id: string, file: File): Promise<FormState> {
  const { api } = browserSession();
  const body = { file_name: file.name, content_type: file.type || "application/octet-stream", size: file.size };
  const created = await unwrap(api.POST("/tickets/{id}/attachments", { params: { path: { id } }, body }));
  if (!created.upload_url) return {};
  const request = { method: "PUT", headers: { "Content-Type": body.content_type }, body: file };
  const response = await fetch(created.upload_url, request).catch(() => null);
  if (response?.ok) return {};
  await api.DELETE("/tickets/{id}/attachments/{attachment_id}", {
    params: { path: { id, attachment_id: created.id } },
  });
  const failure: { message?: string } | undefined = await response?.json().catch(() => undefined);
  return { error: failure?.message ?? "The upload did not go through. Try again." };
}

export function Upload({ ticketId }: { ticketId: string }): ReactNode {
  const router = useRouter();
  const forgetFiles = useRef<() => void>(null);
  const [state, dispatch, pending] = useActionState(async (_: FormState, files: File[]): Promise<FormState> => {
    const details: string[] = [];
    let advice: Advice | undefined;
    for (const file of files) {
      const result = await upload(ticketId, file).catch(refusal);
      if (result.error) details.push(`${file.name}: ${result.error}`);
      advice ??= result.advice;
    }
    // Or choosing the same file again would do nothing.
    forgetFiles.current?.();
    router.refresh();
    return details.length > 0 ? { error: "Not attached:", details, advice } : {};
  }, {});

  return (
    <Group>
      <FileButton multiple resetRef={forgetFiles} onChange={(files) => startTransition(() => dispatch(files))}>
        {(props) => (
          <Button {...props} variant="default" size="xs" leftSection={<Paperclip />} loading={pending}>
            Attach files
          </Button>
        )}
      </FileButton>
      {!pending && <Outcome state={state} />}
    </Group>
  );
}

import { Anchor, Group, Text } from "@mantine/core";
import type { ReactNode } from "react";
import { RowDialog } from "@/components/form-dialog";
import { Section } from "@/components/page";
import { all, currentUser, type Organization } from "@/lib/data";
import { fileSize } from "@/lib/format";
import { session } from "@/lib/session";
import { deleteAttachment } from "./actions.ts";
import { Upload } from "./upload.tsx";

export async function Attachments({ org, ticketId }: { org: Organization; ticketId: string }): Promise<ReactNode> {
  const { api } = await session();
  const [user, attachments] = await Promise.all([
    currentUser(),
    all(api.items("/tickets/{id}/attachments", { params: { path: { id: ticketId } } })),
  ]);
  const mayWrite = org.can("tickets.write");
  return (
    <Section title="Attachments" hint={attachments.length === 0 && "No files yet."}>
      {attachments.map(({ id, file_name, size, created_by, uploaded_at }) => (
        <Group key={id} gap="xs" wrap="nowrap">
          <Text size="sm" flex={1}>
            {uploaded_at
              ? (
                <Anchor href={`/o/${org.id}/tickets/${ticketId}/attachments/${id}`}>
                  <bdi>{file_name}</bdi>
                </Anchor>
              )
              : <bdi>{file_name}</bdi>}{" "}
            <Text span c="dimmed">{uploaded_at ? fileSize(size) : "Upload not finished"}</Text>
          </Text>
          {(org.can("tickets.delete") || (mayWrite && created_by === user.id)) && (
            <RowDialog
              label="Delete"
              title={`Delete ${file_name}`}
              submit="Delete file"
              action={deleteAttachment.bind(null, ticketId, id)}
              danger
            >
              This cannot be undone.
            </RowDialog>
          )}
        </Group>
      ))}
      {mayWrite && <Upload ticketId={ticketId} />}
    </Section>
  );
}

import { Group, Paper, Text, Textarea, Title } from "@mantine/core";
import type { ReactNode } from "react";
import { RowDialog } from "@/components/form-dialog";
import { Markdown } from "@/components/markdown";
import { Initials, Time } from "@/components/values";
import { all, currentUser, type Organization } from "@/lib/data";
import { session } from "@/lib/session";
import { deleteComment, editComment } from "../actions.ts";
import { CommentForm } from "./comment-form.tsx";

export async function Comments({ org, ticketId }: { org: Organization; ticketId: string }): Promise<ReactNode> {
  const { api } = await session();
  const [user, comments] = await Promise.all([
    currentUser(),
    all(api.items("/tickets/{id}/comments", { params: { path: { id: ticketId }, query: { limit: 100 } } })),
  ]);
  return (
    <>
      <Title order={2}>Comments</Title>
      {comments.length === 0 && <Text size="sm" c="dimmed">Nobody has commented yet.</Text>}
      {comments.map(({ id, body, created_by, created_by_name, created_at, edited_at }) => {
        const author = created_by_name ?? "Someone";
        const mayEdit = created_by === user.id && org.can("comments.write");
        return (
          <Paper key={id} component="article" p="md">
            <Group gap={6} mb="xs" wrap="nowrap">
              <Initials name={author} />
              <Text size="sm" c="dimmed" flex={1}>
                <Text span fw={500} c="bright">{author}</Text> <Time at={created_at} /> {edited_at && "(edited)"}
              </Text>
              {mayEdit && (
                <RowDialog
                  label="Edit"
                  title="Edit the comment"
                  submit="Save comment"
                  action={editComment.bind(null, ticketId, id)}
                >
                  <Textarea label="Comment" name="body" defaultValue={body} rows={6} required data-autofocus />
                </RowDialog>
              )}
              {(mayEdit || org.can("comments.delete")) && (
                <RowDialog
                  label="Delete"
                  title="Delete the comment"
                  submit="Delete comment"
                  action={deleteComment.bind(null, ticketId, id)}
                  danger
                >
                  This cannot be undone.
                </RowDialog>
              )}
            </Group>
            <Markdown>{body}</Markdown>
          </Paper>
        );
      })}
      {org.can("comments.write") && <CommentForm ticketId={ticketId} />}
    </>
  );
}

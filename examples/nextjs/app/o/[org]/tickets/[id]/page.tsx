import { Badge, Flex, Group, Paper, SimpleGrid, Stack, Text } from "@mantine/core";
import { unwrap } from "bulkhead";
import { notFound } from "next/navigation";
import type { ReactNode } from "react";
import { FormDialog } from "@/components/form-dialog";
import { InstantSelect } from "@/components/instant-select";
import { Markdown } from "@/components/markdown";
import { Header } from "@/components/page";
import { currentUser, type Organization, organization, orNotFound } from "@/lib/data";
import { day, fromNow } from "@/lib/format";
import { session } from "@/lib/session";
import { choose, deleteTicket, editTicket } from "../actions.ts";
import { labelsOf, selectsOf } from "../data.ts";
import { TypedFields } from "../typed-fields.tsx";
import { Comments } from "./comments.tsx";
import { History } from "./history.tsx";
import panels from "./panels/eager.generated.ts";

/** What each file in `panels/` exports, to be shown beside the ticket. */
interface TicketPanel {
  /** A plural noun for what the panel lists, which is deleted with the ticket. */
  contents: string;
  Panel(props: { org: Organization; ticketId: string }): Promise<ReactNode>;
}

const PANELS = Object.values<TicketPanel>(panels);
const CONTENTS = ["comments", ...PANELS.map(({ contents }) => contents)].join(", ");

export default async function Ticket({ params }: PageProps<"/o/[org]/tickets/[id]">): Promise<ReactNode> {
  const { org: orgId, id } = await params;
  const org = await organization(orgId);
  const { api } = await session();
  const [ticket, user, labels, selects] = await Promise.all([
    unwrap(api.GET("/tickets/{id}", { params: { path: { id } } })),
    currentUser(),
    labelsOf(org.id),
    selectsOf(org.id),
  ]).catch(orNotFound);
  // The user may belong to the ticket's organization too.
  if (ticket.organization_id !== org.id) notFound();
  const mayEdit = org.can("tickets.write");

  return (
    <>
      <Header
        title={ticket.title}
        hint={`#${ticket.number}, filed by ${ticket.created_by_name ?? "someone"} ${fromNow(ticket.created_at)}`}
      >
        {mayEdit && (
          <FormDialog
            label="Edit"
            title="Edit the ticket"
            submit="Save changes"
            action={editTicket.bind(null, id, ticket.version)}
          >
            <TypedFields ticket={ticket} knownLabels={labels} />
          </FormDialog>
        )}
        {(org.can("tickets.delete") || (mayEdit && ticket.created_by === user.id)) && (
          <FormDialog
            label="Delete"
            title="Delete the ticket"
            submit="Delete ticket"
            action={deleteTicket.bind(null, org.id, id)}
            danger
          >
            Its {CONTENTS} and history go with it. This cannot be undone.
          </FormDialog>
        )}
      </Header>
      <SimpleGrid cols={{ base: 2, md: 4 }} spacing="xs">
        {selects.map(({ name, ...select }) => (
          <InstantSelect
            key={name}
            {...select}
            value={ticket[name] ?? ""}
            action={choose.bind(null, id, name)}
            disabled={!mayEdit}
          />
        ))}
      </SimpleGrid>
      <Flex gap="md" direction={{ base: "column", md: "row" }}>
        <Stack flex={1} miw={0}>
          <Paper p="md">
            {ticket.body ? <Markdown>{ticket.body}</Markdown> : <Text size="sm" c="dimmed">No description.</Text>}
            <Group gap={6} mt="sm" fz="sm" c="dimmed">
              {ticket.due_on ? `Due ${day(ticket.due_on)}` : "No due date"}
              {ticket.labels.map((label) => <Badge key={label} radius="sm">{label}</Badge>)}
            </Group>
          </Paper>
          <Comments org={org} ticketId={id} />
        </Stack>
        <Stack w={{ md: "19rem" }}>
          {PANELS.map(({ contents, Panel }) => <Panel key={contents} org={org} ticketId={id} />)}
          <History org={org.id} ticketId={id} />
        </Stack>
      </Flex>
    </>
  );
}

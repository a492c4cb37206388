import { Badge, Box, Group, Text } from "@mantine/core";
import { unwrap } from "bulkhead";
import { Plus, SearchX, Ticket } from "lucide-react";
import type { ReactNode } from "react";
import { ButtonLink, NextPageLink, TextLink } from "@/components/links";
import { Empty, Header, NoAccess, Row, Rows } from "@/components/page";
import { Initials, Status, Time } from "@/components/values";
import { namesIn, organization, orNotFound } from "@/lib/data";
import { day, words } from "@/lib/format";
import { session } from "@/lib/session";
import { projectsOf } from "../projects/data.ts";
import { PRIORITY_COLORS, STATUS_COLORS } from "./choices.ts";
import { TicketFilters, TicketQuery } from "./ticket-filters.tsx";

export default async function Tickets({ params, searchParams }: PageProps<"/o/[org]/tickets">): Promise<ReactNode> {
  const org = await organization((await params).org);
  if (!org.can("tickets.read")) return <NoAccess />;
  const query = TicketQuery.parse(await searchParams);
  const { api } = await session();
  const [page, projects, nameOf] = await Promise.all([
    unwrap(api.GET("/tickets", { params: { query: { organization_id: org.id, limit: 25, ...query } } })).catch(
      orNotFound,
    ),
    projectsOf(org.id),
    namesIn(org.id),
  ]);
  const here = `/o/${org.id}/tickets`;

  return (
    <>
      <Header title="Tickets" hint={`What ${org.name} is working on.`}>
        {org.can("tickets.write") && <ButtonLink href={`${here}/new`} leftSection={<Plus />}>New ticket</ButtonLink>}
      </Header>
      <TicketFilters org={org.id} />
      <Rows label="Tickets">
        {page.items.map((
          { id, number, title, status, priority, labels, due_on, project_id, assignee_id, created_at },
        ) => (
          <Row
            key={id}
            title={<TextLink href={`${here}/${id}`} c="inherit" underline="hover">{title}</TextLink>}
            hint={
              <Group gap="2px 12px" mt={2}>
                <span>#{number}</span>
                {projects.find((project) => project.id === project_id)?.name}
                <Time at={created_at} />
                {due_on && <span>Due {day(due_on)}</span>}
                {labels.map((label) => <Badge key={label} radius="sm">{label}</Badge>)}
              </Group>
            }
          >
            <Text size="sm" w={56} c={PRIORITY_COLORS[priority]}>{words(priority)}</Text>
            <Group w={112}>
              <Status value={status} color={STATUS_COLORS[status]} />
            </Group>
            <Box w={32}>
              {assignee_id && <Initials name={nameOf(assignee_id)} label={`Assigned to ${nameOf(assignee_id)}`} />}
            </Box>
          </Row>
        ))}
      </Rows>
      {page.items.length === 0 && (Object.values(query).some(Boolean)
        ? (
          <Empty icon={SearchX} title="No tickets match">
            Try fewer words, or <TextLink href={here}>clear the filters</TextLink>.
          </Empty>
        )
        : <Empty icon={Ticket} title="No tickets yet">File the first one, and it will show up here.</Empty>)}
      <NextPageLink cursor={page.next_cursor} />
    </>
  );
}

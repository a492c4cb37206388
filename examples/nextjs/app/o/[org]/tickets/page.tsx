import { unwrap } from "bulkhead";
import { Plus, Search, SearchX, Ticket } from "lucide-react";
import SearchForm from "next/form";
import Link from "next/link";
import type { ReactNode } from "react";
import { z } from "zod";
import { Avatar, Badge, Empty, Header, Older, Options, Time } from "@/components/ui";
import { membersOf, namesIn, organization, orNotFound } from "@/lib/data";
import { session } from "@/lib/session";
import { projectsOf } from "../projects/data.ts";
import { Priority, Status } from "./choices.ts";

/** An empty or mangled filter is no filter. */
const Filters = z.object({
  q: z.string().min(1).optional().catch(undefined),
  status: Status.optional().catch(undefined),
  priority: Priority.optional().catch(undefined),
  project_id: z.guid().optional().catch(undefined),
  assignee_id: z.guid().optional().catch(undefined),
  cursor: z.string().optional().catch(undefined),
});

export default async function Tickets({ params, searchParams }: PageProps<"/o/[org]/tickets">): Promise<ReactNode> {
  const org = await organization((await params).org);
  const { cursor, ...filters } = Filters.parse(await searchParams);
  const active = Object.fromEntries(Object.entries(filters).filter(([, value]) => value));
  const { api } = await session();
  const [page, projects, members, nameOf] = await Promise.all([
    unwrap(api.GET("/tickets", { params: { query: { organization_id: org.id, limit: 25, cursor, ...filters } } }))
      .catch(orNotFound),
    projectsOf(org.id),
    membersOf(org.id),
    namesIn(org.id),
  ]);
  const here = `/o/${org.id}/tickets`;

  return (
    <>
      <Header title="Tickets" hint={`What ${org.name} is working on.`}>
        <Link className="button primary" href={`${here}/new`}>
          <Plus aria-hidden /> New ticket
        </Link>
      </Header>

      <SearchForm action={here} role="search" className="inline filters" key={JSON.stringify(active)}>
        <input
          name="q"
          type="search"
          aria-label="Search"
          placeholder="Search tickets"
          maxLength={200}
          defaultValue={filters.q}
        />
        <select name="status" aria-label="Status" defaultValue={filters.status}>
          <option value="">Any status</option>
          <Options values={Status.options} />
        </select>
        <select name="priority" aria-label="Priority" defaultValue={filters.priority}>
          <option value="">Any priority</option>
          <Options values={Priority.options} />
        </select>
        <select name="project_id" aria-label="Project" defaultValue={filters.project_id}>
          <option value="">Any project</option>
          {projects.map(({ id, name }) => <option key={id} value={id}>{name}</option>)}
        </select>
        <select name="assignee_id" aria-label="Assignee" defaultValue={filters.assignee_id}>
          <option value="">Anyone</option>
          {members.map(({ user_id, name }) => <option key={user_id} value={user_id}>{name}</option>)}
        </select>
        <button type="submit">
          <Search aria-hidden /> Find
        </button>
      </SearchForm>

      <ul className="list" aria-label="Tickets">
        {page.items.map((ticket) => (
          <li key={ticket.id} className="ticket">
            <span className="number">#{ticket.number}</span>
            <div className="grow">
              <Link href={`${here}/${ticket.id}`} className="cover" prefetch={false}>{ticket.title}</Link>
              <small className="meta">
                {ticket.project_id && <span>{projects.find(({ id }) => id === ticket.project_id)?.name}</span>}
                <Time at={ticket.created_at} />
                {ticket.labels.map((label) => <span key={label} className="tag">{label}</span>)}
              </small>
            </div>
            <span className="priority" data-value={ticket.priority}>{ticket.priority}</span>
            <Badge value={ticket.status} />
            {ticket.assignee_id
              ? <Avatar name={nameOf(ticket.assignee_id)} label={`Assigned to ${nameOf(ticket.assignee_id)}`} />
              : <span className="avatar nobody" />}
          </li>
        ))}
      </ul>
      {page.items.length === 0 && (Object.keys(active).length > 0
        ? (
          <Empty icon={SearchX} title="No tickets match">
            Try fewer words, or <Link href={here}>clear the filters</Link>.
          </Empty>
        )
        : <Empty icon={Ticket} title="No tickets yet">File the first one, and it will show up here.</Empty>)}
      <Older cursor={page.next_cursor} query={active} />
    </>
  );
}

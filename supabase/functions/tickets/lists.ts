import { createRoute, z } from "@hono/zod-openapi";
import { type Db, run } from "../../../functions-shared/database.ts";
import { Day, Id, Name } from "../../../functions-shared/fields.ts";
import {
  decodeCursor,
  decodeKey,
  encodeKey,
  type Page,
  paged,
  pageOf,
  toPage,
} from "../../../functions-shared/paging.ts";
import { json } from "../../../functions-shared/route-parts.ts";
import { userRoutes } from "../../../functions-shared/user-function.ts";
import { COLUMNS, Label, LabelQuery, Priority, Ticket, TicketQuery } from "./schemas.ts";

type Ticket = z.infer<typeof Ticket>;
type Position = Record<string, string | null>;

const Time = z.iso.datetime({ offset: true });

/** The fields of the last ticket that a cursor carries, for each order but the default one. */
const POSITIONS = {
  updated_at: z.object({ updated_at: Time, id: Id }),
  due_on: z.object({ due_on: Day.nullable(), id: Id }),
  priority: z.object({ priority: Priority, created_at: Time, id: Id }),
};

function positionOf({ sort = "created_at", cursor }: TicketQuery): Position | undefined {
  if (sort !== "created_at") return decodeKey<Position>(cursor, POSITIONS[sort]);
  const after = decodeCursor(cursor);
  return after && { created_at: after.createdAt, id: after.id };
}

async function listThroughFunction(db: Db, query: TicketQuery): Promise<Page<Ticket>> {
  const { organization_id, status, priority, label, assignee_id, limit, cursor: _, sort = "created_at", ...filters } =
    query;
  const tickets = await run(
    db.rpc("list_tickets", {
      ...filters,
      ...assignee_id === "none" ? { unassigned: true } : { assignee_id },
      org_id: organization_id,
      statuses: status,
      priorities: priority,
      labels: label,
      sort,
      after: positionOf(query),
      max_rows: limit + 1,
    }).select(COLUMNS),
  );
  const page = toPage(tickets, query);
  if (sort === "created_at" || page.next_cursor === null) return page;
  return { ...page, next_cursor: encodeKey(POSITIONS[sort].parse(page.items.at(-1))) };
}

/** A plain query is quicker where it will do: for the newest tickets that have one value in each of some columns. */
async function listTickets(db: Db, query: TicketQuery): Promise<Page<Ticket>> {
  const { q = "", label, due_before, updated_since, sort = "created_at", status = [], priority = [], ...rest } = query;
  const isPlain = !q.trim() && !label && !due_before && !updated_since && sort === "created_at" &&
    status.length < 2 && priority.length < 2 && query.assignee_id !== "none";
  if (!isPlain) return listThroughFunction(db, query);

  const { limit: _limit, cursor: _cursor, ...exact } = rest;
  const columns = { ...exact, ...status[0] && { status: status[0] }, ...priority[0] && { priority: priority[0] } };
  return toPage(await run(paged(db.from("tickets").select(COLUMNS).match(columns), query)), query);
}

export const listRoutes = userRoutes();

listRoutes.openapi(
  createRoute({
    method: "get",
    path: "/",
    operationId: "listTickets",
    summary: "List, filter, sort and search an organization's tickets",
    request: { query: TicketQuery },
    responses: { 200: json(pageOf(Ticket), "Newest first, unless sorted otherwise") },
  }),
  async (c) => c.json(await listTickets(c.var.db, c.req.valid("query")), 200),
);

listRoutes.openapi(
  createRoute({
    method: "get",
    path: "/labels",
    operationId: "listLabels",
    summary: "List the labels that an organization's tickets have",
    request: { query: LabelQuery },
    responses: { 200: json(pageOf(Label), "In alphabetical order") },
  }),
  async (c) => {
    const { organization_id: org_id, limit, cursor } = c.req.valid("query");
    const labels = await run(
      c.var.db.rpc("list_ticket_labels", { org_id, after: decodeKey(cursor, Name), max_rows: limit + 1 }),
    );
    const next_cursor = labels.length > limit ? encodeKey(labels[limit - 1]?.label) : null;
    return c.json({ items: labels.slice(0, limit), next_cursor }, 200);
  },
);

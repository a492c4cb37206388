// The operations of tickets through both APIs, in addition to core's.
import { ok } from "../support/backend.ts";
import { row, testBothApis as testWithCoreOperations } from "../support/apis.ts";

const keyHeader = (key) => key === undefined ? {} : { "Idempotency-Key": key };

const functions = {
  createProject: (as, fields) => as.post("/projects", fields),
  updateProject: (as, { id }, fields) => as.patch(`/projects/${id}`, fields),
  deleteProject: (as, { id }) => as.delete(`/projects/${id}`),

  createTicket: (as, fields, key) => as.post("/tickets", fields, keyHeader(key)),
  updateTicket: (as, { id }, fields) => as.patch(`/tickets/${id}`, fields),
  deleteTicket: (as, { id }) => as.delete(`/tickets/${id}`),
  search: async (as, org, q) => ok(await as.get(`/tickets?${new URLSearchParams({ organization_id: org, q })}`)).items,

  comment: (as, ticket, body, key) => as.post(`/tickets/${ticket.id}/comments`, { body }, keyHeader(key)),
  updateComment: (as, { id, ticket_id }, body) => as.patch(`/tickets/${ticket_id}/comments/${id}`, { body }),
  deleteComment: (as, { id, ticket_id }) => as.delete(`/tickets/${ticket_id}/comments/${id}`),
};

const dataApi = {
  createProject: (as, fields) => row(as.from("projects").insert(fields)),
  updateProject: (as, { id }, fields) => row(as.from("projects").update(fields).eq("id", id)),
  deleteProject: (as, { id }) => as.from("projects").delete().eq("id", id),

  createTicket: (as, fields, idempotency_key) =>
    idempotency_key === undefined
      ? row(as.from("tickets").insert(fields))
      : as.rpc("create_ticket", { fields, idempotency_key }),
  updateTicket: (as, { id }, fields) => row(as.from("tickets").update(fields).eq("id", id)),
  deleteTicket: (as, { id }) => as.from("tickets").delete().eq("id", id),
  search: async (as, org, q) => ok(await as.rpc("search_tickets", { org_id: org, q })),

  comment: (as, { id, organization_id }, body, idempotency_key) =>
    idempotency_key === undefined
      ? row(as.from("ticket_comments").insert({ organization_id, ticket_id: id, body }))
      : as.rpc("create_comment", { ticket_id: id, body, idempotency_key }),
  updateComment: (as, { id }, body) => row(as.from("ticket_comments").update({ body }).eq("id", id)),
  deleteComment: (as, { id }) => as.from("ticket_comments").delete().eq("id", id),
};

const OPERATIONS = { "function": functions, "Data API": dataApi };

/** Declares the test twice: once through the functions, and once through the Data API. */
export function testBothApis(story, test) {
  testWithCoreOperations(story, (api) => test({ ...api, ...OPERATIONS[api.name] }));
}

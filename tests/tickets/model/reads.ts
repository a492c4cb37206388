// The reads that users make, planned like the writes. `rows` is exactly what the response must contain.
import { exists, expectedRows, hasRole, needs, pendingIn } from "./model.ts";

function visibleRows(world, user, table) {
  return expectedRows(world)[table].filter(({ org, least }) => hasRole(user, org, least)).map(({ row }) => row);
}

const LISTS = {
  organization_members: (org) => `/organizations/${org.id}/members?`,
  invitations: (org) => `/invitations?organization_id=${org.id}&`,
  projects: (org) => `/projects?organization_id=${org.id}&`,
  tickets: (org) => `/tickets?organization_id=${org.id}&`,
};

/** A non-member's list is empty. A member whose role is too low is told so by the function. */
const refusalOfAdminList = (user, org, api) =>
  api === "function" && needs(user, org, "admin") === "forbidden" ? "forbidden" : undefined;

const getting = (table) => ({ world, user, thing }) => ({
  refusal: needs(user, thing),
  function: () => user.get(`/${table}/${thing.id}`),
  dataApi: () => user.from(table).select().eq("id", thing.id).maybeSingle(),
  rows: visibleRows(world, user, table).filter((row) => row.id === thing.id),
  isOne: true,
});

export const READS = {
  "read a whole table": {
    weight: 8,
    plan({ world, user, pick }) {
      const table = pick(Object.keys(expectedRows(world)));
      return { dataApi: () => user.from(table).select(), rows: visibleRows(world, user, table) };
    },
  },
  // The model keeps no copy of these, so they are only checked for foreign ids.
  "read a whole log": {
    plan: ({ user, pick }) => ({
      dataApi: () => user.from(pick(["ticket_history", "audit_log"])).select(),
      mayBeEmpty: true,
    }),
  },
  "list one's organizations, with all that hangs on them": {
    weight: 2,
    plan: ({ world, user }) => ({
      function: () => user.get("/organizations?limit=100"),
      dataApi: () =>
        user.from("organizations")
          .select("*, invitations(*), projects(*), audit_log(*), tickets(*, ticket_comments(*), ticket_history(*))"),
      rows: visibleRows(world, user, "organizations"),
    }),
  },
  "list what an organization has": {
    on: "organizations",
    weight: 8,
    plan({ world, user, thing: org, pick, api }) {
      const table = pick(Object.keys(LISTS));
      return {
        refusal: table === "invitations" ? refusalOfAdminList(user, org, api) : undefined,
        function: () => user.get(`${LISTS[table](org)}limit=100`),
        dataApi: () => user.from(table).select().eq("organization_id", org.id),
        rows: visibleRows(world, user, table).filter((row) => row.organization_id === org.id),
      };
    },
  },
  "get an organization": { on: "organizations", weight: 2, plan: getting("organizations") },
  "get a project": { on: "projects", weight: 2, plan: getting("projects") },
  "get a ticket": { on: "tickets", weight: 2, plan: getting("tickets") },
  "list a ticket's comments": {
    on: "tickets",
    weight: 2,
    plan: ({ world, user, thing: ticket, api }) => ({
      refusal: api === "function" ? needs(user, ticket) : undefined,
      function: () => user.get(`/tickets/${ticket.id}/comments?limit=100`),
      dataApi: () => user.from("ticket_comments").select().eq("ticket_id", ticket.id),
      rows: visibleRows(world, user, "ticket_comments").filter((row) => row.ticket_id === ticket.id),
    }),
  },
  "search": {
    on: "organizations",
    weight: 2,
    plan: ({ world, user, thing: org }) => ({
      function: () => user.get(`/tickets?organization_id=${org.id}&q=text&limit=100`),
      dataApi: () => user.rpc("search_tickets", { org_id: org.id, q: "text", max_rows: 100 }),
      rows: visibleRows(world, user, "tickets").filter((row) => row.organization_id === org.id),
    }),
  },
  "read profiles": {
    weight: 2,
    plan: ({ world, user }) => ({
      dataApi: () => user.from("profiles").select(),
      rows: world.users
        .filter((other) =>
          other === user || world.organizations.some((org) => hasRole(user, org) && hasRole(other, org))
        )
        .map(({ id, email }) => ({ id, email })),
    }),
  },
  "list the invitations to oneself": {
    weight: 2,
    plan: ({ world, user }) => ({
      function: () => user.get("/invitations/mine?limit=100"),
      dataApi: () => user.rpc("my_invitations"),
      rows: world.organizations.filter(exists).flatMap((org) => pendingIn(world, org, user)).map(({ id }) => ({ id })),
    }),
  },
  "read the audit log": {
    on: "organizations",
    weight: 2,
    plan: ({ user, thing: org, api }) => ({
      refusal: refusalOfAdminList(user, org, api),
      function: () => user.get(`/organizations/${org.id}/audit-log?action=organization.created`),
      dataApi: () => user.from("audit_log").select().match({ organization_id: org.id, action: "organization.created" }),
      rows: hasRole(user, org, "admin") ? [{ target_id: org.id }] : [],
    }),
  },
  "read the plan": {
    on: "organizations",
    weight: 2,
    plan: ({ user, thing: org }) => ({
      refusal: needs(user, org),
      function: () => user.get(`/billing?organization_id=${org.id}`),
      dataApi: () => user.rpc("billing_summary", { org_id: org.id }),
      rows: [{ plan: "free" }],
    }),
  },
  "export": {
    on: "organizations",
    weight: 2,
    plan: ({ user, thing: org }) => ({
      refusal: needs(user, org, "owner"),
      function: () => user.get(`/organizations/${org.id}/export`),
      dataApi: () => user.rpc("export_organization", { org_id: org.id }),
    }),
  },
};

// The reads that users make, planned like the writes. `rows` is exactly what the response must contain.
import { exists, needs, needsRow, roleOf } from "./access.ts";
import { expectedRows, pendingIn } from "./model.ts";

function visibleRows(world, user, table) {
  // The organization's own row takes no permission, nor MFA.
  const sees = ({ org, seenWith }) => seenWith ? !needs(user, org, seenWith) : roleOf(user, org);
  return expectedRows(world)[table].filter(sees).map(({ row }) => row);
}

const LISTS = {
  organization_members: (org) => `/organizations/${org.id}/members?`,
  api_keys: (org) => `/organizations/${org.id}/api-keys?`,
  invitations: (org) => `/invitations?organization_id=${org.id}&`,
  projects: (org) => `/projects?organization_id=${org.id}&`,
  tickets: (org) => `/tickets?organization_id=${org.id}&`,
};

const ADMIN_LISTS = { invitations: "invitations.read", api_keys: "api_keys.manage", audit_log: "audit_log.read" };

/** A non-member's list is empty. A member who may not read it is told why by the function. */
function refusalOfList(user, org, api, table) {
  return api === "function" && table in ADMIN_LISTS && roleOf(user, org)
    ? needs(user, org, ADMIN_LISTS[table])
    : undefined;
}

const getting = (table) => ({ world, user, thing }) => {
  const rows = visibleRows(world, user, table).filter((row) => row.id === thing.id);
  return {
    refusal: rows.length === 0 ? "not_found" : undefined,
    function: () => user.get(`/${table}/${thing.id}`),
    dataApi: () => user.from(table).select().eq("id", thing.id).maybeSingle(),
    rows,
    isOne: true,
  };
};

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
        refusal: refusalOfList(user, org, api, table),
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
      refusal: api === "function" ? needsRow(user, ticket, "tickets.read") : undefined,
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
      rows: [...world.users, ...world.keys]
        .filter((other) =>
          other === user ||
          world.organizations.some((org) => !needs(user, org) && (other.org === org || org.members.has(other)))
        )
        .map(({ id, email }) => ({ id, email })),
    }),
  },
  "list the invitations to oneself": {
    weight: 2,
    plan: ({ world, user }) => ({
      refusal: user.isKey ? "forbidden" : undefined,
      function: () => user.get("/invitations/mine?limit=100"),
      dataApi: () => user.rpc("my_invitations"),
      rows: world.organizations.filter(exists).flatMap((org) => pendingIn(world, org, user)).map(({ id }) => ({ id })),
    }),
  },
  "read the audit log": {
    on: "organizations",
    weight: 2,
    plan: ({ user, thing: org, api }) => ({
      refusal: refusalOfList(user, org, api, "audit_log"),
      function: () => user.get(`/organizations/${org.id}/audit-log?action=organization.created`),
      dataApi: () => user.from("audit_log").select().match({ organization_id: org.id, action: "organization.created" }),
      rows: needs(user, org, "audit_log.read") ? [] : [{ target_id: org.id }],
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
      refusal: needs(user, org, "organization.export"),
      function: () => user.get(`/organizations/${org.id}/export`),
      dataApi: () => user.rpc("export_organization", { org_id: org.id }),
    }),
  },
};

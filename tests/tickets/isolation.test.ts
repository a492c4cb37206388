// Two organizations with projects, tickets and comments: every command, embedded joins, both APIs.
import assert from "node:assert/strict";
import { assertDataApiIsolates, assertFunctionsIsolate, assertRowsStayInOrganization } from "../support/isolation.ts";
import { ok, organization, refused, team, uniqueEmail } from "../support/mod.ts";

async function teamWithTickets() {
  const people = await team();
  const { org: organization_id, owner } = people;
  const project = ok(await owner.post("/projects", { organization_id, name: "Secret" }));
  const ticket = ok(await owner.post("/tickets", { organization_id, title: "Secret", project_id: project.id }));
  ok(await owner.patch(`/tickets/${ticket.id}`, { assignee_id: owner.id }));
  const comment = ok(await owner.post(`/tickets/${ticket.id}/comments`, { body: "Secret" }));
  const invitation = ok(await owner.post("/invitations", { organization_id, email: uniqueEmail(), send_email: false }));
  return { ...people, project, ticket, comment, invitation };
}

Deno.test("through the Data API, non-members read and change no project, ticket, comment or history", async () => {
  const [ours, theirs] = [await teamWithTickets(), await teamWithTickets()];
  await assertDataApiIsolates(ours, theirs, ["projects", "tickets", "ticket_comments", "ticket_history"]);
});

Deno.test("embedded joins through a member of both organizations do not lead to the other's tickets", async () => {
  const [ours, theirs] = [await teamWithTickets(), await teamWithTickets()];
  ok(await ours.owner.rpc("invite_member", { org_id: ours.org, new_user_id: theirs.owner.id, new_role: "member" }));

  const profiles = ok(
    await ours.owner.from("profiles").select(`id,
      organizations!created_by(*), projects(*), tickets(*), ticket_comments(*), ticket_history(*), invitations!invited_by(*),
      organization_members(*, tickets(*), organizations(*, audit_log(*), organization_members(profiles(*))))`),
  );
  assert.ok(profiles.some(({ id }) => id === theirs.owner.id));
  const seen = JSON.stringify(profiles);
  assert.ok(seen.includes(ours.ticket.id));
  for (const id of [theirs.org, theirs.member.id]) assert.ok(!seen.includes(id));
});

Deno.test("through the functions, another tenant's projects and tickets get the same response as missing ones", async () => {
  const [ours, theirs] = [await teamWithTickets(), await teamWithTickets()];
  const requests = ({ org, project, ticket, comment }) => [
    ["POST", "/projects", { organization_id: org, name: "Ours" }],
    ["GET", `/projects/${project.id}`],
    ["PATCH", `/projects/${project.id}`, { name: "Ours" }],
    ["DELETE", `/projects/${project.id}`],
    ["POST", "/tickets", { organization_id: org, title: "Ours" }],
    ["POST", "/tickets", { organization_id: org, title: "Ours" }, { "Idempotency-Key": "key" }],
    ["GET", `/tickets/${ticket.id}`],
    ["PATCH", `/tickets/${ticket.id}`, { title: "Ours", version: 99 }],
    ["DELETE", `/tickets/${ticket.id}`],
    ["GET", `/tickets/${ticket.id}/history`],
    ["GET", `/tickets/${ticket.id}/comments`],
    ["POST", `/tickets/${ticket.id}/comments`, { body: "Ours" }],
    ["PATCH", `/tickets/${ticket.id}/comments/${comment.id}`, { body: "Ours" }],
    ["DELETE", `/tickets/${ticket.id}/comments/${comment.id}`],
  ];
  const none = { id: crypto.randomUUID() };
  await assertFunctionsIsolate(ours, theirs, {
    foreign: requests(theirs),
    missing: requests({ org: none.id, project: none, ticket: none, comment: none }),
    lists: [
      `/projects?organization_id=${theirs.org}`,
      `/tickets?organization_id=${theirs.org}`,
      `/tickets?organization_id=${theirs.org}&q=secret`,
    ],
  });
});

Deno.test("no project, ticket or comment moves to another organization, whoever tries", async () => {
  const ours = await teamWithTickets();
  const other = await organization(ours.owner, "Other");
  refused(await ours.owner.patch(`/tickets/${ours.ticket.id}`, { organization_id: other }), 422);
  await assertRowsStayInOrganization(ours, other, ["projects", "tickets", "ticket_comments"]);
});

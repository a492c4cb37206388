import assert from "node:assert/strict";
import { testBothApis } from "./support.ts";
import { allItems, ok, organization, refused, sql, team } from "../support/mod.ts";

async function filed(api, fields) {
  const people = await team();
  const draft = { organization_id: people.org, title: "The printer jams", ...fields };
  return { ...people, draft, ticket: ok(await api.createTicket(people.member, draft), 201) };
}

/** The function names the field; the Data API passes on the constraint's SQLSTATE. */
function invalid(response, field, sqlState) {
  if (response.error) assert.equal(response.error.code, sqlState, field);
  else assert.match(refused(response, 422).errors[0].path, new RegExp(`^${field}`));
}

testBothApis("members create and rename projects; admins delete them, and the tickets stay", async (api) => {
  const { org, admin, member, ticket } = await filed(api);
  const project = ok(await api.createProject(member, { organization_id: org, name: "Site" }), 201);
  assert.equal(ok(await api.updateProject(member, project, { name: "Website" })).name, "Website");
  assert.deepEqual(await allItems(member, `/projects?organization_id=${org}`), [
    ok(await member.get(`/projects/${project.id}`)),
  ]);
  ok(await api.updateTicket(member, ticket, { project_id: project.id }));

  refused(await api.deleteProject(member, project), 403, "forbidden");
  ok(await api.deleteProject(admin, project), 204);
  assert.equal(ok(await member.get(`/tickets/${ticket.id}`)).project_id, null);
});

testBothApis("deleting a project takes turns with the removal of a member, as both rewrite tickets", async (api) => {
  const { org, admin, member } = await team();
  const project = ok(await api.createProject(member, { organization_id: org, name: "Site" }));
  await using leaving = await member.begin();
  await leaving.sql`delete from organization_members where organization_id = ${org} and user_id = ${member.id}`;
  const deletion = Promise.resolve(api.deleteProject(admin, project));
  await leaving.blocks();
  await leaving.commit();
  ok(await deletion);
});

Deno.test("writing into a ticket or an organization that is being deleted is a 404", async () => {
  const { org, owner, member } = await team();
  const draft = { organization_id: org, title: "Late" };
  const ticket = ok(await member.post("/tickets", draft));
  for (
    const [table, id, write] of [
      ["tickets", ticket.id, () => member.post(`/tickets/${ticket.id}/comments`, { body: "Late" })],
      ["organizations", org, () => member.post("/tickets", draft)],
    ]
  ) {
    await using deleting = await owner.begin();
    await deleting.sql`delete from ${deleting.sql(table)} where id = ${id}`;
    const late = write();
    await deleting.blocks();
    await deleting.commit();
    refused(await late, 404, "not_found");
  }
});

testBothApis("tickets are numbered per organization, in parallel too, and no number comes twice", async (api) => {
  const { member, draft, ticket } = await filed(api);
  const batch = await Promise.all(Array.from({ length: 20 }, () => api.createTicket(member, draft)));
  const numbers = [ticket, ...batch.map((response) => ok(response))].map(({ number }) => number).sort((a, b) => a - b);
  assert.deepEqual(numbers, Array.from({ length: 21 }, (_, index) => index + 1));

  ok(await member.from("tickets").delete().eq("number", 21));
  assert.equal(ok(await api.createTicket(member, draft)).number, 22);
  assert.equal(
    ok(await api.createTicket(member, { ...draft, organization_id: await organization(member) })).number,
    1,
  );
  // The function does not know the field, and the Data API has no grant on the column.
  const status = api.name === "function" ? 422 : 403;
  refused(await api.createTicket(member, { ...draft, number: 99 }), status);
  refused(await api.updateTicket(member, ticket, { number: 99 }), status);
});

Deno.test("an import keeps its numbers, and new tickets go on after them", async () => {
  const { org, member } = await team();
  await sql`insert into tickets (organization_id, title, number) values (${org}, 'Old', 70), (${org}, 'Older', 7)`;
  assert.equal(ok(await member.post("/tickets", { organization_id: org, title: "New" })).number, 71);
});

testBothApis("the limits are enforced, and count characters", async (api) => {
  const labels = Array.from({ length: 20 }, (_, index) => `label ${index}`);
  const atTheLimit = { title: "😀".repeat(200), body: "😀".repeat(65_536), labels };
  const { member, draft, ticket } = await filed(api, atTheLimit);
  assert.equal(ticket.body, atTheLimit.body);

  for (
    const [field, value] of [
      ["title", "x".repeat(201)],
      ["title", " \n"],
      ["body", "x".repeat(65_537)],
      ["labels", [...labels, "one more"]],
      ["labels", [""]],
      ["labels", [null]],
      ["labels", [["nested"]]],
      ["status", "done"],
      ["priority", "asap"],
      ["due_on", "infinity"],
    ]
  ) {
    invalid(await api.createTicket(member, { ...draft, [field]: value }), field, "23514");
    invalid(await api.updateTicket(member, ticket, { [field]: value }), field, "23514");
  }
});

testBothApis("a member edits any ticket but deletes only their own; an admin deletes any", async (api) => {
  const { owner, admin, member, draft, ticket } = await filed(api);
  const owners = ok(await api.createTicket(owner, draft));
  ok(await api.updateTicket(member, owners, { status: "resolved" }));
  refused(await api.deleteTicket(member, owners), 403, "forbidden");
  ok(await api.deleteTicket(member, ticket), 204);
  ok(await api.deleteTicket(admin, owners), 204);
  assert.deepEqual(ok(await owner.from("tickets").select()), []);
});

testBothApis("an assignee is a member, and leaving unassigns", async (api) => {
  const { org, admin, member, nonMember, ticket } = await filed(api);
  invalid(await api.updateTicket(member, ticket, { assignee_id: nonMember.id }), "assignee_id", "23503");
  ok(await api.updateTicket(member, ticket, { assignee_id: admin.id }));
  ok(await api.removeMember(admin, org, admin));
  const { assignee_id, version } = ok(await member.get(`/tickets/${ticket.id}`));
  assert.deepEqual([assignee_id, version], [null, 3]);
});

testBothApis("a stale version changes nothing, also when the other edit is still in flight", async (api) => {
  const { admin, member, ticket } = await filed(api);
  assert.equal(ok(await api.updateTicket(member, ticket, { title: "First", version: 1 })).version, 2);
  for (const version of [1, 3]) {
    refused(await api.updateTicket(admin, ticket, { title: "Stale", version }), 409, "stale_version");
  }

  await using winner = await member.begin();
  await winner.sql`update tickets set title = 'Winner', version = 2 where id = ${ticket.id}`;
  const loser = Promise.resolve(api.updateTicket(admin, ticket, { title: "Loser", version: 2 }));
  await winner.blocks();
  await winner.commit();
  refused(await loser, 409, "stale_version");
  const { title, version } = ok(await member.get(`/tickets/${ticket.id}`));
  assert.deepEqual([title, version], ["Winner", 3]);
});

testBothApis("the history says who changed what, and nobody can write it", async (api) => {
  const { owner, admin, member, ticket } = await filed(api);
  ok(await api.updateTicket(admin, ticket, { status: "in_progress", due_on: "2027-01-31", title: ticket.title }));
  ok(await api.updateTicket(admin, ticket, { status: "in_progress" }));
  ok(await api.updateTicket(member, ticket, { labels: ["bug"] }));

  const history = await allItems(member, `/tickets/${ticket.id}/history?limit=1`);
  assert.deepEqual(history.map(({ actor_id, version, changes }) => [actor_id, version, changes]), [
    [admin.id, 2, { before: { status: "open", due_on: null }, after: { status: "in_progress", due_on: "2027-01-31" } }],
    [member.id, 3, { before: { labels: [] }, after: { labels: ["bug"] } }],
  ]);
  refused(await owner.from("ticket_history").delete().eq("ticket_id", ticket.id), 403);
});

testBothApis("only its author edits a comment; they and admins delete it", async (api) => {
  const { owner, admin, member, ticket } = await filed(api);
  const [members, owners] = [
    ok(await api.comment(member, ticket, "One"), 201),
    ok(await api.comment(owner, ticket, "Two")),
  ];
  refused(await api.updateComment(owner, members, "Put in their mouth"), 403);
  assert.notEqual(ok(await api.updateComment(member, members, "One, edited")).edited_at, null);
  const comments = await allItems(admin, `/tickets/${ticket.id}/comments?limit=1`);
  assert.deepEqual(comments.map(({ body }) => body), ["One, edited", "Two"]);

  refused(await api.deleteComment(member, owners), 403, "forbidden");
  ok(await api.deleteComment(member, members), 204);
  ok(await api.deleteComment(admin, owners), 204);
  assert.deepEqual(ok(await member.get(`/tickets/${ticket.id}/comments`)).items, []);
  invalid(await api.comment(member, ticket, " "), "body", "23514");
});

testBothApis("comments commit in the order in which they are paged", async (api) => {
  const { org, admin, member, ticket } = await filed(api);
  await using slow = await member.begin();
  await slow.sql`insert into ticket_comments (organization_id, ticket_id, body) values (${org}, ${ticket.id}, 'Slow')`;
  const quick = Promise.resolve(api.comment(admin, ticket, "Quick"));
  await slow.blocks();
  await slow.commit();
  ok(await quick);
  assert.deepEqual((await allItems(admin, `/tickets/${ticket.id}/comments`)).map(({ body }) => body), [
    "Slow",
    "Quick",
  ]);
});

testBothApis("a retry with the same idempotency key gets the first result", async (api) => {
  const { org, admin, member, draft, ticket } = await filed(api);
  const first = ok(await api.createTicket(member, draft, "key"));
  ok(await api.updateTicket(member, first, { title: "Edited since" }));
  assert.deepEqual(ok(await api.createTicket(member, draft, "key")), first);
  refused(await api.createTicket(member, { ...draft, title: "Another" }, "key"), 422, "idempotency_key_reused");
  assert.notEqual(ok(await api.createTicket(admin, draft, "key")).id, first.id);

  const comment = ok(await api.comment(member, ticket, "Once", "key"));
  assert.deepEqual(ok(await api.comment(member, ticket, "Once", "key")), comment);
  assert.equal(ok(await member.from("ticket_comments").select()).length, 1);

  ok(await api.removeMember(admin, org, member));
  assert.match(JSON.stringify(await api.createTicket(member, draft, "key")), /not_found/);
});

testBothApis(
  "a retry that overtakes the first request waits for it, and a failed request frees its key",
  async (api) => {
    const { member, nonMember, draft } = await filed(api);
    invalid(await api.createTicket(member, { ...draft, assignee_id: nonMember.id }, "key"), "assignee_id", "23503");

    await using first = await member.begin();
    const [{ id }] = await first.sql`select id from create_ticket(${first.sql.json(draft)}, 'key')`;
    const retry = Promise.resolve(api.createTicket(member, draft, "key"));
    await first.blocks();
    await first.commit();
    assert.equal(ok(await retry).id, id);
  },
);

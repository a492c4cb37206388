// Two organizations, every table, every command, embedded joins, both APIs.
import assert from "node:assert/strict";
import { assertDataApiIsolates, assertFunctionsIsolate, assertRowsStayInOrganization } from "./support/isolation.ts";
import { apiKey, ok, organization, team, uniqueEmail } from "./support/mod.ts";
import { notesTable } from "./support/notes.ts";

async function teamWithData(notes) {
  const people = await team();
  const { org: organization_id, owner } = people;
  const note = ok(await notes.add(owner, organization_id, "Secret"));
  const invitation = ok(await owner.post("/invitations", { organization_id, email: uniqueEmail(), send_email: false }));
  ok(await owner.post(`/organizations/${organization_id}/roles`, { name: "support", permissions: [] }));
  return { ...people, note, invitation, key: await apiKey(owner, organization_id, "admin") };
}

Deno.test("through the Data API, non-members read and change nothing in any table", async () => {
  await using notes = await notesTable();
  const [ours, theirs] = [await teamWithData(notes), await teamWithData(notes)];
  await assertDataApiIsolates(ours, theirs, [
    "invitations",
    "audit_log",
    "organization_roles",
    "api_keys",
    notes.table,
  ]);
});

Deno.test("embedded joins through a member of both organizations do not lead into the other", async () => {
  await using notes = await notesTable();
  const [ours, theirs] = [await teamWithData(notes), await teamWithData(notes)];
  ok(await ours.owner.rpc("invite_member", { org_id: ours.org, new_user_id: theirs.owner.id, new_role: "member" }));

  const profiles = ok(
    await ours.owner.from("profiles").select(`id,
      organizations!created_by(*), ${notes.table}(*), invitations!invited_by(*),
      organization_members(*, organizations(*, ${notes.table}(*), audit_log(*), organization_members(profiles(*))))`),
  );
  assert.ok(profiles.some(({ id }) => id === theirs.owner.id));
  const seen = JSON.stringify(profiles);
  assert.ok(seen.includes(ours.note.id));
  for (const id of [theirs.org, theirs.member.id]) assert.ok(!seen.includes(id));
});

Deno.test("through the functions, another tenant's rows get the same response as missing ones", async () => {
  await using notes = await notesTable();
  const [ours, theirs] = [await teamWithData(notes), await teamWithData(notes)];
  const requests = ({ org, member, invitation, key }) => [
    ["GET", `/organizations/${org}`],
    ["PATCH", `/organizations/${org}`, { name: "Ours" }],
    ["DELETE", `/organizations/${org}`],
    ["GET", `/organizations/${org}/export`],
    ["PATCH", `/organizations/${org}/members/${member.id}`, { role: "admin" }],
    ["DELETE", `/organizations/${org}/members/${member.id}`],
    ["POST", `/organizations/${org}/transfer`, { user_id: member.id }],
    ["POST", `/organizations/${org}/roles`, { name: "ours", permissions: [] }],
    ["PATCH", `/organizations/${org}/roles/support`, { permissions: [] }],
    ["DELETE", `/organizations/${org}/roles/support`],
    ["POST", `/organizations/${org}/api-keys`, { name: "Ours", role: "member" }],
    ["DELETE", `/organizations/${org}/api-keys/${key.id}`],
    ["POST", "/invitations", { organization_id: org, email: ours.owner.email }],
    ["POST", "/invitations/bulk", { organization_id: org, emails: [ours.owner.email] }],
    ["POST", `/invitations/${invitation.id}/resend`],
    ["DELETE", `/invitations/${invitation.id}`],
    ...["preview", "accept", "decline"].map((verb) => ["POST", `/invitations/${verb}`, { id: invitation.id }]),
  ];
  const none = { id: crypto.randomUUID() };
  await assertFunctionsIsolate(ours, theirs, {
    foreign: requests(theirs),
    missing: requests({ org: none.id, member: none, invitation: none, key: none }),
    lists: [
      ...["members", "audit-log", "roles", "permissions", "api-keys"].map((list) =>
        `/organizations/${theirs.org}/${list}`
      ),
      `/invitations?organization_id=${theirs.org}`,
    ],
  });
  assert.deepEqual(ok(await ours.owner.get("/organizations")).items.map(({ id }) => id), [ours.org]);
});

Deno.test("organization_id never changes: not for an owner of both, the service role or postgres", async () => {
  await using notes = await notesTable();
  const ours = await teamWithData(notes);
  const other = await organization(ours.owner, "Other");
  await assertRowsStayInOrganization(ours, other, ["organization_members", "invitations", notes.table]);
});

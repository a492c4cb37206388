import assert from "node:assert/strict";
import { deleteUser, join, ok, refused, service, sql, team, uniqueEmail, upgrade, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

const invite = ({ owner, org }, email = uniqueEmail()) =>
  owner.post("/invitations", { organization_id: org, email, send_email: false });
const seats = async ({ owner, org }) => ok(await owner.get(`/billing?organization_id=${org}`)).seats.used;
const expire = ({ id }) => sql`update invitations set expires_at = now() - interval '1 minute' where id = ${id}`;

/** Three members and two invitations: the free plan's five seats. */
async function fullTeam() {
  const acme = await team();
  const guests = [await user("guest"), await user("guest")];
  const invitations = [ok(await invite(acme, guests[0].email)), ok(await invite(acme, guests[1].email))];
  return { ...acme, guests, invitations };
}

Deno.test("the sixth seat is refused on every way in", async () => {
  const acme = await fullTeam();
  const { org, owner, nonMember } = acme;
  const row = { organization_id: org, user_id: nonMember.id };
  refused(await invite(acme), 402, "seat_limit");
  refused(await owner.rpc("create_invitation", { org_id: org, email: uniqueEmail() }), 402, "seat_limit");
  refused(await owner.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }), 402, "seat_limit");
  refused(await owner.from("organization_members").insert(row), 402, "seat_limit");
  refused(await service.from("organization_members").insert(row), 402, "seat_limit");
  assert.equal(await seats(acme), 5);

  ok(await owner.rpc("invite_member", { org_id: org, new_user_id: acme.member.id, new_role: "admin" }));
  ok(await owner.delete(`/invitations/${acme.invitations[0].id}`));
  ok(await owner.from("organization_members").insert(row));
});

Deno.test("a bulk invitation fills the seats that are left, and says which addresses got none", async () => {
  const { org, owner } = await team();
  const emails = [uniqueEmail(), uniqueEmail(), uniqueEmail()];
  const results = ok(await owner.rpc("create_invitations", { org_id: org, emails, send_email: false }));
  assert.deepEqual(results.map(({ status }) => status), ["invited", "invited", "seat_limit"]);
});

Deno.test("those who may not add members do not learn that the organization is full", async () => {
  const { org, member, nonMember } = await fullTeam();
  for (const actor of [member, nonMember]) {
    refused(await actor.from("organization_members").insert({ organization_id: org, user_id: nonMember.id }), 403);
    refused(await actor.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }), 403);
  }
  refused(await invite({ owner: nonMember, org }), 404);
});

Deno.test("an invitation's seat passes to its member, whether they accept or are added", async () => {
  const acme = await fullTeam();
  const { org, owner, guests, nonMember } = acme;
  const rows = (users) => users.map(({ id }) => ({ organization_id: org, user_id: id }));
  refused(await owner.from("organization_members").insert(rows([guests[0], nonMember])), 402);
  ok(await guests[0].post("/invitations/accept", { token: acme.invitations[0].token }));
  ok(await owner.from("organization_members").insert(rows([guests[1]])));
  assert.equal(await seats(acme), 5);

  ok(await owner.delete(`/organizations/${org}/members/${guests[0].id}`));
  ok(await invite(acme));
  refused(await owner.from("organization_members").insert(rows([guests[0]])), 402, "seat_limit");
});

Deno.test("an expired invitation holds no seat, and needs one to be sent again", async () => {
  const acme = await fullTeam();
  const [lapsed, pending] = acme.invitations;
  const resend = ({ id }) => acme.owner.post(`/invitations/${id}/resend`, { send_email: false });
  await expire(lapsed);
  const third = ok(await invite(acme));
  refused(await resend(lapsed), 402, "seat_limit");
  refused(await acme.owner.rpc("invite_member", { org_id: acme.org, new_user_id: acme.guests[0].id }), 402);
  ok(await resend(pending));
  await expire(third);
  ok(await resend(lapsed));
});

Deno.test("a downgrade removes nobody, honours pending invitations, and stops new seats", async () => {
  const acme = await fullTeam();
  const { org, owner, guests, invitations } = acme;
  await upgrade(org);
  const late = await join(org, "member");
  await join(org, "member");
  await sql`update subscriptions set status = 'canceled', ended_at = now() where organization_id = ${org}`;

  refused(await invite(acme), 402, "seat_limit");
  await using notes = await notesTable();
  ok(await notes.add(late, org, "Still here"), 201);
  ok(await owner.patch(`/organizations/${org}/members/${late.id}`, { role: "admin" }));
  ok(await guests[0].post("/invitations/accept", { token: invitations[0].token }));
  ok(await owner.post(`/invitations/${invitations[1].id}/resend`, { send_email: false }));
  assert.equal(await seats(acme), 7);
});

Deno.test("of ten requests that race for the last seat, by any way in, one gets it", async () => {
  const acme = await team();
  const { org, owner } = acme;
  await join(org, "member");
  const users = await Promise.all(Array.from({ length: 10 }, () => user()));
  const ways = [
    ({ email }) => invite(acme, email),
    ({ id }) => owner.rpc("invite_member", { org_id: org, new_user_id: id }),
    ({ id }) => owner.from("organization_members").insert({ organization_id: org, user_id: id }),
  ];
  const responses = await Promise.all(users.map((newcomer, index) => ways[index % 3](newcomer)));
  assert.deepEqual(responses.map(({ status }) => status).filter((status) => status >= 300), Array(9).fill(402));
  assert.equal(await seats(acme), 5);
});

for (const [isolation, code] of [["read committed", "PT402"], ["repeatable read", "40001"]]) {
  Deno.test(`under ${isolation}, the second taker of the last seat waits for the first and fails`, async () => {
    const { org, owner, admin, nonMember } = await team();
    await join(org, "member");
    const other = await user();
    await using first = await owner.begin(isolation);
    await using second = await admin.begin(isolation);
    await first.sql`insert into organization_members (organization_id, user_id) values (${org}, ${nonMember.id})`;
    const refusal = assert.rejects(
      second.sql`insert into organization_members (organization_id, user_id) values (${org}, ${other.id})`,
      { code },
    );
    await first.blocks();
    await first.commit();
    await refusal;
  });
}

Deno.test("the ledger follows joining, leaving and a deleted user, and ignores roles and invitations", async () => {
  const acme = await fullTeam();
  const { org, owner, admin, member } = acme;
  ok(await owner.patch(`/organizations/${org}/members/${member.id}`, { role: "admin" }));
  ok(await member.delete(`/organizations/${org}/members/${member.id}`));
  await deleteUser(admin);
  const ledger = await sql`select change from private.seat_changes where organization_id = ${org} order by id`;
  assert.deepEqual(ledger.map(({ change }) => change), [1, 1, 1, -1, -1]);
});

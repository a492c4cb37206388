import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { testBothApis } from "../support/apis.ts";
import { allItems, ok, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";

const expire = ({ id }) => sql`update invitations set expires_at = now() - interval '1 second' where id = ${id}`;
const roleOf = async (who, org) => ok(await who.rpc("org_role", { org_id: org }));

async function invited(api, terms) {
  const people = await team();
  const invitation = ok(await api.invite(people.admin, people.org, people.nonMember.email, terms));
  return { ...people, invitee: people.nonMember, invitation, key: { token: invitation.token } };
}

Deno.test("the token is 256 bits, valid 7 days, shown once and stored as a hash", async () => {
  const { org, admin } = await team();
  const { id, token, url, expires_at, created_at } = ok(
    await admin.post("/invitations", { organization_id: org, email: uniqueEmail(), send_email: false }),
    201,
  );
  assert.match(token, /^[0-9a-f]{64}$/);
  assert.equal(new URL(url).searchParams.get("token"), token);
  assert.equal(Math.round((Date.parse(expires_at) - Date.parse(created_at)) / 3_600_000), 7 * 24);

  const [{ hash }] =
    await sql`select encode(sha256, 'hex') as hash from private.invitation_tokens where invitation_id = ${id}`;
  assert.equal(hash, createHash("sha256").update(token).digest("hex"));
  const readable = JSON.stringify([
    ok(await admin.get(`/invitations?organization_id=${org}`)),
    ok(await admin.from("invitations").select()),
    ok(await admin.from("audit_log").select()),
  ]);
  assert.ok(readable.includes(id) && !readable.includes(token) && !readable.includes(hash));
  assert.equal((await sql`select from private.mail_outbox where invitation_id = ${id}`).count, 0);
});

testBothApis("an address in other case and with spaces reaches its owner, in the invited role", async (api) => {
  const { org, admin, nonMember } = await team();
  const { token } = ok(await api.invite(admin, org, ` ${nonMember.email.toUpperCase()} `, { role: "admin" }));
  assert.equal(ok(await api.answer(nonMember, "accept", { token }), 200).organization_id, org);
  assert.equal(await roleOf(nonMember, org), "admin");
});

testBothApis("only the confirmed holder of the address can use the token", async (api) => {
  const { org, admin, key } = await invited(api);
  const [thief, unconfirmed] = [await user(), await user("unconfirmed", { confirmed: false })];
  const { token } = ok(await api.invite(admin, org, unconfirmed.email));
  for (const verb of ["preview", "accept", "decline"]) {
    refused(await api.answer(thief, verb, key), 403, "wrong_recipient");
    refused(await api.answer(unconfirmed, verb, { token }), 403, "email_unconfirmed");
    refused(await api.answer(thief, verb, { token: "0".repeat(64) }), 404, "not_found");
    refused(await api.answer(thief, verb, {}), 422);
  }
  assert.deepEqual(await api.myInvitations(unconfirmed), []);
});

testBothApis("an address that only lower-cases to the invited one is another address", async (api) => {
  const { org, admin } = await team();
  const address = uniqueEmail("kelvin");
  const lookAlike = await user("other", { email: address.replace("k", "\u212a") });
  const { token } = ok(await api.invite(admin, org, address));
  refused(await api.answer(lookAlike, "accept", { token }), 403, "wrong_recipient");
});

testBothApis("a token works once: it does not bring a removed member back", async (api) => {
  const { org, admin, invitee, key } = await invited(api);
  ok(await api.answer(invitee, "accept", key));
  ok(await api.removeMember(admin, org, invitee));
  refused(await api.answer(invitee, "accept", key), 410, "invitation_accepted");
});

testBothApis("two accepts at once give one membership and no error", async (api) => {
  const { org, invitee, key } = await invited(api);
  await using first = await invitee.begin();
  await first.sql`select accept_invitation(${key.token})`;
  const second = Promise.resolve(api.answer(invitee, "accept", key));
  await first.blocks();
  await first.commit();
  assert.equal(ok(await second).user_id, invitee.id);
  assert.equal((await sql`select from organization_members where organization_id = ${org}`).count, 4);
});

testBothApis("an accept that waits behind a revocation is refused", async (api) => {
  const { admin, invitee, invitation, key } = await invited(api);
  await using revoking = await admin.begin();
  await revoking.sql`select revoke_invitation(${invitation.id})`;
  const accept = Promise.resolve(api.answer(invitee, "accept", key));
  await revoking.blocks();
  await revoking.commit();
  refused(await accept, 410, "invitation_revoked");
});

testBothApis("members do not invite, and nobody touches an invitation above their role", async (api) => {
  const { org, owner, admin, member, invitation } = await invited(api);
  refused(await api.invite(member, org, uniqueEmail()), 403, "forbidden");
  const forOwner = ok(await api.invite(owner, org, uniqueEmail(), { role: "owner" }));
  for (const [who, what] of [[member, invitation], [admin, forOwner]]) {
    refused(await api.resend(who, what), 403, "forbidden");
    refused(await api.revoke(who, what), 403, "forbidden");
  }
  refused(await member.get(`/invitations?organization_id=${org}`), 403, "forbidden");
  assert.deepEqual(ok(await member.from("invitations").select()), []);
  refused(await owner.from("invitations").update({ role: "owner" }).eq("id", invitation.id), 403);
});

testBothApis("a member, an invited address, a malformed one and an unknown role are refused by name", async (api) => {
  const { org, admin, member, invitee } = await invited(api);
  refused(await api.invite(admin, org, member.email.toUpperCase()), 409, "already_member");
  refused(await api.invite(admin, org, invitee.email), 409, "already_invited");
  refused(await api.invite(admin, org, uniqueEmail(), { role: "king" }), 422);
  for (const email of ["", "bob", "bob@example", "a@b.co, c@d.co", "a@b.co\nBcc: c@d.co", `${"a".repeat(250)}@b.co`]) {
    assert.match(JSON.stringify(refused(await api.invite(admin, org, email), 422)), /not an email address/);
  }
});

testBothApis("an invitee finds their invitation without the link, previews it and accepts by id", async (api) => {
  const { org, admin, invitee, key } = await invited(api);
  const [mine, ...others] = await api.myInvitations(invitee);
  assert.deepEqual([mine.organization_name, mine.invited_by_name, mine.role, others], [
    "Acme",
    admin.name,
    "member",
    [],
  ]);
  assert.deepEqual(ok(await api.answer(invitee, "preview", key)), mine);
  assert.equal(await roleOf(invitee, org), null);
  ok(await api.answer(invitee, "accept", { id: mine.id }));
  assert.deepEqual(await api.myInvitations(invitee), []);
});

testBothApis("an expired, revoked or declined invitation is gone, and does not block a new one", async (api) => {
  const endings = {
    expired: ({ invitation }) => expire(invitation),
    revoked: async ({ admin, invitation }) => ok(await api.revoke(admin, invitation), 204),
    declined: async ({ invitee, key }) => ok(await api.answer(invitee, "decline", key), 200),
  };
  for (const [status, end] of Object.entries(endings)) {
    const story = await invited(api);
    const { org, admin, invitee, invitation, key } = story;
    await end(story);
    for (const verb of ["preview", "accept"]) {
      refused(await api.answer(invitee, verb, key), 410, `invitation_${status}`);
    }
    assert.deepEqual(await api.myInvitations(invitee), []);
    const list = `/invitations?organization_id=${org}&limit=1`;
    assert.deepEqual((await allItems(admin, `${list}&status=${status}`)).map(({ id }) => id), [invitation.id]);

    ok(await api.invite(admin, org, invitee.email));
    assert.deepEqual((await allItems(admin, list)).map((each) => each.status), ["pending", status]);
    assert.equal((await api.resend(admin, invitation)).status, status === "expired" ? 409 : 410);
  }
});

testBothApis("resending renews an expired invitation and kills the old token", async (api) => {
  const { admin, invitee, invitation, key } = await invited(api);
  await expire(invitation);
  const { id, token } = ok(await api.resend(admin, invitation), 200);
  assert.equal(id, invitation.id);
  refused(await api.answer(invitee, "accept", key), 404);
  ok(await api.answer(invitee, "accept", { token }));
});

testBothApis("an invitation dies when its sender loses the right to have sent it", async (api) => {
  const { org, owner, admin, invitee, key } = await invited(api);
  ok(await api.setRole(owner, org, admin, "owner"));
  const forOwner = ok(await api.invite(admin, org, uniqueEmail(), { role: "owner" }));

  ok(await api.setRole(owner, org, admin, "admin"));
  assert.deepEqual(ok(await owner.from("invitations").select("id").eq("status", "revoked")), [{ id: forOwner.id }]);
  ok(await api.answer(invitee, "preview", key));

  ok(await api.removeMember(owner, org, admin));
  ok(await owner.rpc("invite_member", { org_id: org, new_user_id: admin.id, new_role: "admin" }));
  refused(await api.answer(invitee, "accept", key), 410, "invitation_revoked");
});

testBothApis("an admin who is being demoted cannot slip an invitation through", async (api) => {
  const { org, owner, admin } = await team();
  await using demoting = await owner.begin();
  await demoting.sql`select invite_member(${org}, ${admin.id}, 'member')`;
  const invitation = Promise.resolve(api.invite(admin, org, uniqueEmail(), { role: "admin" }));
  await demoting.blocks();
  await demoting.commit();
  refused(await invitation, 403, "forbidden");
});

testBothApis("someone who is added directly keeps no invitation to come back with", async (api) => {
  const { org, admin, invitee, key } = await invited(api, { role: "admin" });
  ok(await admin.rpc("invite_member", { org_id: org, new_user_id: invitee.id, new_role: "member" }));
  ok(await api.removeMember(admin, org, invitee));
  // Not "accepted": they never got the invited role.
  refused(await api.answer(invitee, "accept", key), 410, "invitation_revoked");
});

Deno.test("adding someone while they accept waits its turn instead of deadlocking", async () => {
  const { org, admin, nonMember } = await team();
  const { token } = ok(await admin.post("/invitations", { organization_id: org, email: nonMember.email }));
  await using accepting = await nonMember.begin();
  // The first step of an accept, so that the add arrives in the middle of it.
  await accepting.sql.unsafe(`reset role; select private.lock_organization('${org}'); set local role authenticated`);
  const adding = Promise.resolve(admin.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }));
  await accepting.blocks();
  await accepting.sql`select accept_invitation(${token})`;
  await accepting.commit();
  ok(await adding);
});

testBothApis(
  "an inviter sends 200 emails an hour, over all organizations; links alone are not counted",
  async (api) => {
    const { org, owner, admin } = await team();
    await sql`
    insert into private.mail_allowance_uses
    select ${owner.id}, now() - interval '30 minutes' + n * interval '1 ms' from generate_series(1, 199) n
    union all select ${owner.id}::uuid, now() - interval '61 minutes'`;
    const last = ok(await api.invite(owner, org, uniqueEmail()));
    ok(await api.resend(admin, last));
    refused(await api.resend(owner, last), 429, "rate_limited");

    ok(await api.deleteOrganization(owner, org));
    const { id: next } = ok(await api.createOrganization(owner, "Next"));
    const response = await api.invite(owner, next, uniqueEmail());
    refused(response, 429, "rate_limited");
    const wait = Number(response.error?.details ?? response.headers.get("Retry-After"));
    assert.ok(wait > 1500 && wait <= 1801, `${wait} s`);
    ok(await api.invite(owner, next, uniqueEmail(), { send_email: false }));
  },
);

// A user whom an admin added by id is told, and cannot be trapped as the only owner.
import assert from "node:assert/strict";
import { billing } from "../support/billing.ts";
import { testBothApis } from "../support/apis.ts";
import {
  deleteUser,
  eventually,
  inbox,
  join,
  ok,
  refused,
  service,
  shared,
  sql,
  team,
  user,
  withKey,
} from "../support/mod.ts";

const stripe = billing(shared);

const membersOf = async (org) =>
  Object.fromEntries(await sql`select user_id, role from organization_members where organization_id = ${org}`.values());
const exists = async (org) => (await sql`select from organizations where id = ${org}`).count === 1;

/** The founder adds a user, hands the organization to them and leaves. */
async function trap({ paying = false } = {}) {
  const [{ org, owner, customer }, victim] = [await stripe.tenant(), await user("victim")];
  if (paying) await stripe.startSubscription(customer).then(() => stripe.settle(customer));
  ok(await owner.rpc("invite_member", { org_id: org, new_user_id: victim.id }));
  ok(await owner.post(`/organizations/${org}/transfer`, { user_id: victim.id }));
  ok(await owner.delete(`/organizations/${org}/members/${owner.id}`));
  return { org, victim };
}

Deno.test("a user who is added by id is told by email, even if they are removed again at once", async () => {
  const { org, admin } = await team();
  const adders = [
    ({ id }) => admin.rpc("invite_member", { org_id: org, new_user_id: id }),
    ({ id }) => admin.from("organization_members").insert({ organization_id: org, user_id: id }),
  ];
  for (const add of adders) {
    const added = await user();
    ok(await add(added));
    ok(await admin.delete(`/organizations/${org}/members/${added.id}`));
    const [{ subject, text }] = await eventually(
      async () => [(await inbox(added.email))[0] ?? assert.fail("no email")],
    );
    assert.equal(subject, "You were added to Acme");
    assert.match(text, /^admin added you to Acme as member\./);
  }
});

Deno.test("founding, accepting, a change of role and an import send no such email", async () => {
  const [{ org, owner, member, nonMember }, imported] = [await team(), await user()];
  const { token } = ok(await owner.post("/invitations", { organization_id: org, email: nonMember.email }));
  ok(await nonMember.post("/invitations/accept", { token }));
  ok(await owner.rpc("invite_member", { org_id: org, new_user_id: member.id, new_role: "admin" }));
  ok(await service.from("organization_members").insert({ organization_id: org, user_id: imported.id }));
  assert.equal(
    (await sql`select from private.mail_outbox where organization_id = ${org} and invitation_id is null`).count,
    0,
  );
});

function waysOut(api) {
  return [
    async ({ org, victim }) => ok(await api.removeMember(victim, org, victim)),
    ({ victim }) => deleteUser(victim),
    ({ victim }) => deleteUser(victim, { soft: true }),
  ];
}

testBothApis("when an added sole owner goes, the highest-ranking member takes over", async (api) => {
  for (const getOut of waysOut(api)) {
    const trapped = await trap();
    const [member, admin] = [await join(trapped.org, "member"), await join(trapped.org, "admin")];
    await getOut(trapped);
    assert.deepEqual(await membersOf(trapped.org), { [member.id]: "member", [admin.id]: "owner" });
  }
});

testBothApis("when they are alone, the organization goes with them, unless its billing is unsettled", async (api) => {
  for (const getOut of waysOut(api)) {
    for (const paying of [false, true]) {
      const trapped = await trap({ paying });
      await getOut(trapped);
      assert.deepEqual([await membersOf(trapped.org), await exists(trapped.org)], [{}, paying]);
    }
  }
});

Deno.test("the service role still cannot remove the last owner", async () => {
  const { org, victim } = await trap();
  refused(await service.from("organization_members").delete().eq("user_id", victim.id), 409, "last_owner");
  assert.deepEqual(await membersOf(org), { [victim.id]: "owner" });
});

testBothApis("leaving never deletes content, also in a table with policies of its own", async (api) => {
  const { org, victim } = await trap();
  await sql`create table by_hand (team uuid references organizations on delete cascade)`;
  await using _table = { [Symbol.asyncDispose]: () => sql`drop table by_hand`.execute() };
  await sql`insert into by_hand values (${org})`;
  ok(await api.removeMember(victim, org, victim));
  assert.deepEqual([await membersOf(org), (await sql`table by_hand`).count], [{}, 1]);
});

testBothApis("a user who came back by invitation is an owner like any other", async (api) => {
  const { org, owner, nonMember } = await team();
  ok(await owner.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }));
  ok(await api.removeMember(nonMember, org, nonMember));
  ok(await api.answer(nonMember, "accept", { token: ok(await api.invite(owner, org, nonMember.email)).token }));
  ok(await api.transfer(owner, org, nonMember));
  refused(await api.removeMember(nonMember, org, nonMember), 409, "last_owner");
});

Deno.test("API keys are revoked when the last member goes, though the organization stays", async () => {
  const { org, victim } = await trap({ paying: true });
  const { key } = ok(await victim.rpc("create_api_key", { org_id: org, name: "Sync", role: "admin" }));
  ok(await victim.delete(`/organizations/${org}/members/${victim.id}`));
  assert.ok(await exists(org));
  refused(await withKey(key).rpc("invite_member", { org_id: org, new_user_id: victim.id }), 401);
});

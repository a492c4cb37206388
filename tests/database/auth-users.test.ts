// What hosted Auth does to users: soft deletion, SSO and anonymous sign-in.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { testBothApis } from "../support/apis.ts";
import { deleteUser, ok, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";
import { BEFORE_UPGRADE, projectWith } from "../support/project.ts";
import { notesTable } from "../support/notes.ts";

testBothApis("a soft-deleted user's token opens nothing, and their seat is free", async (api) => {
  await using notes = await notesTable();
  const { org, owner, admin } = await team();
  ok(await notes.add(admin, org));
  await deleteUser(admin, { soft: true });

  assert.deepEqual(ok(await admin.from(notes.table).select()), []);
  refused(await notes.add(admin, org), 401, "unknown_user");
  refused(await api.createOrganization(admin, "Ghost"), 401, "unknown_user");
  refused(await owner.rpc("invite_member", { org_id: org, new_user_id: admin.id }), 422, "invalid_reference");
  assert.equal(ok(await owner.get(`/billing?organization_id=${org}`)).seats.used, 2);
  assert.deepEqual(ok(await owner.from(notes.table).select("created_by")), [{ created_by: null }]);
});

Deno.test("a soft-deleted user can be restored, without memberships, or deleted for good", async () => {
  const { admin, member } = await team();
  for (const leaver of [admin, member]) await deleteUser(leaver, { soft: true });
  await sql`update auth.users set deleted_at = null where id = ${admin.id}`;
  ok(await admin.get("/profile"));
  assert.deepEqual(ok(await admin.get("/organizations")).items, []);
  await deleteUser(member);
});

Deno.test("users who were soft-deleted before the upgrade are removed by it", async () => {
  await using project = await projectWith({
    [BEFORE_UPGRADE]: `
      create function pg_temp.id(name text) returns uuid language sql return md5(name)::uuid;
      insert into auth.users (id, email)
      select pg_temp.id(name), name from unnest('{gone,gone too,referenced,admin,member}'::text[]) as name;
      insert into organizations (id, name, created_by)
      select pg_temp.id(name), name, pg_temp.id('gone') from unnest('{Shared,Alone,All gone,Paying}'::text[]) as name;
      insert into organization_members
      select pg_temp.id(org), pg_temp.id(name), role from (values
        ('Shared', 'member', 'member'), ('Shared', 'gone too', 'admin'), ('Shared', 'admin', 'admin'),
        ('Shared', 'referenced', 'member'), ('All gone', 'gone too', 'member')) as m (org, name, role);
      insert into private.stripe_customers (id, organization_id) values ('cus_1', pg_temp.id('Paying'));
      insert into subscriptions (organization_id, plan_id, status, stripe_customer_id, stripe_subscription_id)
      values (pg_temp.id('Paying'), 'pro', 'active', 'cus_1', 'sub_1');
      create table signatures (signer uuid references profiles);
      insert into signatures values (pg_temp.id('referenced'));
      update auth.users set deleted_at = now() where email in ('gone', 'gone too', 'referenced');`,
  });
  await using database = await startDatabase(project);
  const rows = await withConnection(database.dbUrl, (own) =>
    own`
      select o.name, p.email, m.role from organizations o
      left join organization_members m on m.organization_id = o.id full join profiles p on p.id = m.user_id order by 1, 2`
      .values());
  assert.deepEqual([...rows], [
    ["Paying", null, null],
    ["Shared", "admin", "owner"],
    ["Shared", "member", "member"],
    [null, "referenced", null],
  ]);
});

const impostorOf = ({ email }) => user("impostor", { email, sso: true });

testBothApis("an SSO user needs the token, whatever address their provider asserts", async (api) => {
  const { org, admin, nonMember } = await team();
  const ssoUser = await impostorOf(nonMember);
  const { id, token } = ok(await api.invite(admin, org, nonMember.email));

  assert.deepEqual(await api.myInvitations(ssoUser), []);
  for (const verb of ["preview", "accept", "decline"]) {
    refused(await api.answer(ssoUser, verb, { id }), 404, "not_found");
  }
  assert.equal((await api.myInvitations(nonMember)).length, 1);
  refused(await api.answer(await impostorOf(admin), "accept", { token }), 403, "wrong_recipient");
  assert.equal(ok(await api.answer(ssoUser, "accept", { token })).user_id, ssoUser.id);
});

testBothApis("an SSO member neither blocks nor closes the invitation of another account", async (api) => {
  const { org, admin, nonMember } = await team();
  const invitation = ok(await api.invite(admin, org, nonMember.email));
  ok(await admin.rpc("invite_member", { org_id: org, new_user_id: (await impostorOf(nonMember)).id }));
  ok(await api.resend(admin, invitation));
  ok(await api.revoke(admin, invitation));
  ok(await api.answer(nonMember, "accept", { token: ok(await api.invite(admin, org, nonMember.email)).token }));
});

for (const soft of [false, true]) {
  Deno.test(`${soft ? "soft-deleting" : "deleting"} an SSO user erases only the invitations that they answered`, async () => {
    const [theirs, joined, addressee] = [await team(), await team(), await user()];
    const ssoUser = await impostorOf(addressee);
    const invite = async ({ org, owner }) =>
      ok(await owner.post("/invitations", { organization_id: org, email: addressee.email }));
    const { token } = await invite(theirs);
    ok(await ssoUser.post("/invitations/accept", { token: (await invite(joined)).token }));

    await deleteUser(ssoUser, { soft });
    const logged =
      await sql`select organization_id from audit_log where changes #>> '{after,email}' = ${addressee.email}`;
    assert.deepEqual([...logged], [{ organization_id: theirs.org }]);
    ok(await addressee.post("/invitations/accept", { token }));
  });
}

testBothApis("an anonymous user creates no organization and brings nobody in, until they sign up", async (api) => {
  const { org, admin, nonMember } = await team();
  const invitation = ok(await api.invite(admin, org, uniqueEmail()));
  await sql`update auth.users set is_anonymous = true where id = ${admin.id}`;

  for (
    const response of [
      await api.createOrganization(admin, "Free"),
      await api.invite(admin, org, uniqueEmail()),
      await api.invite(admin, org, uniqueEmail(), { send_email: false }),
      await api.resend(admin, invitation),
      await admin.post("/invitations/bulk", { organization_id: org, emails: [uniqueEmail()] }),
      await admin.rpc("invite_member", { org_id: org, new_user_id: nonMember.id }),
    ]
  ) assert.match(JSON.stringify(refused(response, 403, "forbidden")), /anonymous user/);
  ok(await api.revoke(admin, invitation));

  await sql`update auth.users set is_anonymous = false where id = ${admin.id}`;
  ok(await api.createOrganization(admin, "Mine"));
});

Deno.test("an anonymous sole owner does not stop Auth's clean-up of anonymous users", async () => {
  const { org, owner, admin } = await team();
  await sql`update auth.users set is_anonymous = true where id = ${owner.id}`;
  await deleteUser(owner);
  assert.equal(ok(await admin.rpc("org_role", { org_id: org })), "owner");
});

import assert from "node:assert/strict";
import { tablesMentioning, testDeletion } from "../support/deletion.ts";
import { testBothApis } from "../support/apis.ts";
import { ok, organization, refused, sql, team, uniqueEmail, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

testBothApis("deleting an organization leaves nothing of it but the record that it happened", async (api) => {
  await using notes = await notesTable();
  const { org: organization_id, owner, member } = await team();
  ok(await notes.add(member, organization_id));
  const invitation = ok(await api.invite(owner, organization_id, uniqueEmail()));

  ok(await api.deleteOrganization(owner, organization_id));
  assert.deepEqual(await tablesMentioning(organization_id), ["private.deleted_organizations"]);
  assert.deepEqual(await tablesMentioning(invitation.id), []);
  const [record] = await sql`select name, deleted_by from private.deleted_organizations where id = ${organization_id}`;
  assert.deepEqual(record, { name: "Acme", deleted_by: owner.id });
});

testDeletion(
  "a deleted user's addresses leave our tables, and an organization where they were alone goes too",
  async (deleteUser) => {
    await using notes = await notesTable();
    const [joined, inviting, leaver] = [await team(), await team(), await user()];
    const invite = async ({ org, owner }, email) =>
      ok(await owner.post("/invitations", { organization_id: org, email }));
    ok(await leaver.post("/invitations/accept", { token: (await invite(joined, leaver.email)).token }));
    const newAddress = uniqueEmail();
    await sql`update auth.users set email = ${newAddress} where id = ${leaver.id}`;
    await invite(inviting, newAddress);
    const alone = await organization(leaver);
    await invite({ org: alone, owner: leaver }, uniqueEmail());
    ok(await notes.add(leaver, alone));
    assert.deepEqual(await tablesMentioning(leaver.email), ["public.audit_log", "public.invitations"]);
    // As prune would have, a month on.
    await sql`delete from invitations where email = ${leaver.email}`;

    await deleteUser(leaver);
    assert.deepEqual(await tablesMentioning(leaver.email), []);
    assert.deepEqual(await tablesMentioning(newAddress), []);
    assert.deepEqual(await tablesMentioning(alone), ["private.deleted_organizations"]);
    const lastAction = async ({ org, owner }) => ok(await owner.get(`/organizations/${org}/audit-log`)).items[0].action;
    assert.equal(await lastAction(joined), "member.removed");
    assert.equal(await lastAction(inviting), "invitation.revoked");

    refused(await leaver.get("/profile"), 401, "unknown_user");
    refused(await notes.add(leaver, joined.org), 401, "unknown_user");
    refused(await leaver.post("/organizations", { name: "Ghost" }), 401, "unknown_user");
  },
);

testDeletion("deleting an unconfirmed sign-up leaves the invitations for that address alone", async (deleteUser) => {
  const [{ org, admin }, squatter] = [await team(), await user("squatter", { confirmed: false })];
  ok(await admin.post("/invitations", { organization_id: org, email: squatter.email }));
  await deleteUser(squatter);
  assert.deepEqual(ok(await admin.from("invitations").select("status")), [{ status: "pending" }]);
});

testDeletion(
  "deleting the only owner of an organization with members is refused, and changes nothing",
  async (deleteUser) => {
    const { org, owner } = await team();
    await organization(owner, "Alone");
    await assert.rejects(deleteUser(owner), new RegExp(`only owner of the organization "Acme" \\(${org}\\).*Transfer`));
    assert.equal(ok(await owner.get("/organizations")).items.length, 2);
  },
);

testDeletion("a deleted user's pending invitations die with them", async (deleteUser) => {
  const { org, admin, nonMember } = await team();
  ok(await admin.post("/invitations", { organization_id: org, email: nonMember.email }));
  await deleteUser(admin);
  assert.deepEqual(ok(await nonMember.get("/invitations/mine")).items, []);
});

testDeletion(
  "deleting a user does not take along an organization that someone is joining at that moment",
  async (deleteUser) => {
    const [owner, joiner] = [await user(), await user()];
    const { token } = ok(
      await owner.post("/invitations", { organization_id: await organization(owner), email: joiner.email }),
    );
    await using joining = await joiner.begin();
    await joining.sql`select accept_invitation(${token})`;
    const deletion = assert.rejects(deleteUser(owner), /only owner/);
    await joining.blocks();
    await joining.commit();
    await deletion;
  },
);

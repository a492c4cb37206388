// The faults that the usual first draft of this schema has.
import assert from "node:assert/strict";
import { testBothApis } from "../support/apis.ts";
import { assertAuthorIsCaller } from "../support/isolation.ts";
import { deleteUser, ok, refused, sql, team, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

Deno.test("reading the members table does not recurse through its own policy", async () => {
  const { org, member, nonMember } = await team();
  assert.equal(ok(await member.from("organization_members").select()).length, 3);
  assert.equal(ok(await member.get(`/organizations/${org}/members`)).items.length, 3);
  assert.equal(ok(await member.rpc("is_org_member", { org_id: org })), true);
  assert.equal(ok(await member.rpc("org_role", { org_id: org })), "member");
  assert.equal(ok(await nonMember.rpc("is_org_member", { org_id: org })), false);
  assert.equal(ok(await nonMember.rpc("org_role", { org_id: org })), null);
});

testBothApis("an admin can neither make nor unmake an owner", async (api) => {
  const { org, owner, admin, member, nonMember } = await team();
  refused(await api.setRole(admin, org, admin, "owner"), 403, "forbidden");
  refused(await api.invite(admin, org, nonMember.email, { role: "owner" }), 403, "forbidden");
  const asOwner = { organization_id: org, user_id: nonMember.id, role: "owner" };
  refused(await admin.from("organization_members").insert(asOwner), 403, "forbidden");
  refused(await admin.rpc("invite_member", { org_id: org, new_user_id: nonMember.id, new_role: "owner" }), 403);

  // With a second owner, so that it is not the last-owner rule that refuses.
  ok(await api.setRole(owner, org, member, "owner"));
  refused(await api.removeMember(admin, org, owner), 403, "forbidden");
  refused(await api.setRole(admin, org, owner, "member"), 403, "forbidden");
  refused(await admin.from("organization_members").delete().match({ organization_id: org, role: "owner" }), 403);
});

Deno.test("created_by is the caller, and cannot be forged", async () => {
  await using notes = await notesTable();
  const { org: organization_id, owner, member } = await team();
  await assertAuthorIsCaller(member, owner, { organizations: { name: "Mine" }, [notes.table]: { organization_id } });
});

testBothApis("anyone can create an organization, gets the row back and owns it", async (api) => {
  const founder = await user();
  const { id, name } = ok(await api.createOrganization(founder, "Acme"), 201);
  assert.equal(name, "Acme");
  assert.equal(ok(await founder.rpc("org_role", { org_id: id })), "owner");
});

Deno.test("invite_member refuses a non-member, whose role is null, and a plain member", async () => {
  const { org, member, nonMember } = await team();
  const addNonMember = { org_id: org, new_user_id: nonMember.id, new_role: "member" };
  refused(await nonMember.rpc("invite_member", addNonMember), 403, "not_found");
  refused(await nonMember.rpc("invite_member", { ...addNonMember, new_user_id: member.id, new_role: "admin" }), 403);
  refused(await member.rpc("invite_member", addNonMember), 403, "forbidden");
  assert.equal(ok(await nonMember.rpc("is_org_member", { org_id: org })), false);
});

Deno.test("invite_member adds a user, changes their role, and names what is wrong", async () => {
  const { org, admin, nonMember } = await team();
  for (const new_role of ["member", "admin"]) {
    ok(await admin.rpc("invite_member", { org_id: org, new_user_id: nonMember.id, new_role }));
    assert.equal(ok(await nonMember.rpc("org_role", { org_id: org })), new_role);
  }
  const invite = (new_user_id, new_role) => admin.rpc("invite_member", { org_id: org, new_user_id, new_role });
  refused(await invite(crypto.randomUUID(), "member"), 422, "invalid_reference");
  assert.match(refused(await invite(nonMember.id, "king"), 422).message, /member, admin, owner/);
  refused(await invite(nonMember.id, null), 422);
});

Deno.test("a user who created things can be deleted, and their content stays without an author", async () => {
  await using notes = await notesTable();
  const { org, owner, admin } = await team();
  ok(await notes.add(owner, org));
  ok(await owner.patch(`/organizations/${org}/members/${admin.id}`, { role: "owner" }));

  await deleteUser(owner);
  for (const table of ["organizations", notes.table]) {
    assert.deepEqual(ok(await admin.from(table).select("created_by")), [{ created_by: null }], table);
  }
  assert.equal((await sql`select from profiles where id = ${owner.id}`).count, 0);
});

import assert from "node:assert/strict";
import postgres from "postgres";
import { testBothApis } from "../support/apis.ts";
import { allItems, eventually, info, ok, organization, refused, sql, team, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

const rolesIn = async (org) =>
  Object.fromEntries(await sql`select user_id, role from organization_members where organization_id = ${org}`.values());

Deno.test("a user lists their organizations with their role in each, and the members with their names", async () => {
  const { org, owner, admin, member } = await team();
  const own = await organization(member, "Own");
  const listed = await allItems(member, "/organizations?limit=1");
  assert.deepEqual(listed.map(({ id, role }) => [id, role]), [[own, "owner"], [org, "member"]]);
  assert.deepEqual(ok(await member.get(`/organizations/${org}`)), listed[1]);

  const members = await allItems(member, `/organizations/${org}/members?limit=2`);
  assert.deepEqual(
    members.map(({ role, display_name, email }) => [role, display_name, email]),
    [member, admin, owner].map(({ name, email }) => [name, name, email]),
  );
});

testBothApis("admins rename, owners delete, and the others get an error", async (api) => {
  const { org, owner, admin, member } = await team();
  refused(await api.renameOrganization(member, org, "Mine"), 403);
  assert.equal(ok(await api.renameOrganization(admin, org, "Renamed")).name, "Renamed");
  refused(await api.deleteOrganization(admin, org), 403, "forbidden");
  ok(await api.deleteOrganization(owner, org), 204);
  refused(await owner.get(`/organizations/${org}`), 404);
});

testBothApis("a member can leave, but neither re-role nor remove anyone", async (api) => {
  const { org, admin, member } = await team();
  refused(await api.setRole(member, org, member, "admin"), 403, "forbidden");
  refused(await api.removeMember(member, org, admin), 403, "forbidden");
  ok(await api.removeMember(member, org, member), 204);
  assert.equal((await rolesIn(org))[member.id], undefined);
});

testBothApis("a demotion and a removal apply on the next request with the old token", async (api) => {
  const { org, owner, admin } = await team();
  assert.equal(ok(await api.setRole(owner, org, admin, "member")).role, "member");
  refused(await api.renameOrganization(admin, org, "Mine"), 403);
  ok(await api.removeMember(owner, org, admin));
  refused(await admin.get(`/organizations/${org}`), 404);
  assert.deepEqual(ok(await admin.from("organizations").select()), []);
});

testBothApis("an admin can step down", async (api) => {
  const { org, admin } = await team();
  assert.equal(ok(await api.setRole(admin, org, admin, "member")).role, "member");
});

testBothApis("the last owner can neither leave nor step down", async (api) => {
  const { org, owner } = await team();
  refused(await api.removeMember(owner, org, owner), 409, "last_owner");
  refused(await api.setRole(owner, org, owner, "admin"), 409, "last_owner");
  assert.equal((await rolesIn(org))[owner.id], "owner");
});

testBothApis("of two owners who go at once, the second is refused", async (api) => {
  for (
    const go of [(org, who) => api.removeMember(who, org, who), (org, who) => api.setRole(who, org, who, "admin")]
  ) {
    const { org, owner, admin: second } = await team();
    ok(await api.setRole(owner, org, second, "owner"));

    await using first = await owner.begin();
    await first.sql`delete from organization_members where organization_id = ${org} and user_id = ${owner.id}`;
    const racing = Promise.resolve(go(org, second));
    await first.blocks();
    await first.commit();

    refused(await racing, 409, "last_owner");
    assert.equal((await rolesIn(org))[second.id], "owner");
  }
});

testBothApis("of two admins who remove each other at once, one stays", async (api) => {
  const { org, owner, admin, member: second } = await team();
  ok(await api.setRole(owner, org, second, "admin"));
  await using first = await admin.begin();
  await first.sql`delete from organization_members where organization_id = ${org} and user_id = ${second.id}`;
  const racing = Promise.resolve(api.removeMember(second, org, admin));
  await first.blocks();
  await first.commit();
  assert.match(JSON.stringify(await racing), /not_found/);
  assert.equal((await rolesIn(org))[admin.id], "admin");
});

Deno.test("a deletion that loses a deadlock to a writer is tried again", async () => {
  const { org, owner, member } = await team();
  await using notes = await notesTable();
  ok(await notes.add(member, org));
  // Only a superuser may put off its own deadlock check, which leaves the deletion to be the victim.
  const writer = postgres(info.adminDbUrl, { max: 1, connection: { deadlock_timeout: "60s" } });
  try {
    await writer.unsafe(`begin; select from ${notes.table} where organization_id = '${org}' for update`);
    const deletion = owner.delete(`/organizations/${org}`);
    await eventually(async () => {
      const waiting =
        await writer`select from pg_locks where not granted and pg_backend_pid() = any (pg_blocking_pids(pid))`;
      assert.equal(waiting.count, 1);
    });
    // The new row's foreign key waits for the organization, which the deletion has locked.
    await writer.unsafe(`insert into ${notes.table} (organization_id) values ('${org}'); commit`);
    ok(await deletion, 204);
  } finally {
    await writer.end();
  }
});

Deno.test("an owner with an old snapshot cannot leave after the other has", async () => {
  const { org, owner, admin: second } = await team();
  ok(await owner.patch(`/organizations/${org}/members/${second.id}`, { role: "owner" }));
  await using late = await second.begin("repeatable read");
  ok(await owner.delete(`/organizations/${org}/members/${owner.id}`));
  await assert.rejects(
    late.sql`delete from organization_members where organization_id = ${org} and user_id = ${second.id}`,
    { code: "40001" },
  );
});

testBothApis("only an owner transfers, only to another member, and all at once", async (api) => {
  const { org, owner, admin, member, nonMember } = await team();
  const before = await rolesIn(org);
  refused(await api.transfer(admin, org, member), 403, "forbidden");
  refused(await api.transfer(owner, org, nonMember), 422, "invalid_reference");
  refused(await api.transfer(owner, org, owner), 422, "invalid_reference");
  assert.deepEqual(await rolesIn(org), before);

  assert.equal(ok(await api.transfer(owner, org, member)).role, "owner");
  assert.deepEqual(await rolesIn(org), { ...before, [owner.id]: "admin", [member.id]: "owner" });
});

testBothApis("a transfer to someone who is leaving at that moment fails whole", async (api) => {
  const { org, owner, member } = await team();
  await using leaving = await member.begin();
  await leaving.sql`delete from organization_members where organization_id = ${org} and user_id = ${member.id}`;
  const racing = Promise.resolve(api.transfer(owner, org, member));
  await leaving.blocks();
  await leaving.commit();
  refused(await racing, 422, "invalid_reference");
  assert.equal((await rolesIn(org))[owner.id], "owner");
});

Deno.test("whoever created an organization and left it sees it no more", async () => {
  const { org, owner, admin } = await team();
  ok(await owner.post(`/organizations/${org}/transfer`, { user_id: admin.id }));
  ok(await owner.delete(`/organizations/${org}/members/${owner.id}`));
  assert.deepEqual(ok(await owner.from("organizations").select()), []);
  refused(await owner.get(`/organizations/${org}`), 404);
});

testBothApis("a user creates at most 100 organizations, also in a race for the last", async (api) => {
  const founder = await user();
  ok(await founder.from("organizations").insert(Array(99).fill({ name: "One of many" })));
  await using hundredth = await founder.begin();
  await hundredth.sql`insert into organizations (name) values ('Last')`;
  const racing = Promise.resolve(api.createOrganization(founder, "One too many"));
  await hundredth.blocks();
  await hundredth.commit();
  refused(await racing, 409, "organization_limit");
});

Deno.test("a user edits their own display name and nothing else", async () => {
  const { owner, member, nonMember } = await team();
  assert.equal(ok(await member.patch("/profile", { display_name: "Zoë" })).display_name, "Zoë");
  assert.equal(ok(await member.get("/profile")).email, member.email);
  refused(await member.patch("/profile", { email: owner.email }), 422);
  refused(await member.from("profiles").update({ email: owner.email }).eq("id", member.id), 403);
  refused(await owner.from("profiles").update({ display_name: "Renamed" }).eq("id", member.id), 403);
  assert.deepEqual(ok(await nonMember.from("profiles").select("id")), [{ id: nonMember.id }]);
});

Deno.test("a profile follows the address in Auth, and odd sign-up metadata does not stop it being made", async () => {
  const [long, blank] = [await user("x".repeat(500)), await user("  ")];
  assert.equal(ok(await long.get("/profile")).display_name.length, 200);
  await sql`update auth.users set email = ${`New-${blank.email}`} where id = ${blank.id}`;
  const { display_name, email } = ok(await blank.get("/profile"));
  assert.deepEqual([display_name, email], [null, `new-${blank.email}`]);
});

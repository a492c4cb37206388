// keep_deleted_organizations: a deleted organization vanishes, can be restored, and is purged in the end.
import assert from "node:assert/strict";
import { bothApis } from "../support/apis.ts";
import { ok, refused } from "../support/backend.ts";
import { startBoardsStack } from "../support/boards.ts";

Deno.test("kept organizations", async (t) => {
  await using bulkhead = await startBoardsStack();
  const { sql, team, service, apiKey, withMfa, runJob, inbox, deleteUser, count, addCards, actions } = bulkhead;
  await sql`select private.protect_tenant_bucket('documents')`;

  await t.step("by default there is nothing to restore", async () => {
    const { org, owner } = await team();
    ok(await owner.delete(`/organizations/${org}`));
    assert.deepEqual(ok(await owner.get("/organizations?deleted=true")).items, []);
    refused(await owner.post(`/organizations/${org}/restore`), 404, "not_found");
    await assert.rejects(sql`select private.keep_deleted_organizations('-1 day')`, /cannot be negative/);
  });
  await sql`select private.keep_deleted_organizations('30 days')`;

  /** Every row of the organization, but those that tell of the deletion. */
  async function contentOf(org) {
    const tables = await sql`
      select relation::text as name, row_filter from private.tenant_tables where relation <> 'audit_log'::regclass`;
    return await Promise.all(
      tables.map(async ({ name, row_filter }) =>
        (await sql.unsafe(`select r::text from ${name} r where ${row_filter} order by 1`, [org]).values()).flat()
      ),
    );
  }

  for (const api of bothApis) {
    await t.step(`it vanishes everywhere, and comes back whole (${api.name})`, async () => {
      const { org, owner, admin, member, nonMember } = await team();
      await addCards(org, 3, { owner: member.id });
      const key = await apiKey(owner, org);
      const invitation = ok(await api.invite(owner, org, nonMember.email));
      const files = owner.storage.from("documents");
      assert.equal((await files.upload(`${org}/a.txt`, "Hello")).error, null);
      const { data: upload } = await files.createSignedUploadUrl(`${org}/b.txt`);
      const before = await contentOf(org);

      ok(await api.deleteOrganization(owner, org));
      for (const who of [owner, member, await withMfa(owner)]) {
        refused(await who.get(`/organizations/${org}`), 404, "not_found");
        for (const table of ["organizations", "organization_members", "cards", "audit_log", "stored_files"]) {
          assert.deepEqual(ok(await who.from(table).select()), [], table);
        }
        assert.equal(ok(await who.rpc("org_role", { org_id: org })), null);
        refused(await who.from("cards").insert({ organization_id: org }), 403, "not_found");
        refused(await who.delete(`/organizations/${org}/members/${who.id}`), 404, "not_found");
      }
      assert.equal((await key.from("cards").select()).status, 401);
      assert.ok((await files.download(`${org}/a.txt`)).error);
      assert.ok((await files.uploadToSignedUrl(upload.path, upload.token, "Late")).error);
      refused(await api.answer(nonMember, "accept", { token: invitation.token }), 404, "not_found");
      refused(await nonMember.rpc("invitation_landing", { token: invitation.token }), 404, "not_found");
      assert.deepEqual(await api.myInvitations(nonMember), []);
      ok(await service.from("organizations").delete().eq("id", org), 202);
      for (const job of ["finish-deletions", "remove-files", "send-emails"]) ok(await runJob(job));
      assert.deepEqual(await inbox(nonMember.email), []);

      const [listed, ...others] = await api.deletedOrganizations(owner);
      assert.deepEqual([listed.id, listed.role, others], [org, "owner", []]);
      assert.equal(Math.round((new Date(listed.purge_at) - Date.now()) / 86_400_000), 30);
      for (const who of [admin, nonMember]) {
        assert.deepEqual(await api.deletedOrganizations(who), []);
        refused(await api.restoreOrganization(who, org), api.name === "function" ? 404 : 403, "not_found");
      }

      const { id, role } = ok(await api.restoreOrganization(owner, org));
      assert.deepEqual([id, role], [org, "owner"]);
      assert.deepEqual(await contentOf(org), before);
      assert.deepEqual((await actions(org)).slice(-2), ["organization.deletion_requested", "organization.restored"]);
      refused(await api.restoreOrganization(owner, org), 409, "conflict");
      assert.equal(ok(await key.from("cards").select()).length, 3);
      assert.equal(await (await files.download(`${org}/a.txt`)).data.text(), "Hello");
      ok(await runJob("send-emails"));
      assert.equal((await inbox(nonMember.email)).length, 1);
      assert.equal(await count("private.pending_deletions", sql`organization_id = ${org}`), 0);
    });

    await t.step(`one that requires MFA takes it to be restored (${api.name})`, async () => {
      const { org, owner } = await team();
      await sql`update organizations set require_mfa = true where id = ${org}`;
      ok(await api.deleteOrganization(await withMfa(owner), org));
      assert.deepEqual(ok(await owner.from("organizations").select()), []);
      refused(await api.restoreOrganization(owner, org), 403, "mfa_required");
      ok(await api.restoreOrganization(await withMfa(owner), org));
    });
  }

  await t.step("when its time is up it cannot be restored, and is purged with its files", async () => {
    const { org, owner } = await team();
    assert.equal((await owner.storage.from("documents").upload(`${org}/a.txt`, "Hello")).error, null);
    ok(await owner.delete(`/organizations/${org}`));
    await sql`update organizations set purge_at = now() where id = ${org}`;
    refused(await owner.post(`/organizations/${org}/restore`), 404, "not_found");
    for (const job of ["finish-deletions", "remove-files"]) assert.deepEqual(ok(await runJob(job)).failures, []);
    assert.equal(await count("organizations", sql`id = ${org}`), 0);
    assert.equal(await count("storage.objects", sql`name = ${`${org}/a.txt`}`), 0);
  });

  await t.step("its owner can delete their account, and it has an owner if an operator brings it back", async () => {
    const { org, owner, admin } = await team();
    ok(await owner.delete(`/organizations/${org}`));
    await deleteUser(owner);
    await sql`update organizations set purge_at = null where id = ${org}`;
    assert.equal(ok(await admin.get(`/organizations/${org}`)).role, "owner");
  });

  await t.step("a subscriber hears of the deletion only when it is for good", async () => {
    await sql`select private.subscribe('organization.deleted', 'clean-up')`;
    const heard = () => count("private.tasks", sql`name = 'clean-up' and status = 'queued'`);
    const { org, owner } = await team();
    ok(await owner.delete(`/organizations/${org}`));
    ok(await owner.post(`/organizations/${org}/restore`));
    ok(await owner.delete(`/organizations/${org}`));
    assert.equal(await count("private.tasks", sql`name = 'clean-up'`), 0);
    await sql`update organizations set purge_at = now() where id = ${org}`;
    ok(await runJob("finish-deletions"));
    assert.equal(await heard(), 1);
  });

  await t.step("its idempotency key creates another, and a restrictive policy stops its restore", async () => {
    const { owner } = await team();
    const create = async () =>
      ok(await owner.post("/organizations", { name: "Frozen" }, { "Idempotency-Key": "a" })).id;
    const org = await create();
    ok(await owner.delete(`/organizations/${org}`));
    assert.notEqual(await create(), org);
    await sql`create policy frozen on organizations as restrictive to authenticated using (name <> 'Frozen')`;
    refused(await owner.post(`/organizations/${org}/restore`), 404, "not_found");
    assert.equal(await count("organizations", sql`id = ${org} and purge_at is not null`), 1);
  });

  await t.step("it counts among a user's hundred, and users cannot set its times", async () => {
    const { org, owner } = await team();
    refused(
      await owner.from("organizations").update({ purge_at: new Date() }).eq("id", org),
      403,
    );
    await sql`insert into organizations (name, created_by) select 'More', ${owner.id} from generate_series(1, 99)`;
    ok(await owner.delete(`/organizations/${org}`));
    refused(await owner.post("/organizations", { name: "Next" }), 409, "organization_limit");
  });
});

// A deletion completes or destroys nothing, whatever its size.
import assert from "node:assert/strict";
import { bothApis } from "../support/apis.ts";
import { eventually, ok, refused } from "../support/backend.ts";
import { billing } from "../support/billing.ts";
import { startBoardsStack } from "../support/boards.ts";

Deno.test("large deletions", async (t) => {
  await using bulkhead = await startBoardsStack();
  const { stack, sql, team, apiKey, runJob, deleteUser, overview, count, addCards, addBoard, actions } = bulkhead;
  const cardsOf = (org) => count("cards", sql`organization_id = ${org}`);
  async function finish() {
    assert.deepEqual([ok(await runJob("finish-deletions")).failures, (await overview()).pending_deletions], [[], []]);
  }

  // First, while the job has never run.
  await t.step("a deletion that is killed destroys nothing, holds up no other, and is done again", async () => {
    const [stuck, other] = [await team(), await team()];
    for (const { org } of [stuck, other]) await addCards(org, 2500);
    ok(await stuck.owner.delete(`/organizations/${stuck.org}`));
    await using holder = await stuck.owner.begin();
    await holder.sql`reset role`;
    await holder.sql`select from cards where organization_id = ${stuck.org} order by id desc limit 1 for update`;
    const killed = runJob("finish-deletions");
    await holder.blocks();

    ok(await other.owner.delete(`/organizations/${other.org}`));
    assert.deepEqual(ok(await runJob("finish-deletions")).counts, { organizations: 1 });
    await stack.services.postgres.kill();
    await stack.services.postgres.start();
    await killed;
    await eventually(async () => assert.deepEqual([await cardsOf(stuck.org), await cardsOf(other.org)], [2500, 0]));
    await eventually(finish);
    assert.equal(await cardsOf(stuck.org), 0);
  });

  for (const size of [50, 300]) {
    await t.step(`a hold on one of ${size} cards keeps the board and all of them`, async () => {
      const { org, owner } = await team();
      const board = await addBoard(org);
      await addCards(org, size, { board, held: 1 });
      refused(await owner.from("boards").delete().eq("id", board), 409, "conflict");
      assert.deepEqual([await cardsOf(org), ok(await owner.from("boards").select()).length], [size, 1]);

      await sql`update cards set is_held = false where board_id = ${board}`;
      assert.equal(ok(await owner.from("boards").delete().eq("id", board).select()).length, 1);
      assert.equal(await cardsOf(org), 0);
    });
  }

  for (const api of bothApis) {
    await t.step(`a removed member has no row, however much was theirs (${api.name})`, async () => {
      const { org, owner, admin } = await team();
      await addCards(org, 6000, { owner: admin.id });
      ok(await api.removeMember(owner, org, admin), 204);
      assert.equal(await count("organization_members", sql`user_id = ${admin.id}`), 0);
      assert.equal(await count("cards", sql`organization_id = ${org} and owner_id is null`), 6000);
      ok(await owner.rpc("invite_member", { org_id: org, new_user_id: admin.id }));
    });

    await t.step(`a large organization vanishes at once, and the job leaves its record (${api.name})`, async () => {
      const [{ org, owner, member }, other] = [await team(), await team()];
      await addCards(org, 2500, { board: await addBoard(org), owner: member.id, author: owner.id });
      await addCards(other.org, 5);
      const key = await apiKey(owner, org);
      refused(await api.deleteOrganization(member, org), 403, "forbidden");
      const before = (await overview()).organization_count;

      ok(await api.deleteOrganization(owner, org), api.name === "function" ? 204 : 202);
      assert.deepEqual(ok(await owner.from("cards").select()), []);
      assert.equal((await key.from("cards").select()).status, 401);
      refused(await owner.post(`/organizations/${org}/restore`), 404, "not_found");
      const { organization_count, pending_deletions } = await overview();
      assert.deepEqual([organization_count, pending_deletions.map(({ key }) => key)], [before - 1, [{ id: org }]]);
      await sql`update private.pending_deletions set requested_by = requested_by`;
      await deleteUser(member);

      await finish();
      assert.deepEqual([await cardsOf(org), await cardsOf(other.org)], [0, 5]);
      assert.equal(await count("private.deleted_organizations", sql`id = ${org} and deleted_by = ${owner.id}`), 1);
    });

    await t.step(`a hold keeps an organization whole, small or large (${api.name})`, async () => {
      const { org, owner } = await team();
      await addCards(org, 50, { held: 1 });
      refused(await api.deleteOrganization(owner, org), 409, "conflict");

      await addCards(org, 2450);
      ok(await api.deleteOrganization(owner, org));
      await finish();
      assert.equal(await cardsOf(org), 2500);
      const [entry] = ok(await owner.get(`/organizations/${org}/audit-log`)).items;
      assert.match(entry.changes.after.reason, /legal hold/);
      assert.deepEqual(
        (await actions(org)).slice(-3),
        ["organization.deletion_requested", "organization.restored", "organization.deletion_refused"],
      );
    });
  }

  await t.step("so does a deferred key", async () => {
    const { org, owner } = await team();
    await addCards(org, 2500);
    await sql`create table private.holds (card_id bigint references cards deferrable initially deferred)`;
    await sql`insert into private.holds select max(id) from cards`;
    ok(await owner.delete(`/organizations/${org}`));
    await finish();
    ok(await owner.get(`/organizations/${org}`));
    assert.equal(await cardsOf(org), 2500);
  });

  await t.step("a user goes at once, and the job deletes the large organization where they were alone", async () => {
    const { org, admin } = await team();
    await addCards(org, 6000, { owner: admin.id, author: admin.id });
    const alone = await bulkhead.organization(admin);
    await addCards(alone, 2500, { author: admin.id });
    ok(await admin.delete("/profile"), 204);
    assert.equal(await count("profiles", sql`id = ${admin.id}`), 0);
    await finish();
    assert.deepEqual([await cardsOf(org), await cardsOf(alone)], [6000, 0]);
  });

  await t.step("if a hold then keeps that organization, the operator is told", async () => {
    const leaver = await bulkhead.user();
    const org = await bulkhead.organization(leaver);
    await addCards(org, 2500, { held: 1 });
    ok(await leaver.delete("/profile"), 204);
    await finish();
    const [{ name, organization_id, last_error }] = (await overview()).dead_tasks;
    assert.deepEqual([name, organization_id, await cardsOf(org)], ["refused-deletion", org, 2500]);
    assert.match(last_error, /legal hold/);
  });

  await t.step("a delete has more time than other requests, and the job's has an hour", async () => {
    await sql.unsafe(`
      create table private.timeouts (value text);
      create function private.note_timeout() returns trigger language plpgsql security definer as $$ begin
        insert into private.timeouts values (current_setting('statement_timeout'));
        return null;
      end $$;
      create trigger note_timeout after update or delete on boards for each row execute function private.note_timeout()`);
    const { org, owner, member } = await team();
    const [board] = [await addBoard(org), await addBoard(org), await addBoard(await bulkhead.organization(member))];
    await addCards(org, 2500);
    ok(await owner.from("boards").update({ name: "Plans" }).eq("id", board));
    ok(await (await apiKey(owner, org, "admin")).from("boards").delete().eq("id", board));
    ok(await member.rpc("delete_account"));
    ok(await owner.delete(`/organizations/${org}`));
    await finish();
    await sql`drop function private.note_timeout cascade`;
    assert.deepEqual((await sql`table private.timeouts`.values()).flat(), ["8s", "1min", "1min", "1h"]);
  });

  await t.step("a checkout that is paid before the job has run is canceled", async () => {
    const stripe = billing(bulkhead);
    const acme = await stripe.tenant();
    await addCards(acme.org, 2500);
    const { url } = ok(await stripe.checkout(acme));
    ok(await acme.owner.delete(`/organizations/${acme.org}`), 204);
    const { subscription } = await stripe.pay(url);
    assert.equal((await stripe.api.subscriptions.retrieve(subscription)).status, "canceled");
    await finish();
  });
});

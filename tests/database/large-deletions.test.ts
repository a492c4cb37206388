// What a delete does at once when its cascade is left to a job.
import assert from "node:assert/strict";
import { bothApis } from "../support/apis.ts";
import { ok, refused, uniqueEmail } from "../support/backend.ts";
import { billing } from "../support/billing.ts";
import { startDeletionStack } from "../support/large-deletions.ts";

Deno.test("large deletions", async (t) => {
  await using bulkhead = await startDeletionStack();
  const { sql, team, service, apiKey, withMfa, deleteUser } = bulkhead;
  const { overview, pending, count, addCards, addBoard, seats, entries, finish } = bulkhead;

  for (const api of bothApis) {
    await t.step(`a removed member loses access and their seat at once (${api.name})`, async () => {
      const { org, owner, admin, member } = await team();
      await addCards(org, 1100, { owner: admin.id });
      await addCards(org, 3, { owner: member.id });
      await sql`insert into passes values (${org}, ${admin.id})`;
      const email = uniqueEmail();
      ok(await admin.post("/invitations", { organization_id: org, email }));
      refused(await api.removeMember(member, org, admin), 403, "forbidden");

      ok(await api.removeMember(owner, org, admin), api.name === "function" ? 204 : 202);
      assert.deepEqual(await pending(), ["public.organization_members"]);
      assert.deepEqual(ok(await admin.from("cards").select()), []);
      assert.deepEqual(ok(await admin.get("/organizations")).items, []);
      refused(await admin.get(`/organizations/${org}`), 404, "not_found");
      refused(await admin.from("cards").insert({ organization_id: org }), 403, "not_found");
      assert.equal(ok(await owner.get(`/organizations/${org}/members`)).items.length, 2);
      assert.deepEqual(ok(await owner.from("profiles").select().eq("id", admin.id)), []);
      assert.equal(ok(await owner.rpc("member_name", { org_id: org, actor_id: admin.id })), "admin");
      assert.equal((await sql`select private.member_count(${org})::int as n`)[0].n, 2);
      assert.equal(await count("passes", sql`organization_id = ${org}`), 0);
      assert.equal(await count("invitations", sql`email = ${email} and status = 'revoked'`), 1);
      assert.equal((await sql`select private.queue_email(${org}, ${admin.id}, 'news') as sent`)[0].sent, false);
      refused(await owner.delete(`/organizations/${org}/members/${admin.id}`), 404, "not_found");
      refused(await owner.from("cards").insert({ organization_id: org, owner_id: admin.id }), 422, "invalid_reference");
      refused(await owner.rpc("invite_member", { org_id: org, new_user_id: admin.id }), 409, "conflict");
      const { token } = ok(await owner.post("/invitations", { organization_id: org, email: admin.email }));
      refused(await admin.post("/invitations/accept", { token }), 409, "conflict");
      await sql`update organizations set require_mfa = true where id = ${org}`;
      assert.deepEqual(ok(await admin.from("organizations").select()), []);
      refused(await admin.from("cards").insert({ organization_id: org }), 403, "not_found");

      const removal = [{
        actor_id: owner.id,
        target_id: admin.id,
        changes: { before: { role: "admin" }, after: null },
      }];
      for (const next of [finish, () => {}]) {
        assert.deepEqual([await seats(org), await entries(org, "member.removed")], [2, removal]);
        assert.deepEqual(await entries(org, "member.role_changed"), []);
        await next();
      }
      assert.equal(await count("cards", sql`organization_id = ${org} and owner_id is null`), 1100);
      assert.equal(await count("cards", sql`owner_id = ${member.id}`), 3);
      assert.equal(ok(await admin.post("/invitations/accept", { token })).role, "member");
    });

    await t.step(`an organization disappears at once, and the job leaves only its record (${api.name})`, async () => {
      const [{ org, owner, member, nonMember }, other] = [await team(), await team()];
      const board = await addBoard(org);
      await addCards(org, 2500, { board, owner: member.id, author: owner.id });
      await sql`update cards set parent_id = (select min(id) from cards where organization_id = ${org})
        where organization_id = ${org} and id % 2 = 0`;
      await addCards(other.org, 5, { board: await addBoard(other.org), owner: other.member.id });
      const key = await apiKey(owner, org);
      const { token } = ok(await owner.post("/invitations", { organization_id: org, email: nonMember.email }));
      refused(await api.deleteOrganization(member, org), 403, "forbidden");
      const before = (await overview()).organization_count;

      ok(await api.deleteOrganization(owner, org));
      assert.deepEqual(await pending(), ["public.organizations"]);
      for (const who of [owner, member, await withMfa(owner)]) {
        refused(await who.get(`/organizations/${org}`), 404, "not_found");
        for (const table of ["organizations", "organization_members", "cards", "audit_log"]) {
          assert.deepEqual(ok(await who.from(table).select()), [], table);
        }
      }
      assert.equal((await key.from("cards").select()).status, 401);
      refused(await nonMember.post("/invitations/accept", { token }), 404, "not_found");
      refused(await service.from("organization_members").insert({ organization_id: org, user_id: nonMember.id }), 409);
      const { organizations, organization_count } = await overview();
      assert.deepEqual([organizations.some(({ id }) => id === org), organization_count], [false, before - 1]);
      await deleteUser(member);

      await finish();
      for (const { name } of await sql`select relation::text as name from private.tenant_tables`) {
        assert.equal((await sql.unsafe(`select from ${name} t where strpos(t::text, '${org}') > 0`)).count, 0, name);
      }
      assert.equal(await count("private.deleted_organizations", sql`id = ${org} and deleted_by = ${owner.id}`), 1);
      assert.equal(await count("cards", sql`owner_id = ${other.member.id}`), 5);
    });
  }

  await t.step("up to the limit it is one statement, and the deletes of one request share the limit", async () => {
    const { org, owner } = await team();
    const boards = [await addBoard(org), await addBoard(org), await addBoard(org)];
    for (const board of boards) await addCards(org, 20, { board });
    assert.equal(ok(await owner.from("boards").delete().eq("id", boards[0]).select(), 200).length, 1);
    assert.deepEqual(await pending(), []);

    ok(await owner.from("boards").delete().eq("organization_id", org), 202);
    assert.deepEqual([await pending(), ok(await owner.from("boards").select())], [["public.boards"], []]);
    await finish();
    assert.deepEqual((await entries(org, "board.deleted")).map(({ actor_id }) => actor_id), Array(3).fill(owner.id));
  });

  await t.step("the last owner stays, however much is theirs, and nobody can be given the empty role", async () => {
    const { org, owner, member } = await team();
    await addCards(org, 60, { owner: owner.id });
    refused(await owner.delete(`/organizations/${org}/members/${owner.id}`), 409, "last_owner");
    for (const who of [owner, service]) {
      assert.ok((await who.from("organization_members").update({ role: "" }).eq("user_id", member.id)).error);
    }
    assert.deepEqual(await pending(), []);
  });

  await t.step("a row cannot wait for the job once its parent has gone", async () => {
    const { org, member } = await team();
    await addCards(org, 60, { owner: member.id });
    await sql`alter table profiles disable trigger zz_defer_large_deletion`;
    await sql`delete from profiles where id = ${member.id}`;
    await sql`alter table profiles enable trigger zz_defer_large_deletion`;
    assert.deepEqual([await pending(), await count("organization_members", sql`user_id = ${member.id}`)], [[], 0]);
  });

  const deletions = {
    "function": async (who) => ok(await who.delete("/profile"), 204),
    "Data API": async (who) => ok(await who.rpc("delete_account")),
    "soft": (who) => deleteUser(who, { soft: true }),
  };
  for (const [way, deleteAccount] of Object.entries(deletions)) {
    await t.step(`a user's account, name and address go at once (${way})`, async () => {
      const { org, owner, admin } = await team();
      await addCards(org, 1100, { owner: admin.id, author: admin.id });
      const alone = await bulkhead.organization(admin);
      await addCards(alone, 1300, { author: admin.id });
      await sql`insert into private.operators (user_id) values (${admin.id})`;
      await deleteAccount(admin);

      assert.deepEqual(await pending(), ["public.organization_members", "public.organizations", "public.profiles"]);
      assert.equal(await count("auth.users", sql`id = ${admin.id} and deleted_at is null`), 0);
      assert.equal(await count("profiles", sql`id = ${admin.id} and num_nonnulls(email, display_name) > 0`), 0);
      assert.equal(ok(await owner.rpc("member_name", { org_id: org, actor_id: admin.id })), null);
      refused(await admin.get("/profile"), 401, "unknown_user");
      refused(await admin.post("/organizations", { name: "Ghost" }), 401, "unknown_user");
      refused(await admin.rpc("operator_overview"), 403, "forbidden");
      const elsewhere = await bulkhead.organization(owner);
      refused(await owner.rpc("invite_member", { org_id: elsewhere, new_user_id: admin.id }), 422, "invalid_reference");
      await assert.rejects(
        way === "soft"
          ? sql`update auth.users set deleted_at = null where id = ${admin.id}`
          : sql`insert into auth.users (id) values (${admin.id})`,
        /still being deleted/,
      );

      await finish();
      assert.equal(await count("profiles", sql`id = ${admin.id}`), 0);
      assert.equal(
        await count("cards", sql`organization_id = ${org} and num_nonnulls(owner_id, created_by) = 0`),
        1100,
      );
    });
  }

  await t.step("a foreign key that refuses does so at once, and nothing is lost", async () => {
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 30, { board });
    await sql`insert into private.holds values (${board})`;
    assert.equal((await owner.from("boards").delete().eq("id", board)).error?.code, "23503");
    assert.deepEqual([await pending(), await count("cards", sql`board_id = ${board}`)], [[], 30]);
  });

  await t.step("so does a key on the last of many rows further down", async () => {
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 1300, { board });
    await sql`insert into private.holds (card_id) select max(id) from cards where board_id = ${board}`;
    assert.equal((await owner.from("boards").delete().eq("id", board)).error?.code, "23503");
    assert.equal((await owner.from("organizations").delete().eq("id", org)).error?.code, "23503");
    assert.deepEqual([await pending(), await count("cards", sql`board_id = ${board}`)], [[], 1300]);
  });

  await t.step("a checkout that is paid while the job is at work is canceled", async () => {
    const stripe = billing(bulkhead);
    const acme = await stripe.tenant();
    await addCards(acme.org, 1300);
    const { url } = ok(await stripe.checkout(acme));
    ok(await acme.owner.delete(`/organizations/${acme.org}`), 204);
    const { subscription } = await stripe.pay(url);
    assert.deepEqual(await pending(), ["public.organizations"]);
    assert.equal((await stripe.api.subscriptions.retrieve(subscription)).status, "canceled");
    await finish();
  });

  await t.step("delete_in_batches says what a table lacks", async () => {
    await assert.rejects(sql`select private.delete_in_batches('private.holds')`, /not protected yet/);
    await assert.rejects(sql`select private.delete_in_batches('cards')`, /primary key must be "id uuid"/);
    await assert.rejects(sql`select private.delete_in_batches('boards', 0)`, /max_rows/);
  });
});

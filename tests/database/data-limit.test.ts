// limit_data: what users can store in one organization is bounded.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { bothApis } from "../support/apis.ts";
import { ok, refused, uniqueEmail } from "../support/backend.ts";
import { startBoardsStack } from "../support/boards.ts";

const noise = (characters) => randomBytes(characters / 2).toString("hex");

Deno.test("the limit on data", async (t) => {
  await using bulkhead = await startBoardsStack();
  const { sql, team, service, upgrade, apiKey, count } = bulkhead;
  const addCard = (as, organization_id) => as.from("cards").insert({ organization_id, body: noise(10_000) });
  async function fill(as, org) {
    for (let added = 0; added < 50; added++) {
      const response = await addCard(as, org);
      if (response.error) return { added, ...refused(response, 409, "data_limit") };
    }
    assert.fail("Nothing was refused.");
  }

  await t.step("a new installation has one", async () => {
    assert.deepEqual((await sql`table private.settings`.values()).flat(), ["limit_data", String(100 * 2 ** 20)]);
    await assert.rejects(sql`select private.limit_data('0')`, /must be positive/);
    await sql`select private.limit_data('200 kB')`;
  });

  for (const api of bothApis) {
    await t.step(`a full organization can only shrink, and then has room again (${api.name})`, async () => {
      const [{ org, owner, admin, member }, other] = [await team(), await team()];
      const key = await apiKey(owner, org);
      const invitation = ok(await api.invite(owner, org, uniqueEmail()));
      const { added, message } = await fill(key, org);
      assert.deepEqual([added, /limit of 200 kB/.test(message)], [19, true]);
      ok(await addCard(service, org));
      // Otherwise it would be measured only after a few more small writes.
      await sql`update private.data_estimates set bytes = bytes + 10000 where organization_id = ${org}`;

      for (
        const response of [
          await owner.from("cards").update({ body: noise(10_000) }).eq("organization_id", org),
          await api.invite(owner, org, uniqueEmail()),
          await api.createKey(owner, org, "member"),
          await api.createRole(owner, org, "auditor", []),
        ]
      ) refused(response, 409, "data_limit");
      refused(await addCard(other.owner, org), 403, "not_found");
      ok(await addCard(other.owner, other.org));

      ok(await api.setRole(owner, org, admin, "member"));
      ok(await api.requireMfa(await bulkhead.withMfa(owner), org, false));
      ok(await api.revoke(owner, invitation));
      ok(await api.revokeKey(owner, key));
      ok(await api.removeMember(owner, org, admin));
      ok(await member.delete("/profile"));
      ok(await owner.from("cards").delete().eq("organization_id", org));
      ok(await addCard(owner, org));
    });
  }

  await t.step("the audit log counts, so a row that is added and deleted over and over is stopped", async () => {
    const { org: organization_id, owner } = await team();
    let response;
    for (let round = 0; round < 20 && !response?.error; round++) {
      response = await owner.from("boards").insert({ organization_id, name: noise(10_000) });
      ok(await owner.from("boards").delete().eq("organization_id", organization_id));
    }
    refused(response, 409, "data_limit");
  });

  await t.step("a trigger of a delete may write, and changes of role end at twice the limit", async () => {
    const { org, owner, admin } = await team();
    await bulkhead.addBoard(org);
    await fill(owner, org);
    await sql`insert into cards (organization_id, body) values (${org}, ${noise(300_000)})`;
    await sql.unsafe(`
      create function public.touch_boards() returns trigger language plpgsql as $$ begin
        update public.boards set name = 'Touched' where organization_id = old.organization_id;
        return null;
      end $$;
      create trigger touch_boards after delete on cards for each row execute function public.touch_boards()`);
    let response;
    for (let round = 0; round < 20 && !response?.error; round++) {
      const role = round % 2 ? "admin" : "member";
      response = await owner.from("organization_members").update({ role }).eq("user_id", admin.id);
    }
    refused(response, 409, "data_limit");
    ok(await owner.from("cards").delete().eq("organization_id", org).eq("created_by", owner.id));
  });

  await t.step("a private table counts too, and so do organizations that were deleted", async () => {
    const { org, owner } = await team();
    await sql`create table private.words (organization_id uuid primary key, words text)`;
    await sql`insert into private.words values (${org}, ${noise(190_000)})`;
    assert.ok((await fill(owner, org)).added <= 2);

    await sql`
      insert into private.deleted_organizations (id, name, created_at, created_by)
      select gen_random_uuid(), 'Gone', now(), ${owner.id} from generate_series(1, 1000)`;
    refused(await owner.post("/organizations", { name: "Next" }), 409, "organization_limit");
    await sql`update private.deleted_organizations set deleted_at = deleted_at - interval '91 days'`;
    assert.equal(ok(await bulkhead.runJob("prune")).counts["private.deleted_organizations"], 1000);
  });

  await t.step("writers do not wait for each other, and cannot pass it together", async () => {
    const { org, owner, admin, member } = await team();
    ok(await addCard(owner, org));
    await using slow = await member.begin();
    await slow.sql`insert into cards (organization_id) values (${org})`;
    await Promise.all([fill(owner, org), fill(admin, org)]);
    await slow.commit();
    assert.ok(await count("cards", sql`organization_id = ${org}`) <= 22);
  });

  await t.step("an edit of a long text logs only the part that changed", async () => {
    const { org: organization_id, owner } = await team();
    const [head, tail] = [`😀${noise(3000)}`, noise(3000)];
    const { id } = ok(
      await owner.from("boards").insert({ organization_id, name: `${head}old${tail}` }).select().single(),
    );
    async function rename(name) {
      ok(await owner.from("boards").update({ name }).eq("id", id));
      return ok(await owner.get(`/organizations/${organization_id}/audit-log?limit=1`)).items[0].changes;
    }
    const change = (before, after, offset) => ({
      before: { name: before },
      after: { name: after },
      excerpts: { name: offset },
    });
    assert.deepEqual(await rename(`${head}newer${tail}`), change("old", "newer", 3001));
    assert.deepEqual(await rename(`${head}newer${tail}!`), change("", "!", 6006));
    assert.deepEqual(await rename("Short"), { before: { name: `${head}newer${tail}!` }, after: { name: "Short" } });

    await sql`select private.limit_data(null)`;
    await rename(head + tail);
    assert.deepEqual(await rename(`${head}!${tail}`), {
      before: { name: head + tail },
      after: { name: `${head}!${tail}` },
    });
    await sql`select private.limit_data('200 kB')`;
  });

  await t.step("a paid plan lifts it", async () => {
    const { org, owner } = await team();
    await fill(owner, org);
    await upgrade(org);
    ok(await addCard(owner, org));
  });
});

// New references to rows that wait for the deletion job.
import assert from "node:assert/strict";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { ok, refused } from "../support/backend.ts";
import { startDeletionStack } from "../support/large-deletions.ts";

Deno.test("references during a large deletion", async (t) => {
  await using bulkhead = await startDeletionStack();
  const { stack, sql, team } = bulkhead;
  const { count, addCards, addBoard, finish } = bulkhead;

  await t.step(
    "nothing can be moved into a row that is being deleted, and what is there can be moved out",
    async () => {
      const { org, owner } = await team();
      const [gone, kept] = [await addBoard(org), await addBoard(org)];
      await addCards(org, 1100, { board: gone });
      await addCards(org, 1, { board: kept });
      ok(await owner.from("boards").delete().eq("id", gone), 202);
      const moved = refused(await owner.from("cards").update({ board_id: gone }).eq("board_id", kept), 422);
      assert.equal(moved.details, "board_id");
      const [{ id }] = ok(await owner.from("cards").select("id").eq("board_id", gone).limit(1));
      ok(await owner.from("cards").update({ owner_id: owner.id }).eq("id", id));
      ok(await owner.from("cards").update({ board_id: kept }).eq("id", id));
      await finish();
      assert.equal(await count("cards", sql`organization_id = ${org}`), 2);
    },
  );

  await t.step("nor can anything be added to, or moved into, a row that will go with it", async () => {
    const { org: organization_id, owner } = await team();
    const [gone, kept] = [await addBoard(organization_id), await addBoard(organization_id)];
    await addCards(organization_id, 1100, { board: gone });
    await addCards(organization_id, 1, { board: kept });
    const cardOn = async (board) => ok(await owner.from("cards").select().eq("board_id", board).limit(1))[0].id;
    const [doomed, safe] = [await cardOn(gone), await cardOn(kept)];
    const remarkOn = (card_id) => owner.from("remarks").insert({ organization_id, card_id });
    const move = (from, to) => owner.from("remarks").update({ card_id: to }).eq("card_id", from);
    for (const card of [doomed, safe]) ok(await remarkOn(card));
    ok(await owner.from("boards").delete().eq("id", gone), 202);

    for (const response of [await remarkOn(doomed), await move(safe, doomed)]) {
      assert.equal(refused(response, 422, "invalid_reference").details, "card_id");
    }
    refused(await owner.from("cards").update({ parent_id: doomed }).eq("id", safe), 422, "invalid_reference");
    ok(await owner.from("remarks").update({ approver: owner.id }).eq("card_id", doomed));
    ok(await move(doomed, safe));
    await finish();
    assert.equal(await count("remarks", sql`card_id = ${safe}`), 2);
  });

  await t.step("that is looked into once for a statement, and only in the organization concerned", async () => {
    const [{ org, owner }, other] = [await team(), await team()];
    const [gone, kept] = [await addBoard(org), await addBoard(org)];
    await addCards(org, 1100, { board: gone });
    ok(await owner.from("boards").delete().eq("id", gone), 202);
    const looks = (org, board, n) =>
      withConnection(stack.info.adminDbUrl, async (sql) => {
        await sql`begin; set local track_functions = 'pl'`.simple();
        await sql`insert into cards (organization_id, board_id) select ${org}, ${board} from generate_series(1, ${n}::int)`;
        return (await sql`select pg_stat_get_xact_function_calls('private.leads_to_deletion'::regproc)::int as n`)[0].n;
      });
    assert.deepEqual([await looks(org, kept, 1), await looks(org, kept, 500)], [4, 4]);
    assert.equal(await looks(other.org, await addBoard(other.org), 1), null);
    await finish();
  });

  await t.step("no other tenant can hold on to a user who is being deleted", async () => {
    const [{ org, member }, { org: organization_id, owner }] = [await team(), await team()];
    await addCards(org, 1100, { author: member.id });
    ok(await member.delete("/profile"), 204);
    const approvedBy = ({ id }) => owner.from("remarks").insert({ organization_id, approver: id });
    assert.equal(refused(await approvedBy(member), 422, "invalid_reference").details, "approver");
    ok(await approvedBy(owner));
    await finish();
  });
});

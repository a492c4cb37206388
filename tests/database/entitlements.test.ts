// limit_rows and organizations_with_feature. tests/tickets has the same limits through a function.
import assert from "node:assert/strict";
import { ok, organization, refused, service, sql, team, user } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";
import { temporaryPlan } from "../support/plans.ts";

async function limitedNotes() {
  const notes = await notesTable();
  const { table } = notes;
  return {
    ...notes,
    limit: () => sql`select private.limit_rows(${table}::regclass, ${table})`,
    addMany: (as, organization_id, length) => as.from(table).insert(Array(length).fill({ organization_id })),
    count: async (org) => (await sql`select from ${sql(table)} where organization_id = ${org}`).count,
  };
}
const summary = async ({ org, member }) => ok(await member.get(`/billing?organization_id=${org}`));

Deno.test("a limit counts the rows from before it, refuses a whole batch, and frees what is deleted", async () => {
  await using notes = await limitedNotes();
  await using plan = await temporaryPlan({ limits: { [notes.table]: 5 } });
  const [acme, unlimited] = [await team(), await team()];
  const { org, owner, member, nonMember } = acme;
  await plan.giveTo(org);
  ok(await notes.addMany(member, org, 2));
  await notes.limit();
  assert.deepEqual((await summary(acme)).limits, { [notes.table]: 5 });

  assert.match(
    refused(await notes.addMany(member, org, 4), 402, "plan_limit").message,
    /allows 5 notes_\w+, and this would make 6/,
  );
  ok(await notes.addMany(member, org, 3));
  for (const as of [owner, service]) refused(await notes.add(as, org), 402, "plan_limit");
  refused(await notes.add(nonMember, org), 403, "not_found");
  refused(await service.from(notes.table).insert([unlimited, acme].map(({ org }) => ({ organization_id: org }))), 402);
  ok(await notes.addMany(unlimited.member, unlimited.org, 50));
  assert.deepEqual([await notes.count(org), (await summary(acme)).over_limit], [5, false]);

  const [{ id }] = ok(await owner.from(notes.table).update({ body: "Edited" }).eq("organization_id", org).select());
  ok(await service.from(notes.table).upsert({ id, organization_id: org, body: "No new row" }));
  ok(await owner.from(notes.table).delete().eq("id", id));
  ok(await notes.add(member, org));
  refused(await notes.add(member, org), 402, "plan_limit");

  await sql`truncate ${sql(notes.table)}`;
  ok(await notes.addMany(member, org, 5));
  ok(await owner.delete(`/organizations/${org}`), 204);
});

Deno.test("of writers who race for the last rows, only as many win as there is room for", async () => {
  await using notes = await limitedNotes();
  await using plan = await temporaryPlan({ limits: { [notes.table]: 1 } });
  await notes.limit();
  for (const [isolation, code] of [["read committed", "PT402"], ["repeatable read", "40001"]]) {
    const { org, owner, member } = await team();
    await plan.giveTo(org);
    await using first = await owner.begin(isolation);
    await using second = await member.begin(isolation);
    const insert = (tx) => tx.sql`insert into ${sql(notes.table)} (organization_id) values (${org})`.execute();
    await insert(first);
    const loses = assert.rejects(insert(second), { code });
    await first.blocks();
    await first.commit();
    await loses;
  }

  await plan.update({ limits: { [notes.table]: 7 } });
  const { org, owner, admin, member } = await team();
  await plan.giveTo(org);
  const writers = [owner, admin, member].flatMap((as) => Array(4).fill(as));
  const statuses = (await Promise.all(writers.map((as) => notes.addMany(as, org, 2)))).map(({ status }) => status);
  assert.deepEqual([statuses.sort(), await notes.count(org)], [[...Array(3).fill(201), ...Array(9).fill(402)], 6]);
});

Deno.test("a bulk insert reads none of the table's rows, and writes its counter once", async () => {
  await using notes = await limitedNotes();
  await using plan = await temporaryPlan({ limits: { [notes.table]: 5000 } });
  await notes.limit();
  const { org, member } = await team();
  await plan.giveTo(org);
  await using tx = await member.begin();
  await tx.sql`insert into ${sql(notes.table)} (organization_id) select ${org} from generate_series(1, 1000)`;
  const work = await tx.sql`
    select (seq_scan + idx_scan)::int as scans, (n_tup_ins + n_tup_upd)::int as writes
    from pg_stat_xact_all_tables where relname in (${notes.table}, 'row_counts') order by relname`;
  assert.deepEqual([work[0].scans, work[1].writes], [0, 1]);
});

Deno.test("a downgrade deletes nothing, and shows as over the limit until rows go", async () => {
  await using notes = await limitedNotes();
  await using plan = await temporaryPlan({ limits: { [notes.table]: 2 } });
  await notes.limit();
  const acme = await team();
  const { org, owner } = acme;
  const { id } = ok(await notes.add(owner, org));
  ok(await notes.addMany(owner, org, 2));
  await plan.giveTo(org);

  const { over_limit, exceeded_limits, restricted_at } = await summary(acme);
  assert.deepEqual([over_limit, exceeded_limits, restricted_at, await notes.count(org)], [
    true,
    [notes.table],
    null,
    3,
  ]);
  ok(await owner.from(notes.table).update({ body: "Still mine" }).eq("id", id));
  refused(await notes.add(owner, org), 402, "plan_limit");
  ok(await owner.from(notes.table).delete().eq("id", id));
  assert.equal((await summary(acme)).over_limit, false);
});

Deno.test("limit_rows and plans.limits name what is wrong", async () => {
  await using notes = await limitedNotes();
  await using other = await limitedNotes();
  await notes.limit();
  for (
    const [table, name, cause] of [
      [other.table, notes.table, /counts the rows of public.notes_\w+ already/],
      [other.table, "seats", /is taken/],
      [other.table, "Two words", /lowercase name/],
      [other.table, null, /lowercase name/],
      ["plans", "plans", /not protected yet/],
    ]
  ) await assert.rejects(sql`select private.limit_rows(${table}::regclass, ${name})`, cause);

  await using plan = await temporaryPlan({ limits: { none: 0, any: null } });
  for (const limits of [{ a: "5" }, { a: -1 }, { a: 1.5 }, { a: [1] }, { a: {} }, { a: true }, [], 5]) {
    await assert.rejects(plan.update({ limits }), /limits_are_whole_numbers/, JSON.stringify(limits));
  }
});

Deno.test("a policy that asks for a feature follows each organization's plan", async () => {
  await using notes = await notesTable();
  await using plan = await temporaryPlan({ features: ["exports"] });
  await sql.unsafe(`
    create policy "needs exports" on ${notes.table} as restrictive to authenticated
    using (organization_id = any ((select private.organizations_with_feature('exports'))::uuid[]))`);
  const [owner, nonMember] = [await user(), await user()];
  const [paid, free] = [await organization(owner), await organization(owner)];
  await plan.giveTo(paid);
  await plan.giveTo(await organization(nonMember));

  assert.deepEqual((await summary({ org: paid, member: owner })).features, ["exports"]);
  assert.deepEqual(ok(await owner.get("/billing/plans")).items.find(({ id }) => id === plan.id).features, ["exports"]);
  ok(await notes.add(owner, paid));
  refused(await notes.add(owner, free), 403);
  {
    await using tx = await owner.begin();
    assert.deepEqual((await tx.sql`select private.organizations_with_feature('exports') as ids`)[0].ids, [paid]);
  }
  await sql`update subscriptions set status = 'unpaid' where organization_id = ${paid}`;
  assert.deepEqual(ok(await owner.from(notes.table).select()), []);
});

Deno.test("in an organization that is over a limit, deleting from one table does not wait for another", async () => {
  await using first = await limitedNotes();
  await using second = await limitedNotes();
  await using plan = await temporaryPlan({ limits: { [first.table]: 0 } });
  const { org, owner } = await team();
  for (const notes of [first, second]) {
    await notes.limit();
    ok(await notes.add(owner, org));
  }
  await plan.giveTo(org);
  await using slow = await owner.begin();
  await slow.sql`delete from ${sql(first.table)}`;
  ok(await owner.from(second.table).delete().eq("organization_id", org));
  await slow.rollback();
});

// Statements that write many tickets, and deletes that reach many, with the limits and the schedule of a real project.
import assert from "node:assert/strict";
import { ok, refused, sql, team } from "../support/mod.ts";

const numbersOf = async (org) =>
  (await sql`select number from tickets where organization_id = ${org} order by created_at`).map((t) => t.number);

Deno.test("one statement numbers each organization's tickets in order, and writes its counter once", async () => {
  const [a, b] = [await team(), await team()];
  ok(await a.owner.post("/tickets", { organization_id: a.org, title: "First" }));
  const writes = await sql.begin(async (sql) => {
    const updates = async () =>
      (await sql`select pg_stat_get_xact_tuples_updated('private.ticket_counters'::regclass)::int as n`)[0].n;
    const before = await updates();
    await sql`
      insert into tickets (organization_id, title, number) values
        (${a.org}, 'x', 0), (${b.org}, 'x', 0), (${a.org}, 'x', 40), (${a.org}, 'x', 0), (${b.org}, 'x', 0), (${a.org}, 'x', 7)`;
    return await updates() - before;
  });
  assert.deepEqual([await numbersOf(a.org), await numbersOf(b.org), writes], [[1, 2, 40, 41, 7], [1, 2], 2]);

  await sql`delete from tickets where organization_id = ${a.org}`;
  const rows = Array(2).fill({ organization_id: a.org, title: "Later" });
  assert.deepEqual(ok(await a.member.from("tickets").insert(rows).select("number")), [{ number: 42 }, { number: 43 }]);
  assert.equal(ok(await a.member.get(`/tickets?organization_id=${a.org}&q=later`)).items.length, 2);
});

Deno.test("a project with very many tickets goes at once, with each change recorded as its deleter's", async () => {
  const { org, admin } = await team();
  const { id } = ok(await admin.post("/projects", { organization_id: org, name: "Large" }));
  await sql`insert into tickets (organization_id, project_id, title) select ${org}, ${id}, 'x' from generate_series(1, 5001)`;

  ok(await admin.delete(`/projects/${id}`), 204);
  refused(await admin.get(`/projects/${id}`), 404, "not_found");
  assert.equal(
    (await sql`select from ticket_history where organization_id = ${org} and actor_id = ${admin.id}`).count,
    5001,
  );
  const [{ action, actor_id }] = ok(await admin.get(`/organizations/${org}/audit-log`)).items;
  assert.deepEqual([action, actor_id], ["project.deleted", admin.id]);
});

Deno.test("an edit of another field does not store a long body again", async () => {
  const { org } = await team();
  const body = crypto.getRandomValues(new Uint8Array(30_000)).toHex();
  const [{ id }] =
    await sql`insert into tickets (organization_id, title, body) values (${org}, 'Long', ${body}) returning id`;
  const written = await sql.begin(async (sql) => {
    const chunks = async () =>
      (await sql`
        select pg_stat_get_xact_tuples_inserted(reltoastrelid)::int as n from pg_class where oid = 'tickets'::regclass`)[
        0
      ].n;
    const before = await chunks();
    await sql`update tickets set priority = 'high' where id = ${id}`;
    return await chunks() - before;
  });
  assert.equal(written, 0);
});

import assert from "node:assert/strict";
import { clientOf, counting } from "../support/client.ts";
import { completeExport, parseLines } from "../support/export.ts";
import { info, ok, refused, sql, team, uniqueEmail } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";
import { changeSchema } from "../support/schema-changes.ts";

Deno.test("an export has every row of every tenant table once, beyond max_rows, and says that it is whole", async () => {
  await using notes = await notesTable();
  const [{ org, owner, member }, other] = [await team(), await team()];
  ok(await other.owner.rpc("invite_member", { org_id: other.org, new_user_id: owner.id, new_role: "admin" }));
  ok(await notes.add(owner, other.org, "Elsewhere"));
  await sql`insert into ${
    sql(notes.table)
  } (organization_id, body) select ${org}, 'Bulk' from generate_series(1, 4500)`;
  const body = 'Line one\nline "two" \u2028 😀';
  const note = ok(await notes.add(member, org, body));
  const { token } = ok(await owner.post("/invitations", { organization_id: org, email: uniqueEmail() }));

  const { text, rowsOf } = await completeExport(owner, org);
  assert.deepEqual(rowsOf(notes.table).find(({ id }) => id === note.id), note);
  for (const secret of [token, other.org, other.member.id]) assert.ok(!text.includes(secret));
});

Deno.test("only an owner exports", async () => {
  const { org, admin, nonMember } = await team();
  refused(await admin.get(`/organizations/${org}/export`), 403, "forbidden");
  refused(await admin.rpc("export_organization", { org_id: org }), 403, "forbidden");
  refused(await nonMember.rpc("export_organization", { org_id: org }), 403, "not_found");
});

Deno.test("pages are bounded in bytes, so large rows cannot fill the function's memory", async () => {
  const { org, owner } = await team();
  await using notes = await notesTable();
  const table = sql(notes.table);
  await sql`insert into ${table} (organization_id, body) select ${org}, repeat('x', 65536) from generate_series(1, 60)`;
  let [after, rows] = [null, 0];
  do {
    const page = ok(await owner.rpc("export_organization", { org_id: org, after }));
    assert.ok(page.lines.length < 1.1 * 2 ** 20);
    if (page.table === notes.table) rows += page.rows;
    after = page.next;
  } while (after);
  assert.equal(rows, 60);
});

Deno.test("an export streams, and says so when it is cut short", async () => {
  const { org, owner, admin } = await team();
  // The export will wait at a table that is neither its first nor its last.
  await using notes = await notesTable();
  await using _last = await notesTable();
  const holder = await sql.reserve();
  await holder`begin`;
  let response;
  try {
    await holder`lock table ${holder(notes.table)}`;
    response = await fetch(`${info.apiUrl}/functions/v1/organizations/${org}/export`, { headers: owner.headers });
    assert.equal(response.status, 200);
    ok(await owner.post(`/organizations/${org}/transfer`, { user_id: admin.id }));
  } finally {
    await holder`rollback`;
    holder.release();
  }
  const lines = parseLines(await response.text());
  assert.equal(lines[0].row.id, org);
  assert.deepEqual([lines.at(-1).complete, lines.at(-1).code], [false, "forbidden"]);

  const rest = parseLines(ok(await admin.get(`/organizations/${org}/export?cursor=${lines.at(-1).next_cursor}`)));
  assert.equal(rest.at(-1).complete, true);
  assert.deepEqual(Object.keys(rest.at(-1).counts).filter((table) => table in lines.at(-1).counts), []);
});

Deno.test("the client follows an export part by part, and resumes from any of them", async () => {
  await using notes = await notesTable();
  const { org, owner, admin } = await team();
  // Keys that JavaScript cannot tell apart.
  await changeSchema(`alter table ${notes.table} alter id drop default, alter id type bigint using 0`);
  await sql`insert into ${sql(notes.table)} (id, organization_id, body)
    select 2::int8 << 60 | n, ${org}, '{"complete":' from generate_series(1, 4500) as n`;
  const whole = ok(await owner.get(`/organizations/${org}/export`)).replace(/.*\n$/, "");
  assert.equal(whole.split(`"${notes.table}"`).length - 1, 4500);

  const requests = [];
  const client = clientOf(owner, counting(requests));
  const parts = await Array.fromAsync(client.exportOrganization(org, { maxBytes: 100_000 }));
  const textOf = (parts) => parts.map(({ lines }) => lines).join("");
  assert.deepEqual([textOf(parts), requests.length >= 3], [whole, true]);
  const rest = await Array.fromAsync(client.exportOrganization(org, { cursor: parts[0].next_cursor }));
  assert.equal(textOf([parts[0], ...rest]), whole);

  await assert.rejects(clientOf(admin).exportOrganization(org).next(), { code: "forbidden" });
  const cut = async (url, init) => new Response((await (await fetch(url, init)).text()).slice(0, -5));
  await assert.rejects(clientOf(owner, cut).exportOrganization(org).next(), { code: "unavailable" });
});

Deno.test("an export refuses a cursor that it did not give out", async () => {
  const { org, owner } = await team();
  const forged = [
    { position: 1e6 },
    { position: 1, key: { id: "x" } },
    { position: 1, key: {} },
    { position: "1" },
    [],
  ];
  for (const cursor of ["junk", ...forged.map((position) => btoa(JSON.stringify(position)).replace(/=+$/, ""))]) {
    refused(await owner.get(`/organizations/${org}/export?cursor=${cursor}`), 400, "invalid_cursor");
  }
});

Deno.test("an export is whole whatever the columns are called", async () => {
  const { org, owner } = await team();
  await changeSchema(`
    create table public.odd_names (
      organization_id uuid, k integer, line integer, key integer, r integer default 7, primary key (organization_id, k, line, key)
    );
    select private.protect_tenant_table('public.odd_names')`);
  try {
    await sql`insert into odd_names select ${org}, n / 100, n % 100, -n from generate_series(1, 4500) as n`;
    assert.equal((await completeExport(owner, org)).rowsOf("odd_names")[0].r, 7);
  } finally {
    await changeSchema(
      "delete from private.tenant_tables where relation = 'odd_names'::regclass; drop table odd_names",
    );
  }
});

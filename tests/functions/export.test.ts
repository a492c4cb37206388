import assert from "node:assert/strict";
import { completeExport, parseLines } from "../support/export.ts";
import { info, ok, refused, sql, team, uniqueEmail } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";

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
});

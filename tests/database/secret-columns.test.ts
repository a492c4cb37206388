import assert from "node:assert/strict";
import { eventually } from "../support/backend.ts";
import { parseLines } from "../support/export.ts";
import { ok, refused, service, sql, team } from "../support/mod.ts";
import { notesTable } from "../support/notes.ts";
import { changeSchema, scratch } from "../support/schema-changes.ts";

const TABLE = `create table links (
  id uuid primary key default gen_random_uuid(), organization_id uuid not null, name text, "the token" text
)`;
const PROTECT = `select private.protect_tenant_table('links', secret_columns => '{the token}')`;

async function exportedRows(owner, org, table) {
  const lines = parseLines(ok(await owner.get(`/organizations/${org}/export`)));
  assert.equal(lines.at(-1).complete, true);
  return lines.filter((line) => line.table === table).map(({ row }) => row);
}

Deno.test("a secret column is written through the Data API, and nothing gives it back", async () => {
  const { org, owner, member } = await team();
  await using notes = await notesTable();
  const { table } = notes;
  await changeSchema(`
    select private.audit_table('${table}', 'note');
    select private.refresh_tenant_table('${table}', secret_columns => '{body}')`);

  const { id } = ok(
    await member.from(table).insert({ organization_id: org, body: "first s3cret" }).select("id").single(),
  );
  ok(await member.from(table).update({ body: "second s3cret" }).eq("id", id));
  ok(await service.from(table).insert({ organization_id: org, body: "third s3cret" }));
  const once = { table_name: table, fields: { organization_id: org, body: "fourth s3cret" }, idempotency_key: "k" };
  const created = ok(await member.rpc("create_once", once));
  assert.deepEqual(Object.keys(created).sort(), ["created_by", "id", "organization_id"]);
  assert.deepEqual(ok(await member.rpc("create_once", once)), created);
  assert.equal((await sql`select from ${sql(table)} where body like '%s3cret'`).count, 3);

  for (const reader of [owner, service]) {
    assert.equal(ok(await reader.from(table).select("id").eq("organization_id", org)).length, 3);
    for (
      const attempt of [
        reader.from(table).select("body"),
        reader.from(table).select(),
        reader.from(table).select("id").like("body", "s%"),
        reader.from(table).select("id").order("body"),
        reader.from(table).update({ body: "x" }).eq("id", id).select("body"),
        reader.from(table).delete().eq("id", id).select("body"),
        reader.from("organizations").select(`${table}(body)`),
      ]
    ) await eventually(async () => refused(await attempt, 403));
  }

  assert.equal((await exportedRows(owner, org, table)).length, 3);
  const everything = ok(await owner.get(`/organizations/${org}/export`));
  assert.match(everything, /note\.created/);
  assert.doesNotMatch(everything, /s3cret/);
});

Deno.test("a column that a grant hides is left out of the export, which goes on", async () => {
  const { org, owner } = await team();
  await using notes = await notesTable();
  const { id } = ok(await notes.add(owner, org));
  await changeSchema(`
    revoke select on ${notes.table} from authenticated; grant select (id, organization_id) on ${notes.table} to authenticated`);
  assert.deepEqual(await exportedRows(owner, org, notes.table), [{ id, organization_id: org }]);
});

Deno.test("a column stays secret until a list leaves it out", async () => {
  const { org, owner } = await team();
  await scratch(async (run, as) => {
    const read = (column) => as(owner, `select ${column} from links`);
    await run(`${TABLE}; grant select on links to public; ${PROTECT}; select private.audit_table('links', 'link')`);
    await run(`select private.protect_tenant_table('links', delete_with => null)`);
    assert.equal(await read('"the token"'), "42501");

    await run("alter table links add added text; select private.refresh_tenant_table('links')");
    assert.deepEqual([await read("added"), await read('"the token"')], [[], "42501"]);

    await run(
      `alter table links rename "the token" to renamed; insert into links (organization_id, renamed) values ('${org}', 's3cret')`,
    );
    assert.doesNotMatch(
      JSON.stringify(await run(`select changes from audit_log where action = 'link.created'`)),
      /s3cret|^\[]$/,
    );
    for (const call of ["protect_tenant_table", "refresh_tenant_table"]) {
      await run("savepoint refused");
      await assert.rejects(run(`select private.${call}('links')`), /no column "the token". If you renamed/);
      await run("rollback to refused");
    }
    assert.equal(await read("renamed"), "42501");

    await run(`select private.protect_tenant_table('links', secret_columns => '{}')`);
    assert.deepEqual(await read("renamed"), [{ renamed: "s3cret" }]);
  });
});

Deno.test("a key, the organization and a missing column cannot be secret", async () => {
  for (
    const [column, message] of [["id", /cannot be secret/], ["organization_id", /cannot be secret/], [
      "tokn",
      /no column tokn/,
    ]]
  ) {
    await assert.rejects(scratch((run) => run(`${TABLE}; ${PROTECT.replace("the token", column)}`)), message);
  }
});

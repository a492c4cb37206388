// The checks of tenant isolation. Each part runs them on two teams that it has filled with rows of its own.
import assert from "node:assert/strict";
import { anon, ok, refused, service, sql } from "./mod.ts";

const tenantTables = async () =>
  (await sql`
    select table_name from information_schema.columns where table_schema = 'public' and column_name = 'organization_id'`)
    .map(({ table_name }) => table_name);

async function everythingOf({ org }) {
  const rows = (table, key, value) => sql`select * from ${sql(table)} t where ${sql(key)} = ${value} order by t::text`;
  const found = { organizations: [...await rows("organizations", "id", org)] };
  for (const table of await tenantTables()) found[table] = [...await rows(table, "organization_id", org)];
  found.profiles = [];
  for (const { user_id } of found.organization_members) found.profiles.push(...await rows("profiles", "id", user_id));
  return found;
}

const writableColumns = async (table, privilege) =>
  (await sql`
    select attname from pg_attribute where attrelid = ${table}::text::regclass and attnum > 0
      and has_column_privilege('authenticated', attrelid, attnum, ${privilege})`).map(({ attname }) => attname);

const pick = (row, columns) => Object.fromEntries(columns.map((column) => [column, row[column]]));

/** Tries every command on every table in which `theirs` has a row. `tables` must be among those. */
export async function assertDataApiIsolates(ours, theirs, tables) {
  const before = await everythingOf(theirs);
  for (const table of tables) assert.ok(before[table].length > 0, `${table} has a row to protect`);

  for (const outsider of [ours.owner, ours.nonMember, anon, ...ours.key ? [ours.key] : []]) {
    for (const [table, [row]] of Object.entries(before).filter(([, rows]) => rows.length > 0)) {
      const key = pick(row, ["organization_id" in row ? "organization_id" : "id"]);
      const changes = pick(row, await writableColumns(table, "update"));
      for (
        const response of [
          await outsider.from(table).select().match(key),
          await outsider.from(table).update(changes).match(key).select(),
          await outsider.from(table).delete().match(key).select(),
        ]
      ) {
        if (response.error) assert.equal(response.error.code, "42501", table);
        else assert.deepEqual(response.data, [], table);
      }
      const copy = pick(row, await writableColumns(table, "insert"));
      if (table !== "organizations") delete copy.created_by;
      assert.match((await outsider.from(table).insert(copy)).error?.code ?? "", /^(42501|PT403)$/, table);
    }
  }
  assert.deepEqual(await everythingOf(theirs), before);
}

/**
 * `foreign` are requests about the rows of `theirs`, and `missing` the same requests about ids that do not exist.
 * `lists` are paths that list what `theirs` has.
 */
export async function assertFunctionsIsolate(ours, theirs, { foreign, missing, lists }) {
  const before = await everythingOf(theirs);
  for (const [index, request] of foreign.entries()) {
    const hidden = refused(await ours.owner.call(...request), 404, "not_found");
    const absent = refused(await ours.owner.call(...missing[index]), 404, "not_found");
    assert.deepEqual({ ...hidden, request_id: "" }, { ...absent, request_id: "" }, request.join(" "));
  }
  for (const list of lists) assert.deepEqual(ok(await ours.owner.get(list)), { items: [], next_cursor: null }, list);
  assert.deepEqual(await everythingOf(theirs), before);
}

/** Nobody can move the team's rows in these tables to `other`, which has the same owner. */
export async function assertRowsStayInOrganization({ org, owner }, other, tables) {
  for (const table of tables) {
    const move = (as) => as.from(table).update({ organization_id: other }).eq("organization_id", org);
    refused(await move(owner), 403);
    const { status, error } = await move(service);
    assert.ok(status >= 400 && status < 500, `${table}: ${status}`);
    assert.match(error.message, /organization_id cannot change|permission denied/, table);
    await assert.rejects(
      sql`update ${sql(table)} set organization_id = ${other} where organization_id = ${org}`,
      /organization_id cannot change/,
    );
  }
}

/** `rows` maps each table to the fields of a new row. `member` may insert it, but never in the name of `other`. */
export async function assertAuthorIsCaller(member, other, rows) {
  for (const [table, fields] of Object.entries(rows)) {
    const [{ id, created_by }] = ok(await member.from(table).insert(fields).select());
    assert.equal(created_by, member.id);
    ok(await member.from(table).insert({ ...fields, created_by: member.id }));
    refused(await member.from(table).insert({ ...fields, created_by: other.id }), 403);
    refused(await member.from(table).insert({ ...fields, created_by: null }), 403);
    refused(await member.from(table).update({ created_by: other.id }).eq("id", id), 403);
  }
}

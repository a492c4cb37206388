// Reads an organization's export.
import assert from "node:assert/strict";
import { ok, sql } from "./mod.ts";

/** The objects of an NDJSON text. */
export const parseLines = (ndjson) => ndjson.trimEnd().split("\n").map((line) => JSON.parse(line));

/** The export of a `team()`, after checking that it has each row of each tenant table once and says so. */
export async function completeExport(owner, org) {
  const response = await owner.get(`/organizations/${org}/export`);
  assert.equal(response.headers.get("Content-Type"), "application/x-ndjson");
  const lines = parseLines(ok(response));
  const closing = lines.pop();
  const rowsOf = (name) => lines.filter(({ table }) => table === name).map(({ row }) => row);

  const expected = { organizations: 1, profiles: 3 };
  for (
    const { table_name: table } of await sql`
      select table_name from information_schema.columns where table_schema = 'public' and column_name = 'organization_id'`
  ) expected[table] = (await sql`select from ${sql(table)} where organization_id = ${org}`).count;
  assert.deepEqual(closing, { complete: true, rows: lines.length, counts: expected });
  for (const [table, count] of Object.entries(expected)) {
    assert.equal(new Set(rowsOf(table).map((row) => JSON.stringify(row))).size, count, table);
  }
  return { text: response.body, rowsOf };
}

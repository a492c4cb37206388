// Storage buckets for tests, and the responses of `supabase.storage`.
import assert from "node:assert/strict";
import { ok, runJob, sql } from "./mod.ts";
import { changeSchema } from "./schema-changes.ts";

/**
 * Adds a tenant bucket to the shared stack, until it is disposed of. `args` are further arguments, as SQL.
 *
 * @example
 * await using bucket = await tenantBucket("file_size_limit => 10");
 * stored(await bucket.as(member).upload(`${org}/a.txt`, "Hello"));
 */
export async function tenantBucket(args = "", id = `files-${crypto.randomUUID().slice(0, 8)}`) {
  const protect = (args) => changeSchema(`select private.protect_tenant_bucket('${id}'${args && `, ${args}`})`);
  await protect(args);
  return {
    id,
    protect,
    as: (caller) => caller.storage.from(id),
    [Symbol.asyncDispose]: () => changeSchema(`select private.remove_tenant_bucket('${id}')`),
  };
}

/** Asserts that Storage did it, and returns the data. */
export function stored({ data, error }) {
  assert.ifError(error);
  return data;
}

/** Asserts that Storage refused it, with this status in its body. */
export function denied({ error }, status, message = /./) {
  assert.equal(error?.statusCode, String(status), error?.message ?? "It was allowed");
  assert.match(error.message, message);
}

/** The paths that Storage has for the organization, in any bucket. */
export async function pathsOf(org) {
  return (await sql`select name from storage.objects where name like ${`${org}/%`} order by name`).map(({ name }) =>
    name
  );
}

/** What the plan limit goes by. */
export async function storedBytes(org) {
  const [row] =
    await sql`select count from private.row_counts where organization_id = ${org} and limit_name = 'storage_bytes'`;
  return Number(row?.count ?? 0);
}

export async function removeFiles() {
  assert.deepEqual(ok(await runJob("remove-files")).failures, []);
}

// For tests that change the schema or the permissions of the shared stack.
import { eventually, sql } from "./mod.ts";

/**
 * Runs `work` in a transaction that has every table to itself. A background job can start at any moment, and would
 * deadlock with DDL that holds one table while it waits for another. So this takes all of them or none.
 */
async function withAllTables(work, ending) {
  const [{ tables }] = await sql`
    select string_agg(format('%I.%I', schemaname, tablename), ', ') as tables from pg_tables
    where schemaname in ('public', 'private') or (schemaname = 'storage' and tablename in ('buckets', 'objects'))`;
  const connection = await sql.reserve();
  const run = (query) => connection.unsafe(query);
  try {
    await run("begin; savepoint unlocked");
    await eventually(() => run(`rollback to unlocked; lock table ${tables} nowait`));
    await work(run);
  } finally {
    // After an error, a commit rolls back too.
    await run(ending).finally(() => connection.release());
  }
}

/** Runs a script that stays, such as one that adds or drops a tenant table. */
export const changeSchema = (script) => withAllTables((run) => run(script), "commit");

/** Runs the story in a transaction that is rolled back. `as(user, query)` returns the rows or the SQLSTATE. */
export function scratch(story) {
  return withAllTables((run) => story(run, (user, query) => runAs(run, user, query)), "rollback");
}

async function runAs(run, { id }, query) {
  await run(`savepoint attempt; set local role authenticated; set local request.jwt.claims = '{"sub": "${id}"}'`);
  try {
    return [...await run(query)];
  } catch (error) {
    await run("rollback to attempt");
    return error.code;
  } finally {
    await run("reset role");
  }
}

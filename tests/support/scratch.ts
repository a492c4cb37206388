// For tests that change the schema or the permissions of the shared stack.
import { sql } from "./mod.ts";

/** Runs the story in a transaction that is rolled back. `as(user, query)` returns the rows or the SQLSTATE. */
export async function scratch(story) {
  const connection = await sql.reserve();
  const run = (query) => connection.unsafe(query);
  async function as({ id }, query) {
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
  await run("begin");
  try {
    await story(run, as);
  } finally {
    await run("rollback");
    connection.release();
  }
}

// For tests of what is left after a user or an organization is deleted.
import { deleteUser, sql } from "./mod.ts";

/** The tables of ours in which the text occurs anywhere. */
export async function tablesMentioning(text) {
  const found = [];
  for (
    const { name } of await sql`
    select format('%I.%I', schemaname, tablename) as name from pg_tables where schemaname in ('public', 'private') order by 1`
  ) {
    if ((await sql.unsafe(`select from ${name} t where strpos(t::text, $1) > 0 limit 1`, [text])).count) {
      found.push(name);
    }
  }
  return found;
}

/** Declares the test for Auth's deletion and for its soft deletion. */
export function testDeletion(story, test) {
  for (const soft of [false, true]) {
    Deno.test(`${story}${soft ? " (soft)" : ""}`, () => test((who) => deleteUser(who, { soft })));
  }
}

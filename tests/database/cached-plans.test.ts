// What the most common requests make Postgres do, told from its counters and so without a clock.
import assert from "node:assert/strict";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { info, team } from "../support/mod.ts";

Deno.test("inviting, accepting and listing run no SQL function that is planned for each statement", async () => {
  const { org, owner, nonMember } = await team();
  const called = await withConnection(info.adminDbUrl, async (sql) => {
    await sql`begin`;
    const actAs = ({ id }) => sql`select set_config('request.jwt.claims', ${JSON.stringify({ sub: id })}::text, true)`;
    const counts = () =>
      sql`
        select p.proname as name, l.lanname as language, coalesce(pg_stat_get_xact_function_calls(p.oid), 0)::int as calls
        from pg_proc p join pg_language l on l.oid = p.prolang
        where p.pronamespace in ('public'::regnamespace, 'private'::regnamespace) order by p.oid`;
    await sql`set local track_functions = 'all'`;
    await sql`set local role authenticated`;
    const before = await counts();
    await actAs(owner);
    const [{ token }] = await sql`
      select create_invitation(${org}, ${nonMember.email}, send_email => false) ->> 'token' as token`;
    await actAs(nonMember);
    await sql`select accept_invitation(${token})`;
    await sql`select caller_role(o), org_role(id) from organizations o`;
    return (await counts()).filter(({ calls }, index) => calls > before[index].calls);
  });
  // Its body is stored as parsed, which binds it to pgcrypto in whatever schema that is.
  assert.deepEqual(called.filter(({ language }) => language === "sql").map(({ name }) => name), ["random_bytes"]);
  assert.equal(
    called.find(({ name }) => name === "audit_row").calls,
    1,
    "only the new member is compared and logged",
  );
});

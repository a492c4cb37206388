// How statements run under the policies, told from Postgres's counters and so without a clock. On a database of its
// own, as the planner goes by the whole table: 30,000 tickets in 2,000 organizations, one of which has 3,000.
import assert from "node:assert/strict";
import postgres from "postgres";
import { idOf, LARGE_ORGANIZATION, loadData } from "../../scripts/bench/data.ts";
import * as queries from "../../scripts/bench/queries.ts";
import { withLiterals } from "../../scripts/bench/session.ts";
import { startDatabase } from "../../scripts/stack/database.ts";

const SIZE = { tickets: 30_000, organizations: 2000, largest: 3000 };
const HELPER = "private.organizations_with(text)";

/** What a statement did as the caller, inside functions too: rows taken from each index, and calls of the helper. */
function trace(sql, query, { reach = 1, plan = "force_generic_plan", table = "tickets" } = {}) {
  const counters = () =>
    sql`
      select c.relname as name, pg_stat_get_xact_tuples_returned(c.oid)::int as count from pg_class c
      where c.oid = ${table}::regclass or c.oid in (select indexrelid from pg_index where indrelid = ${table}::regclass)
      union all select 'helper', coalesce(pg_stat_get_xact_function_calls(${HELPER}::regprocedure), 0)::int`;
  return (async () => {
    await sql.unsafe(`deallocate all; begin; set local plan_cache_mode = ${plan}; set local role authenticated;
      set local request.jwt.claims = '{"sub": "${idOf("caller", reach)}"}'; prepare traced as ${query.text}`);
    try {
      const before = await counters();
      const values = query.values.map((_, index) => `$${index + 1}`).join(", ");
      const rows = await sql.unsafe(withLiterals({ ...query, text: `execute traced ${values && `(${values})`}` }));
      const changes = (await counters()).map((
        { name, count },
      ) => [name, count - before.find((was) => was.name === name).count]);
      const { helper = 0, ...read } = Object.fromEntries(changes.filter(([, count]) => count > 0));
      return { rows, helper, read };
    } finally {
      await sql`rollback`;
    }
  })();
}

function assertReads({ read }, index, atMost) {
  const total = Object.values(read).reduce((sum, count) => sum + count, 0);
  assert.ok(index in read && total <= atMost, `wanted at most ${atMost} rows, by ${index}: ${JSON.stringify(read)}`);
}

Deno.test("plans under RLS", async (t) => {
  await using database = await startDatabase({ postgresSettings: { track_functions: "all", autovacuum: "off" } });
  await loadData(database.adminDbUrl, SIZE);
  const sql = postgres(database.adminDbUrl, { max: 1, prepare: false });
  await using _connection = { [Symbol.asyncDispose]: () => sql.end() };
  await sql`
    insert into ticket_comments (organization_id, ticket_id, body) select organization_id, id, 'Seen.' from tickets
    where number <= 5 or organization_id = ${LARGE_ORGANIZATION}`;
  await sql`analyze ticket_comments`;

  // The Data API prepares its statements: five runs get a plan for their values, and later ones may share one.
  const everyWay = (story, check) =>
    t.step(story, async () => {
      for (const plan of ["force_custom_plan", "force_generic_plan"]) {
        for (const reach of [1, 500]) await check((query, table) => trace(sql, query, { plan, reach, table }));
      }
    });

  await everyWay("a page reads its 50 rows from the index, however deep, and asks the helper once", async (run) => {
    for (const query of [queries.page(), queries.deepPage(SIZE)]) {
      const traced = await run(query);
      assert.deepEqual([traced.rows.length, traced.helper], [50, 1]);
      assertReads(traced, "tickets_organization_id_created_at_id_idx", 55);
    }
  });

  await everyWay("a filter by project, assignee or status takes its own index", async (run) => {
    for (const [filter, column] of [["project", "project_id"], ["assignee", "assignee_id"], ["status", "status"]]) {
      const traced = await run(queries.FILTERS[filter]);
      assert.ok(traced.rows.length > 40);
      // A plan for the values may fetch all of a filter's few rows and sort them.
      assertReads(traced, `tickets_organization_id_${column}_created_at_id_idx`, 200);
    }
  });

  await everyWay("each other order reads a page from its own index, however deep", async (run) => {
    const [{ deep }] = await sql`select to_jsonb(t)::text as deep from tickets t where id = ${idOf("ticket", 15_000)}`;
    for (const [sort, index] of [["updated_at", "update"], ["due_on", "due_date"], ["priority", "priority"]]) {
      for (const after of ["null", deep]) {
        const text = "select * from list_tickets($1, sort => $2, after => nullif($3::jsonb, 'null'))";
        const traced = await run({ text, values: [LARGE_ORGANIZATION, sort, after] });
        assert.equal(traced.rows.length, 50);
        assertReads(traced, `tickets_by_${index}`, 115);
      }
    }
  });

  await everyWay("a filter that few tickets match reads only those", async (run) => {
    const filters = {
      tickets_by_author: `created_by => '${idOf("invitee", 0)}'`,
      tickets_by_update: "updated_since => '2999-01-01'",
      tickets_by_due_date: "due_before => '2000-01-01'",
      tickets_organization_id_number_key: "q => '#77'",
    };
    for (const [index, filter] of Object.entries(filters)) {
      const { read } = await run({ text: `select * from list_tickets($1, ${filter})`, values: [LARGE_ORGANIZATION] });
      assert.ok(Object.values(read).reduce((sum, count) => sum + count, 0) < 10, `${index}: ${JSON.stringify(read)}`);
    }
  });

  await everyWay("a ticket is found by its number, and its comments by the ticket", async (run) => {
    const byNumber = await run(queries.page("number = $3", "77"));
    assertReads(byNumber, "tickets_organization_id_number_key", 5);

    const comments = await run({
      text:
        "select * from ticket_comments where organization_id = $1 and ticket_id = $2 order by created_at, id limit $3",
      values: [LARGE_ORGANIZATION, idOf("ticket", 770), 50],
    }, "ticket_comments");
    assertReads(comments, "ticket_comments_organization_id_ticket_id_created_at_id_idx", 5);
  });

  await everyWay("a count asks the helper once for 3,000 rows", async (run) => {
    const traced = await run(queries.COUNT);
    assert.deepEqual([traced.rows[0].count, traced.helper], ["3000", 1]);
    assertReads(traced, "tickets_organization_id_number_key", 3005);
  });

  await t.step("a read that names no organization touches only the caller's rows", async () => {
    for (const query of Object.values(queries.UNFILTERED)) {
      const { read, helper } = await trace(sql, query);
      assert.deepEqual([Object.values(read), helper], [[3000], 1]);
    }
  });

  await everyWay("a rare word or label is found by the search index, a common one by the newest rows", async (run) => {
    for (const [name, { search }] of Object.entries(queries.SEARCHES)) {
      const traced = await run(search, "private.ticket_search");
      const isRare = name.includes("rare");
      assert.deepEqual([traced.rows.length, traced.helper], [isRare ? 20 : 50, 1], name);
      if (isRare) assertReads(traced, "ticket_search_matches", 25);
      else assertReads(traced, "ticket_search_newest", 400);
      assertReads(await run(search), "tickets_pkey", 55);
    }
  });

  await t.step("a list of organizations with the caller's role asks the helper once", async () => {
    const text = "select o.id, o.caller_role from organizations o order by created_at desc limit 50";
    const { rows, helper } = await trace(sql, { text, values: [] }, { reach: 500 });
    assert.deepEqual([rows.length, rows[0].caller_role, helper], [50, "member", 1]);
  });

  await t.step("a search leaves the transaction's planning as it found it", async () => {
    const { search } = queries.SEARCHES["Search, rare word"];
    const text = `select current_setting('plan_cache_mode') as mode from (${search.text} offset 0) as found`;
    assert.equal((await trace(sql, { ...search, text })).rows[0].mode, "force_generic_plan");
  });

  await t.step("an update asks the helper as often for 100 rows as for one", async () => {
    const text = "update tickets set priority = 'low' where organization_id = $1 and number <= $2 returning id";
    const one = await trace(sql, queries.update(7));
    const hundred = await trace(sql, { text, values: [LARGE_ORGANIZATION, 100] });
    assert.deepEqual([one.rows.length, one.helper, hundred.rows.length, hundred.helper], [1, 3, 100, 3]);
  });

  await t.step("no workers are started, which would cost a small tenant more than its query", async () => {
    // The setting was renamed in Postgres 16.
    await sql`
      begin; set local role authenticated;
      select set_config(name, 'on', true) from pg_settings where name in ('debug_parallel_query', 'force_parallel_mode')`
      .simple();
    const plan = await sql`explain select count(*) from tickets`.values().finally(() => sql`rollback`);
    assert.doesNotMatch(plan.join("\n"), /Gather/);
  });

  await t.step("the helper reads only the caller's memberships, from an index", async () => {
    const { read } = await trace(sql, queries.page(), { reach: 500, table: "organization_members" });
    assert.deepEqual(read, { organization_members_user_id_organization_id_role_idx: 500 });
  });

  await t.step("a small organization's search reads its own rows, not every tenant's matches", async () => {
    const org = idOf("organization", 1);
    await sql`insert into tickets (organization_id, title) select ${org}, 'Leak' from generate_series(1, 1000)`;
    await sql`vacuum analyze private.ticket_search`;
    const search = { text: "select * from search_tickets($1, 'zeppelin')", values: [org] };
    const { read } = await trace(sql, search, { reach: 3, table: "private.ticket_search" });
    assert.deepEqual(Object.values(read), [1013]);
  });
});

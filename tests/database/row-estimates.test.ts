// `Prefer: count=planned` and `count=estimated` must say nothing about other tenants' rows.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, ok } from "../support/backend.ts";
import { BEFORE_UPGRADE, projectWith } from "../support/project.ts";
import { assertSameEstimates, dataApiRequests } from "../support/row-estimates.ts";

const COLUMNS =
  "id uuid primary key default gen_random_uuid(), organization_id uuid not null, body text, created_by uuid";
const protectedTable = (name) => `create table ${name} (${COLUMNS}); select private.protect_tenant_table('${name}');`;

const MIGRATIONS = {
  [BEFORE_UPGRADE]: `${protectedTable("old_notes")}
    create table by_hand (${COLUMNS});
    alter table by_hand enable row level security;
    grant select on by_hand to authenticated;
    create policy members on by_hand using (organization_id = any ((select private.organizations_with('content.read'))::uuid[]));`,
  "20990101000000": `${protectedTable("new_notes")}
    create view note_view with (security_invoker) as table new_notes;
    create function all_notes() returns setof new_notes language sql stable as 'table new_notes';
    create function any_notes(plans) returns setof new_notes language sql stable as 'table new_notes';
    create function first_body() returns text language plpgsql stable as 'begin return (select min(body) from new_notes); end';
    create view first_notes with (security_invoker) as select * from old_notes where body = first_body();
    grant select on note_view, first_notes to authenticated;
    grant execute on function all_notes, any_notes, first_body to authenticated;`,
};

Deno.test("row estimates", async (t) => {
  await using project = await projectWith(MIGRATIONS);
  await using stack = await startStack({ root: project.root });
  await using api = backend(stack.info);
  const { sql } = api;

  const [victim, insider] = [await api.team(), await api.team()];
  const outsider = victim.nonMember;
  for (const [{ org, owner }, count, body] of [[victim, 2000, "secret"], [insider, 1100, "own"]]) {
    for (const table of ["old_notes", "new_notes", "by_hand"]) {
      await sql`
        insert into ${sql(table)} (organization_id, body, created_by)
        select ${org}, ${body}, ${owner.id} from generate_series(1, ${count})`;
    }
  }
  await sql`analyze`;

  const request = dataApiRequests(stack.info);

  await t.step("are the least possible for each table that users can read, however they are asked for", async () => {
    const tables = await sql`
      select relname from pg_class where relnamespace = 'public'::regnamespace and relkind in ('r', 'v')
        and has_table_privilege('authenticated', oid, 'select')`;
    assert.ok(tables.length > 12, `${tables.length} tables`);
    // Before version 16, Postgres rounds a scan with several conditions up to one row.
    const [{ least }] = await sql`select (current_setting('server_version_num')::int < 160000)::int as least`;
    for (const { relname } of tables) {
      for (const prefer of ["count=planned", ["count=planned", "tx=commit"], ["tx=commit", "count=planned"]]) {
        assert.ok(
          ["*/0", `*/${least}`].includes((await request(insider.owner, `${relname}?limit=0`, prefer)).range),
          relname,
        );
      }
    }
  });

  await t.step("are the same for real and invented values, also through views, embeds and functions", async () => {
    const paths = ({ org, user, body }) => [
      `new_notes?organization_id=eq.${org}`,
      `new_notes?created_by=eq.${user}`,
      `new_notes?body=lte.${body}`,
      // The caller's own rows take `estimated` past max_rows, where it turns to the planner.
      `new_notes?or=(organization_id.eq.${insider.org},organization_id.eq.${org})`,
      ...["old_notes", "new_notes", "by_hand", "note_view", "rpc/all_notes"].map((from) =>
        `${from}?body=in.(own,${body})`
      ),
      `organizations?select=id,new_notes!inner(id)&new_notes.body=eq.${body}`,
      `plans?select=id,any_notes!inner(id)&any_notes.body=eq.${body}`,
    ];
    // Both texts sort after "own", so that `lte` matches the same rows of the caller.
    const invented = paths({ org: crypto.randomUUID(), user: crypto.randomUUID(), body: "sample" });
    const real = paths({ org: victim.org, user: victim.owner.id, body: "secret" });
    await assertSameEstimates(request, [outsider, insider.owner], real, invented);
  });

  await t.step("leave the rows and exact counts alone", async () => {
    for (const count of ["planned", "estimated", "exact"]) {
      assert.equal(ok(await insider.owner.from("new_notes").select("id", { count }).limit(5)).length, 5);
    }
    assert.equal((await victim.owner.from("new_notes").select("id", { count: "exact", head: true })).count, 2000);
    assert.equal((await victim.owner.from("organization_members").select("*", { count: "estimated" })).count, 3);
  });

  await t.step("do not empty a plan that is cached while the planner runs a function", async () => {
    await using connection = await insider.owner.begin();
    await connection.sql`set local request.method = 'GET'`;
    await connection.sql.unsafe(
      "explain select from old_notes o right join generate_series(1, length(first_body())) on true",
    );
    assert.deepEqual([...await connection.sql`select first_body()`], [{ first_body: "own" }]);
  });

  await t.step("are real in an operator's EXPLAIN, whose plan has no trace of the guard", async () => {
    await using operator = await victim.owner.begin();
    const plan = (await operator.sql.unsafe("explain select * from new_notes").values()).join("\n");
    assert.match(plan, /Scan .*on new_notes/);
    assert.doesNotMatch(plan, /is_row_estimate|One-Time Filter/);
  });

  await t.step("have no twin in error texts or the schema description", async () => {
    const secrets = new RegExp(`secret|${victim.org}|${victim.owner.id}`);
    for (
      const path of [
        "",
        "new_notes?select=body::int",
        "new_notes?select=body::uuid",
        "new_notes?body=match.(",
        "new_note",
      ]
    ) {
      for (const as of [api.anon, outsider, insider.owner]) {
        assert.doesNotMatch((await request(as, path, "count=exact")).body, secrets, path);
      }
    }
  });
});

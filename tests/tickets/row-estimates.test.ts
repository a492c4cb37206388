// `Prefer: count=planned` and `count=estimated` must say nothing about other tenants' tickets.
import assert from "node:assert/strict";
import { anon, info, ok, sql, team } from "../support/mod.ts";
import { assertSameEstimates, dataApiRequests } from "../support/row-estimates.ts";

const request = dataApiRequests(info);

Deno.test("row estimates of tickets", async (t) => {
  const [victim, insider] = [await team(), await team()];
  const outsider = victim.nonMember;
  for (const [{ org, owner }, count, title] of [[victim, 2000, "secret"], [insider, 1100, "own"]]) {
    await sql`
      insert into tickets (organization_id, title, created_by)
      select ${org}, ${title}, ${owner.id} from generate_series(1, ${count})`;
  }
  await sql`analyze tickets`;

  await t.step("are the least possible for each table", async () => {
    // Before version 16, Postgres never estimates a scan at no rows.
    const [{ least }] = await sql`select (current_setting('server_version_num')::int < 160000)::int as least`;
    for (const table of ["projects", "tickets", "ticket_comments", "ticket_history"]) {
      for (const prefer of ["count=planned", ["count=planned", "tx=commit"], ["tx=commit", "count=planned"]]) {
        assert.equal((await request(insider.owner, `${table}?limit=0`, prefer)).range, `*/${least}`, table);
      }
    }
  });

  await t.step("are the same for real and invented values, also through embeds and search", async () => {
    const paths = ({ org, user, title }) => [
      `tickets?organization_id=eq.${org}`,
      `tickets?created_by=eq.${user}`,
      `tickets?title=lte.${title}`,
      // The caller's own rows take `estimated` past max_rows, where it turns to the planner.
      `tickets?or=(organization_id.eq.${insider.org},organization_id.eq.${org})`,
      `organizations?select=id,tickets!inner(id)&tickets.title=eq.${title}`,
      `rpc/search_tickets?org_id=${org}&q=${title}`,
    ];
    // Both texts sort after "own", so that `lte` matches the same rows of the caller.
    const invented = paths({ org: crypto.randomUUID(), user: crypto.randomUUID(), title: "sample" });
    const real = paths({ org: victim.org, user: victim.owner.id, title: "secret" });
    await assertSameEstimates(request, [outsider, insider.owner], real, invented);
  });

  await t.step("leave the rows and exact counts alone", async () => {
    for (const count of ["planned", "estimated", "exact"]) {
      assert.equal(ok(await insider.owner.from("tickets").select("id", { count }).limit(5)).length, 5);
    }
    assert.equal((await victim.owner.from("tickets").select("id", { count: "exact", head: true })).count, 2000);
  });

  await t.step("are real in an operator's EXPLAIN, whose plan has no trace of the guard", async () => {
    await using operator = await victim.owner.begin();
    const plan = (await operator.sql.unsafe("explain select * from tickets").values()).join("\n");
    assert.match(plan, /Scan .*on tickets/);
    assert.doesNotMatch(plan, /is_row_estimate|One-Time Filter/);
  });

  await t.step("have no twin in error texts or the schema description", async () => {
    const secrets = new RegExp(`secret|${victim.org}|${victim.owner.id}`);
    for (const path of ["", "tickets?select=title::int", "ticket"]) {
      for (const as of [anon, outsider, insider.owner]) {
        assert.doesNotMatch((await request(as, path, "count=exact")).body, secrets, path);
      }
    }
  });
});

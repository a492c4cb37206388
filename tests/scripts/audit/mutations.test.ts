import assert from "node:assert/strict";
import { auditDatabase, withRollback } from "../../../scripts/audit/audit-database.ts";
import { readCatalog } from "../../../scripts/audit/catalog.ts";
import { checkCatalog } from "../../../scripts/audit/checks/all.ts";
import { CHECKS, SOURCE_CHECKS } from "../../../scripts/audit/finding.ts";
import { inferTenancy } from "../../../scripts/audit/tenancy/infer.ts";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { MUTATIONS } from "./mutations.ts";
import { applyFixes, assertIncludes, labels, OURS, untried, withChanges } from "./support.ts";

Deno.test("the audit catches each way of breaking our schema, and its SQL fixes it", async (t) => {
  // A database of its own: changing a table locks it, even in a transaction that is rolled back.
  await using database = await startDatabase();

  await t.step("the intact schema has no finding, and every table is tried", async () => {
    const result = await withChanges(database.dbUrl, { ...OURS, callVolatile: true }, "", (audit) => audit());
    assert.deepEqual(labels(result.findings), []);
    assert.deepEqual(untried(result), []);
    const idle = result.trials.filter((probe) => probe.attempts === 0);
    assert.deepEqual(idle.filter((probe) => !["shared", "closed"].includes(probe.status)), []);
  });

  // The probes take most of the time, so they run only where the catalog is not expected to be enough.
  const fixed = new Set();
  await withRollback(database.dbUrl, async (sql) => {
    await sql`savepoint intact`;
    for (const [name, mutation, expected] of MUTATIONS) {
      const needsProbes = expected.some((label) => /^(leak-|policy-recursive|platform-role)/.test(label));
      const callVolatile = name.includes("volatile");
      const audit = needsProbes ? () => auditDatabase(sql, { ...OURS, callVolatile }) : () => readOnly(sql);
      await t.step(name, async () => {
        await sql.unsafe(`rollback to savepoint intact; ${mutation}`);
        const { findings } = await audit();
        assertIncludes(findings, expected);
        // Each fix is run, and each kind of fix is seen to clear its findings once.
        const kind = String(findings.map(({ check, mend }) => check + mend.replace(/public\.\w+/g, "")));
        const again = fixed.has(kind) ? () => ({ findings: [] }) : audit;
        fixed.add(kind);
        assert.deepEqual(labels(await applyFixes(again, sql, findings)), []);
      });
    }
  });
});

async function readOnly(sql) {
  await sql`savepoint reading`;
  const findings = checkCatalog(inferTenancy(await readCatalog(sql, OURS.schemas), OURS));
  await sql`rollback to savepoint reading`;
  return { findings };
}

Deno.test("each check of the database has a mutation", () => {
  const covered = new Set(MUTATIONS.flatMap(([, , expected]) => expected.map((label) => label.split(" ")[0])));
  assert.deepEqual(CHECKS.filter((check) => !covered.has(check)), SOURCE_CHECKS);
});

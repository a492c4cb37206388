import assert from "node:assert/strict";
import { auditDatabase, withRollback } from "../../../scripts/audit/audit-database.ts";

export const OURS = {
  schemas: ["public"],
  tenantColumn: "organization_id",
  membersTable: "public.organization_members",
};
export const SOUND = { schemas: ["App"], tenantColumn: "workspaceId", membersTable: "App.Seat" };
export const TEXTBOOK = { schemas: ["public"], tenantColumn: "team_id", membersTable: "team_members" };

export function schema(name) {
  return Deno.readTextFileSync(new URL(`schemas/${name}.sql`, import.meta.url));
}

/** Applies `setUp`, and hands `story` a way to audit the result. All of it is rolled back. */
export function withChanges(dbUrl, options, setUp, story) {
  return withRollback(dbUrl, async (sql) => {
    await sql.unsafe(setUp);
    return await story(() => auditDatabase(sql, options), sql);
  });
}

export function labels(findings) {
  return findings.map(({ check, object }) => `${check} ${object}`).sort();
}

export function untried(result) {
  return result.trials.filter((probe) => probe.reason).map(({ object, reason }) => `${object}: ${reason}`);
}

export function assertIncludes(findings, expected) {
  const missing = expected.filter((label) => !labels(findings).some((found) => `${found} `.startsWith(`${label} `)));
  assert.deepEqual(missing, [], `missed ${missing.join("; ")} among:\n${labels(findings).join("\n")}`);
}

/** Runs every fix as printed, and again on what is then found: one fix can bring the next fault to light. */
export async function applyFixes(audit, sql, findings, rounds = 2) {
  for (let round = 0; round < rounds && findings.length > 0; round++) {
    for (const { mend } of findings) await sql.unsafe(mend);
    ({ findings } = await audit());
  }
  return findings;
}

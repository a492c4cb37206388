import assert from "node:assert/strict";
import { auditDatabase, withRollback } from "../../../scripts/audit/audit-database.ts";
import { hasStatements } from "../../../scripts/audit/sql-text.ts";

export const OURS = { schemas: ["public"] };
export const SOUND = { schemas: ["App"] };

export function schema(name) {
  return Deno.readTextFileSync(new URL(`schemas/${name}.sql`, import.meta.url));
}

/** Applies `setUp`, and hands `story` a way to audit the result. All of it is rolled back. */
export function withChanges(dbUrl, options, setUp, story) {
  return withRollback(dbUrl, async (sql) => {
    await sql.unsafe(setUp);
    return await story((more) => auditDatabase(sql, { ...options, ...more }), sql);
  });
}

export function labels(findings) {
  return findings.map(({ check, object }) => `${check} ${object}`).sort();
}

export function leaks(findings) {
  return labels(findings).filter((label) => label.startsWith("leak-"));
}

export function statusOf({ trials, functions }, object) {
  return [...trials, ...functions].find((probe) => probe.object === object)?.status;
}

/** The first finding with that check and object. */
export function findingOf({ findings }, label) {
  assertIncludes(findings, [label]);
  return findings.find((finding) => `${labels([finding])[0]} `.startsWith(`${label} `));
}

export function untried(result) {
  return result.trials.filter((probe) => probe.reason).map(({ object, reason }) => `${object}: ${reason}`);
}

export function assertIncludes(findings, expected) {
  const missing = expected.filter((label) => !labels(findings).some((found) => `${found} `.startsWith(`${label} `)));
  assert.deepEqual(missing, [], `missed ${missing.join("; ")} among:\n${labels(findings).join("\n")}`);
}

/**
 * Runs every fix as printed, and again on what is then found: one fix can bring the next fault to light.
 *
 * @returns What is left, apart from the findings whose fix is an explanation.
 */
export async function applyFixes(audit, sql, findings, rounds = 2) {
  const fixable = (all) => all.filter(({ mend }) => hasStatements(mend));
  for (let round = 0; round < rounds && fixable(findings).length > 0; round++) {
    for (const { mend } of findings) await sql.unsafe(mend);
    ({ findings } = await audit());
  }
  return fixable(findings);
}

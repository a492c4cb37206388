// What a project's own tests import as "bulkhead/testing".
import { join } from "node:path";
import { auditDatabase, withRollback } from "../../scripts/audit/audit-database.ts";
import { applyExceptions, readExceptions } from "../../scripts/audit/exceptions.ts";
import { configuredHook, servedSchemas } from "../../scripts/audit/source.ts";
import { CHECKOUT, PACKAGE_ROOT } from "../../scripts/stack/project.ts";
import { info } from "./mod.ts";

export * from "./mod.ts";
export { startDatabase } from "../../scripts/stack/database.ts";
export { startStack } from "../../scripts/stack/stack.ts";

/**
 * Has one tenant try to read, add, change and delete another's rows in each table and view that the Data API serves,
 * with rows made for the purpose, and rolls it all back. Exceptions in supabase/audit-exceptions.json apply.
 *
 * @returns For each table, the `leaks` that were found, and why it was `notTried` if no row could be made for it.
 */
export async function probeTables() {
  const options = { schemas: servedSchemas(CHECKOUT), hook: configuredHook(CHECKOUT) };
  const report = await withRollback(info.dbUrl, (sql) => auditDatabase(sql, options));
  if (report.blocked) throw new Error(`No table could be tried: ${report.blocked}`);
  const { findings, notTried } = applyExceptions(report.findings, report.trials, readExceptions(undefined));
  return report.trials.map(({ object: table }) => ({
    table,
    leaks: findings.filter(({ object }) => object === table || object.endsWith(` on ${table}`))
      .map(({ check, risk }) => `${check}: ${risk}`),
    notTried: notTried.find(({ object }) => object === table)?.reason,
  }));
}

/** Runs `deno task audit` with these flags, on a database of its own. */
export async function audit(...flags) {
  const config = join(PACKAGE_ROOT, "deno.json");
  const args = [
    "run",
    "--allow-all",
    "--quiet",
    `--config=${config}`,
    join(PACKAGE_ROOT, "scripts/audit.ts"),
    "--all",
    ...flags,
  ];
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, cwd: CHECKOUT }).output();
  return { success, report: new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr) };
}

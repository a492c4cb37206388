import { existsSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { runAdvisors } from "./advisors.ts";
import { auditDatabase, type AuditOptions, withRollback } from "./audit-database.ts";
import { reportCannotRun } from "./cannot-run.ts";
import { parseDbUrl } from "./db-url.ts";
import { applyExceptions, readExceptions } from "./exceptions.ts";
import { bySeverity, type Draft, isAtLeast, SOURCE_CHECKS, toFinding } from "./finding.ts";
import { type Flags, parseFlags, USAGE } from "./flags.ts";
import { formatReport, type Report } from "./report.ts";
import { toSarif } from "./sarif.ts";

const VERIFY_SECONDS = 20;
const PROGRESS_MILLISECONDS = 4000;

/** Runs the audit from the working directory, prints its report and gives the exit status. */
export async function main(args: string[], signal?: AbortSignal): Promise<number> {
  try {
    const flags = parseFlags(args);
    if (flags.help) {
      console.log(USAGE);
      return 0;
    }
    const report = await audit(flags, signal);
    if (flags.json || flags.sarif) {
      console.log(JSON.stringify(flags.sarif ? toSarif(report, Deno.cwd()) : report, null, 2));
    } else console.log(formatReport(report, flags.all));
    return report.exitCode;
  } catch (error) {
    signal?.throwIfAborted();
    return reportCannotRun("audit", error, args.includes("--json"));
  }
}

/** Passes a message on only after a pause, so that a short run prints none. */
export function throttled(print: (message: string) => void, milliseconds: number, now = () => performance.now()) {
  let last = now();
  return (message: string) => {
    if (now() - last < milliseconds) return;
    last = now();
    print(message);
  };
}

async function audit(flags: Flags, signal?: AbortSignal): Promise<Report> {
  const readsSource = flags["db-url"] === undefined;
  const exceptions = readExceptions(flags.exceptions)
    .filter(({ check }) => readsSource || !SOURCE_CHECKS.some((fromSource) => fromSource === check));
  const onProgress = throttled(console.error, PROGRESS_MILLISECONDS);

  const inspect = async (target: string, dbUrl: URL, options: AuditOptions, fromSource: Draft[]): Promise<Report> => {
    const verifySeconds = readsSource || flags.throwaway ? VERIFY_SECONDS : 0;
    const [result, advisors] = await Promise.all([
      withRollback(
        dbUrl.href,
        (sql) => auditDatabase(sql, { ...options, verifySeconds, excepted: exceptions, onProgress }),
        signal,
      ),
      flags["no-advisors"] ? { issues: [], unavailable: "left out on request" } : runAdvisors(dbUrl),
    ]);
    const findings = [...result.findings, ...fromSource.map(toFinding)].sort(bySeverity);
    const sorted = applyExceptions(findings, result.trials, exceptions);
    const failed = sorted.findings.some(({ severity }) => isAtLeast(severity, flags.failOn)) ||
      (flags.strict && sorted.notTried.length > 0);
    const exitCode = failed ? 1 : result.blocked ? 2 : 0;
    return { target, exitCode, ...result, ...sorted, verifiesFixes: verifySeconds > 0, advisors };
  };

  if (flags["db-url"] !== undefined) {
    const url = parseDbUrl(flags["db-url"]);
    return await inspect(url.host + url.pathname, url, flags.options, []);
  }

  const root = Deno.cwd();
  if (!existsSync(join(root, MIGRATIONS_DIR))) {
    throw new Error("there is no supabase/migrations here. Run it in a project, or give --db-url");
  }
  // Loaded only now: auditing by URL needs no Postgres of its own.
  const { startDatabase } = await import("../stack/database.ts");
  const { checkSource, configuredHook, servedSchemas } = await import("./source.ts");
  const fromSource = await checkSource(root);
  // The older defaults grant each new table to the API roles, so they show what a migration forgot to revoke.
  await using database = await startDatabase({ root, seed: true, legacyDefaultPrivileges: true, signal, onProgress });
  const { schemas = servedSchemas(root) } = flags.options;
  const options = { ...flags.options, schemas, hook: configuredHook(root), callVolatile: true };
  return await inspect("this project", parseDbUrl(database.dbUrl), options, fromSource);
}

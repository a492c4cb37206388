import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { runAdvisors } from "./advisors.ts";
import { auditDatabase, type AuditOptions, withRollback } from "./audit-database.ts";
import { reportCannotRun } from "./cannot-run.ts";
import { parseDbUrl } from "./db-url.ts";
import { applyExceptions, EXCEPTIONS_FILE, readExceptions } from "./exceptions.ts";
import { type Finding, SOURCE_CHECKS } from "./finding.ts";
import { formatReport, type Report } from "./report.ts";

const USAGE = `Checks a Supabase database for ways across the tenant boundary. Nothing that it does is committed.

Usage: audit [options]

  --db-url URL           The database, as postgres. Without it: the migrations and functions of the project here
  --tenant-column NAME   The column that names a row's tenant (default: organization_id)
  --members-table NAME   The table of memberships (default: public.organization_members)
  --schemas A,B          The schemas that the Data API serves (default: those in your config, or public with a URL)
  --exceptions FILE      Deliberate exceptions (default: ${EXCEPTIONS_FILE}, if it exists)
  --strict               Count a table that could not be tried as a finding
  --call-volatile        With a URL, also call volatile functions. A rollback does not undo what they do outside
  --no-advisors          Leave out the Supabase CLI's advisors
  --json                 Print the report as JSON

Exit status: 0 clean, 1 findings, 2 could not run.`;

const FLAGS = {
  "db-url": { type: "string" },
  "tenant-column": { type: "string", default: "organization_id" },
  "members-table": { type: "string", default: "public.organization_members" },
  "schemas": { type: "string", multiple: true },
  "exceptions": { type: "string" },
  "strict": { type: "boolean", default: false },
  "call-volatile": { type: "boolean", default: false },
  "no-advisors": { type: "boolean", default: false },
  "json": { type: "boolean", default: false },
  "help": { type: "boolean", short: "h", default: false },
} as const;

type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>["values"];

/** Runs the audit from the working directory, prints its report and gives the exit status. */
export async function main(args: string[], signal?: AbortSignal): Promise<number> {
  try {
    const { values: flags, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
    // It is not repeated, as it may well be a URL with its password.
    if (positionals.length > 0) throw new Error("it takes only options. Give the database with --db-url; see --help");
    if (flags.help) {
      console.log(USAGE);
      return 0;
    }
    const report = await audit(flags, signal);
    console.log(flags.json ? JSON.stringify(report, null, 2) : formatReport(report));
    return report.exitCode;
  } catch (error) {
    signal?.throwIfAborted();
    return reportCannotRun("audit", error, args.includes("--json"));
  }
}

async function audit(flags: Flags, signal?: AbortSignal): Promise<Report> {
  const schemas = flags.schemas?.flatMap((list) => list.split(",")).map((name) => name.trim().replace(/^"|"$/g, ""));
  const names = { tenantColumn: flags["tenant-column"], membersTable: flags["members-table"] };
  const readsSource = flags["db-url"] === undefined;
  const exceptions = readExceptions(flags.exceptions)
    .filter(({ check }) => readsSource || !SOURCE_CHECKS.some((fromSource) => fromSource === check));

  const inspect = async (target: string, dbUrl: URL, options: AuditOptions, fromSource: Finding[]): Promise<Report> => {
    const [result, advisors] = await Promise.all([
      withRollback(dbUrl.href, (sql) => auditDatabase(sql, options), signal),
      flags["no-advisors"] ? { issues: [], unavailable: "left out on request" } : runAdvisors(dbUrl),
    ]);
    const sorted = applyExceptions([...result.findings, ...fromSource], result.trials, exceptions);
    const failed = sorted.findings.length > 0 || (flags.strict && sorted.notTried.length > 0);
    const exitCode = failed ? 1 : result.blocked ? 2 : 0;
    return { target, exitCode, ...result, ...sorted, advisors };
  };

  if (flags["db-url"] !== undefined) {
    const url = parseDbUrl(flags["db-url"]);
    const options = { ...names, schemas: schemas ?? ["public"], callVolatile: flags["call-volatile"] };
    return await inspect(url.host + url.pathname, url, options, []);
  }

  const root = Deno.cwd();
  if (!existsSync(join(root, "supabase", "migrations"))) {
    throw new Error("there is no supabase/migrations here. Run it in a project, or give --db-url");
  }
  // Loaded only now: auditing by URL needs no Postgres of its own.
  const { startDatabase } = await import("../stack/database.ts");
  const { checkSource, servedSchemas } = await import("./source.ts");
  const fromSource = await checkSource(root);
  // The older defaults grant each new table to the API roles, so they show what a migration forgot to revoke.
  await using database = await startDatabase({ root, seed: true, legacyDefaultPrivileges: true, signal });
  const options = { ...names, schemas: schemas ?? servedSchemas(root), callVolatile: true };
  return await inspect("this project", parseDbUrl(database.dbUrl), options, fromSource);
}

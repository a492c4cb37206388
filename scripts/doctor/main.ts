import { parseArgs } from "node:util";
import { reportCannotRun } from "../audit/cannot-run.ts";
import { parseDbUrl } from "../audit/db-url.ts";
import { withReadOnly } from "./database.ts";
import { diagnose } from "./diagnose.ts";
import { formatReport, type Report } from "./report.ts";

const USAGE = `Checks whether Bulkhead can be installed in a database and, once it is, whether it is set up right.
It only reads. Run it in your project, so that it sees your migrations and config.

Usage: bulkhead doctor --db-url URL [--json]

  --db-url URL   The database, as postgres. The password can also come from PGPASSWORD
  --json         Print the report as JSON

Exit status: 0 no failures, 1 failures, 2 could not run.`;

const FLAGS = {
  "db-url": { type: "string" },
  "json": { type: "boolean" },
  "help": { type: "boolean", short: "h" },
} as const;

/** Runs the doctor from the working directory, prints its report and returns the exit status. */
export async function main(args: string[], signal?: AbortSignal): Promise<number> {
  try {
    const { values: flags, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
    // It is not repeated, as it may well be a URL with its password.
    if (positionals.length > 0) throw new Error("it takes only options. Give the database with --db-url; see --help");
    if (flags.help) {
      console.log(USAGE);
      return 0;
    }
    if (flags["db-url"] === undefined) throw new Error("--db-url is required; see --help");
    const report = await examine(parseDbUrl(flags["db-url"]), signal);
    console.log(flags.json ? JSON.stringify(report, null, 2) : formatReport(report));
    return report.exitCode;
  } catch (error) {
    signal?.throwIfAborted();
    return reportCannotRun("doctor", error, args.includes("--json"));
  }
}

async function examine(dbUrl: URL, signal?: AbortSignal): Promise<Report> {
  const diagnosis = await withReadOnly(dbUrl, (sql) => diagnose(sql, Deno.cwd()), signal);
  const exitCode = diagnosis.results.some(({ status }) => status === "failure") ? 1 : 0;
  return { target: dbUrl.host + dbUrl.pathname, exitCode, ...diagnosis };
}

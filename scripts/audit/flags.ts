import { parseArgs } from "node:util";
import { z } from "zod";
import type { AuditOptions } from "./audit-database.ts";
import { EXCEPTIONS_FILE } from "./exceptions.ts";
import { SEVERITIES } from "./finding.ts";
import { MODELS } from "./tenancy.ts";

export const USAGE = `Checks a Supabase database for ways across the tenant boundary. Nothing that it does is committed.

Usage: audit [options]

  --db-url URL           The database, as postgres. Without it: the migrations and functions of the project here
  --throwaway            The URL is that of a copy, so fixes may be verified on it
  --call-volatile        With a URL, also call volatile functions. A rollback does not undo what they do outside
  --schemas A,B          The schemas that the Data API serves (default: those in your config, or public with a URL)

The tenancy is inferred. To correct it:
  --tenancy MODEL        ${MODELS.join(", ")}: where a user's tenant comes from
  --members-table NAME   The table that ties users to tenants
  --tenant-column NAME   The column that names a row's tenant
  --claims JSON          More claims for each token, in which "{tenant}", "{user}" and "{role}" are filled in
  --platform-role NAME   A role that is meant to reach every tenant. May be repeated

  --exceptions FILE      Deliberate exceptions (default: ${EXCEPTIONS_FILE}, if it exists)
  --fail-on SEVERITY     Exit with 1 only for findings this bad or worse: ${SEVERITIES.join(", ")} (default: low)
  --strict               Count a table that could not be tried as a finding
  --all                  Print every finding and fix, hygiene included
  --no-advisors          Leave out the Supabase CLI's advisors
  --json                 Print the report as JSON
  --sarif                Print the findings as SARIF, for code scanning

Exit status: 0 clean, 1 findings, 2 could not run or could try nothing.`;

const FLAGS = {
  "db-url": { type: "string" },
  "throwaway": { type: "boolean", default: false },
  "call-volatile": { type: "boolean", default: false },
  "schemas": { type: "string", multiple: true },
  "tenancy": { type: "string" },
  "members-table": { type: "string" },
  "tenant-column": { type: "string" },
  "claims": { type: "string" },
  "platform-role": { type: "string", multiple: true },
  "exceptions": { type: "string" },
  "fail-on": { type: "string", default: "low" },
  "strict": { type: "boolean", default: false },
  "all": { type: "boolean", default: false },
  "no-advisors": { type: "boolean", default: false },
  "json": { type: "boolean", default: false },
  "sarif": { type: "boolean", default: false },
  "help": { type: "boolean", short: "h", default: false },
} as const;

export type Flags = ReturnType<typeof parseFlags>;

function readArgs(args: string[]) {
  const config = { args, options: FLAGS, allowPositionals: true };
  // The parser's own message would advise passing the option as a positional argument, and the audit takes none.
  for (const token of parseArgs({ ...config, strict: false, tokens: true }).tokens) {
    if (token.kind === "option" && !Object.hasOwn(FLAGS, token.name)) {
      throw new Error(`Unknown option '${token.rawName}'; see --help`);
    }
  }
  return parseArgs(config);
}

export function parseFlags(args: string[]) {
  const { values: flags, positionals } = readArgs(args);
  // It is not repeated, as it may well be a URL with its password.
  if (positionals.length > 0) throw new Error("it takes only options. Give the database with --db-url; see --help");
  if (flags.json && flags.sarif) {
    throw new Error("--json and --sarif both print to standard output, so give one of them");
  }

  const model = flags.tenancy === undefined ? undefined : oneOf("--tenancy", flags.tenancy, MODELS);
  const { "members-table": membersTable, "tenant-column": tenantColumn } = flags;
  if (
    (membersTable !== undefined && (model === "user" || model === "claim")) ||
    (tenantColumn !== undefined && model === "user")
  ) {
    throw new Error(
      `--tenancy ${model} has no use for ${membersTable === undefined ? "--tenant-column" : "--members-table"}`,
    );
  }
  const options: AuditOptions = {
    model,
    membersTable,
    tenantColumn,
    schemas: flags.schemas && splitLists(flags.schemas).map((name) => name.replace(/^"|"$/g, "")),
    claims: flags.claims === undefined ? undefined : parseClaims(flags.claims),
    platformRoles: splitLists(flags["platform-role"] ?? []),
    callVolatile: flags["call-volatile"],
  };
  return { ...flags, options, failOn: oneOf("--fail-on", flags["fail-on"], SEVERITIES) };
}

function splitLists(lists: string[]): string[] {
  return lists.flatMap((list) => list.split(",")).map((name) => name.trim());
}

function oneOf<T extends string>(flag: string, value: string, choices: readonly T[]): T {
  const choice = choices.find((one) => one === value);
  if (!choice) {
    throw new Error(
      `${flag} takes ${new Intl.ListFormat("en", { type: "disjunction" }).format(choices)}, not "${value}"`,
    );
  }
  return choice;
}

function parseClaims(text: string): Record<string, unknown> {
  try {
    return z.record(z.string(), z.unknown()).parse(JSON.parse(text));
  } catch {
    // It is not repeated, as it may be a real token.
    throw new Error(`--claims takes a JSON object, such as '{"app_metadata": {"org": "{tenant}"}}'`);
  }
}

import postgres, { type ReservedSql } from "postgres";
import { isQueryable, readCatalog } from "./catalog.ts";
import { causes } from "./causes.ts";
import { checkCatalog } from "./checks/all.ts";
import { describeClaim } from "./claims.ts";
import { covers, type Exception } from "./exceptions.ts";
import { bySeverity, type Draft, type Finding, severityOf, toFinding, worstOf } from "./finding.ts";
import { verifyFixes } from "./fixes/verify.ts";
import type { ProbeOptions } from "./probes/context.ts";
import { runProbes } from "./probes/run-probes.ts";
import { type ProbeResults, summarizeProbes } from "./probes/status.ts";
import { findHook } from "./probes/tokens.ts";
import { mentions } from "./sql-text.ts";
import { type Design, isOwned, type Tenancy, type TenancyFlags } from "./tenancy.ts";
import { inferTenancy } from "./tenancy/infer.ts";

export interface AuditOptions extends TenancyFlags, ProbeOptions {
  /** Default: those that the Data API seems to serve. */
  schemas?: string[];
  /** How long to spend on verifying fixes. That changes the schema until the rollback, so only for a throwaway. */
  verifySeconds?: number;
  /** No time is spent on the fixes of these. */
  excepted?: Exception[];
}

/** What the audit took the app to be, as the report shows it. */
export interface TenancySummary extends Pick<Design, "confidence" | "evidence"> {
  model: Design["model"] | "none";
  tenantTable?: string;
  tenantColumn?: string;
  membersTable?: string;
  claims: string[];
  hook?: string;
  schemas: string[];
  /** Schemas that users could query if they were served. */
  otherSchemas: string[];
}

export interface AuditResult extends ProbeResults {
  tenancy: TenancySummary;
  /** Worst first. */
  findings: Finding[];
}

/** Runs `work` in a transaction that is never committed. If the process dies, Postgres rolls it back. */
export async function withRollback<T>(
  dbUrl: string,
  work: (sql: ReservedSql) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const sql = postgres(dbUrl, {
    max: 1,
    max_lifetime: null,
    prepare: false,
    connect_timeout: 10,
    query_timeout: 300,
    onnotice: () => {},
    connection: { application_name: "bulkhead-audit" },
  });
  signal?.addEventListener("abort", () => sql.end({ timeout: 0 }));
  try {
    // A reserved connection fails when it is lost. The pool would open another, outside the transaction.
    using connection = await sql.reserve();
    // One snapshot throughout, so that other people's writes are not mistaken for the effect of an attempt.
    await connection.unsafe(`begin isolation level repeatable read;
      set local lock_timeout = '500ms';
      set local statement_timeout = '10s';
      set local idle_in_transaction_session_timeout = '60s'`);
    try {
      return await work(connection);
    } finally {
      await connection.unsafe("rollback");
    }
  } finally {
    await sql.end({ timeout: 5 });
  }
}

/** The catalog checks and the probes. Must run inside a transaction, which it leaves as it found it. */
export async function auditDatabase(sql: ReservedSql, options: AuditOptions): Promise<AuditResult> {
  await sql.unsafe("savepoint audit");
  const tenancy = inferTenancy(await readCatalog(sql, options.schemas), options);
  const run = await runProbes(sql, tenancy, options);
  const fromCatalog = checkCatalog(tenancy, run.culprits, run.hidden).map((finding) => confirm(finding, run.findings));
  let findings = [...run.findings, ...fromCatalog].sort(bySeverity);
  if (run.fixture && options.verifySeconds) {
    const standing = findings.filter((finding) => !options.excepted?.some((exception) => covers(exception, finding)));
    const outcomes = await verifyFixes(run.fixture, run, standing, options.verifySeconds);
    findings = findings.map((finding) => ({ ...finding, ...outcomes.get(finding) }));
  }
  await sql.unsafe("rollback to savepoint audit");
  return {
    tenancy: summarizeTenancy(tenancy, options),
    findings: findings.map(toFinding),
    ...summarizeProbes(tenancy, run),
  };
}

/** A fault in the catalog is as bad as the leaks that it was seen to cause. */
function confirm(finding: Draft, leaks: Draft[]): Draft {
  const caused = leaks.filter(({ cause, object }) => cause === finding.cause && mentions(finding.object, object));
  // A leaking function is a cause of its own. Those that are only suspected are shown together.
  if (caused.length === 0) {
    return finding.cause && finding.check.startsWith("definer-") ? { ...finding, cause: causes.unchecked } : finding;
  }
  // The move is reported as a leak already.
  return finding.check === "tenant-column-movable"
    ? finding
    : { ...finding, severity: worstOf(caused.map(severityOf)) };
}

function summarizeTenancy(tenancy: Tenancy, options: AuditOptions): TenancySummary {
  const { catalog, model, confidence, evidence } = tenancy;
  const unserved = catalog.tables.filter((table) => isQueryable(table) && !catalog.schemas.includes(table.schema));
  return {
    model: catalog.tables.some((table) => isOwned(tenancy, table)) ? model : "none",
    confidence,
    evidence,
    tenantTable: tenancy.root?.table.name,
    tenantColumn: tenancy.tenantColumn?.name,
    membersTable: tenancy.members?.table.name,
    claims: tenancy.claims.map(describeClaim),
    hook: findHook(catalog, options.hook)?.name,
    schemas: catalog.schemas,
    otherSchemas: [...new Set(unserved.map((table) => table.schema))],
  };
}

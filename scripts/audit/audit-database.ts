import postgres, { type ReservedSql } from "postgres";
import { readCatalog } from "./catalog.ts";
import { checkAccess } from "./checks/access.ts";
import { checkMembers } from "./checks/members.ts";
import { checkPolicies } from "./checks/policies.ts";
import { checkRoutines } from "./checks/routines.ts";
import { checkTenantColumns } from "./checks/tenant-columns.ts";
import type { Finding } from "./finding.ts";
import { inferTenancy, type Tenancy, type TenancyNames } from "./tenancy.ts";
import { type ProbeResults, runProbes } from "./probes/run-probes.ts";

export interface AuditOptions extends TenancyNames {
  schemas: string[];
  /** Also call the volatile functions, which may do what a rollback does not undo. */
  callVolatile?: boolean;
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
export async function auditDatabase(sql: ReservedSql, options: AuditOptions): Promise<ProbeResults> {
  await sql.unsafe("savepoint audit");
  const tenancy = inferTenancy(await readCatalog(sql, options.schemas), options);
  const probed = await runProbes(sql, tenancy, options.callVolatile ?? false);
  await sql.unsafe("rollback to savepoint audit");
  return { ...probed, findings: [...probed.findings, ...checkCatalog(tenancy)] };
}

export function checkCatalog(tenancy: Tenancy): Finding[] {
  return [checkAccess, checkPolicies, checkTenantColumns, checkMembers, checkRoutines]
    .flatMap((check) => [...check(tenancy)]);
}

// Tries to get at another tenant's rows in every table and view, and turns what happened into findings.
import { PostgresError, type ReservedSql } from "postgres";
import { isReachable, isView, type Relation } from "../catalog.ts";
import type { Finding } from "../finding.ts";
import { closeView, freezeColumns, restrictToTenant } from "../fixes.ts";
import { identifier } from "../sql-text.ts";
import { ownershipOf, type Tenancy } from "../tenancy.ts";
import { type FunctionProbes, tryFunctions } from "./functions.ts";
import { FixtureError } from "./people.ts";
import { buildFixture, type Fixture } from "./fixture.ts";
import { asValue, beginProbes, runAndUndo } from "./session.ts";
import { ownerColumns, recordBaseline } from "./visibility.ts";
import { tryTable } from "./tables.ts";
import { type Action, ACTIONS, type Result } from "./verdict.ts";
import { tryView } from "./views.ts";

export interface Probe {
  object: string;
  /** Whom the audit takes its rows to belong to. */
  kind: string;
  /**
   * `closed`: no grant reaches its rows. `shared`: all may read it, and there is nothing else to try.
   * `not-tried`: one attempt or more proved nothing.
   */
  status: "held" | "closed" | "shared" | "leaked" | "not-tried";
  attempts: number;
  reason?: string;
}

export interface ProbeResults extends FunctionProbes {
  /** One for each table and view. The key is part of the released JSON report. */
  trials: Probe[];
  /** Why no relation at all could be shown to be isolated. */
  blocked?: string;
}

/** Leaves probe rows and perhaps a failed statement behind, for the caller to roll back. */
export async function runProbes(sql: ReservedSql, tenancy: Tenancy, callVolatile: boolean): Promise<ProbeResults> {
  const { catalog } = tenancy;
  await sql.unsafe(`set local search_path = ${catalog.schemas.map(identifier).join(", ")}, extensions`);
  await beginProbes(sql);
  const fixture = await prepare(sql, tenancy);
  const probes: Probe[] = [];
  const findings: Finding[] = [];

  for (const relation of catalog.exposed.filter((relation) => relation.kind !== "sequence")) {
    const kind = relation.kind === "table" ? ownershipOf(tenancy, relation).kind : relation.kind;
    const probe = { object: relation.name, kind, attempts: 0 };
    if (!isReachable(relation)) probes.push({ ...probe, status: "closed" });
    else if (fixture instanceof FixtureError) probes.push({ ...probe, status: "not-tried", reason: fixture.message });
    else if (kind === "foreign table") {
      probes.push({ ...probe, status: "not-tried", reason: "a write to another server could not be rolled back" });
    } else {
      const results = await (isView(relation) ? tryView : tryTable)(fixture, relation);
      const leaks = ACTIONS.flatMap((action) => describeLeak(tenancy, relation, action, results) ?? []);
      const reason = fixture.inconclusive ?? describeUnknowns(results);
      const idle = kind === "shared" || isView(relation) ? "shared" : "closed";
      const status = leaks.length > 0 ? "leaked" : reason ? "not-tried" : results.length > 0 ? "held" : idle;
      probes.push({ ...probe, status, attempts: results.length, ...(reason && { reason }) });
      findings.push(...leaks);
    }
  }
  if (fixture instanceof FixtureError) {
    return { trials: probes, findings, functionsNotCalled: [], blocked: fixture.message };
  }
  const functions = await tryFunctions(fixture, callVolatile);
  return {
    ...functions,
    trials: probes,
    findings: [...findings, ...functions.findings],
    blocked: fixture.inconclusive,
  };
}

async function prepare(sql: ReservedSql, tenancy: Tenancy): Promise<Fixture | FixtureError> {
  const rights = await runAndUndo(
    sql,
    `select ${asValue(["rolsuper or rolbypassrls"])} from pg_roles where rolname = current_user`,
    "set local role anon; reset role; set local role authenticated",
  );
  if (rights instanceof PostgresError) return new FixtureError(`cannot act as the API roles (${rights.message})`);
  if (rights[0]?.[0] !== "true") return new FixtureError("the audit's role lacks BYPASSRLS; connect as postgres");
  try {
    return await buildFixture({ sql, tenancy }, (actors) => recordBaseline(sql, tenancy, actors));
  } catch (error) {
    if (error instanceof FixtureError) return error;
    throw error;
  }
}

function describeUnknowns(results: Result[]): string | undefined {
  const unknowns = results.flatMap(({ action, verdict }) =>
    verdict.outcome === "unknown" ? [{ action, ...verdict }] : []
  );
  const reasons = [...Map.groupBy(unknowns, (attempt) => attempt.reason)]
    .map(([reason, same]) => `${[...new Set(same.map((attempt) => attempt.action))].join(", ")}: ${reason}`);
  return reasons.join("; ") || undefined;
}

function describeLeak(tenancy: Tenancy, relation: Relation, action: Action, results: Result[]): Finding | undefined {
  const leaks = results.flatMap(({ action: tried, actor, verdict }) =>
    tried === action && verdict.outcome === "leak" ? [{ actor, ...verdict }] : []
  );
  if (leaks.length === 0) return undefined;
  const { kind } = ownershipOf(tenancy, relation);
  const rows = kind === "personal"
    ? "the rows of a user in another tenant"
    : kind === "shared" && !isView(relation)
    ? "rows that all tenants share"
    : "a tenant's rows";
  const attempt = action === "move"
    ? "move a row from one tenant into another"
    : action === "insert"
    ? `add to ${rows}`
    : `${action} ${rows}`;
  const who = [...Map.groupBy(leaks, ({ actor }) => actor.kind).values()].map(([first]) => first?.actor.label);
  const stoppedBy = leaks.every((leak) => leak.stoppedBy) ? leaks[0]?.stoppedBy : undefined;
  const caveat = stoppedBy ? ` RLS let the attempt through; only ${stoppedBy} stopped that one row.` : "";

  const fixes = [];
  if (leaks.some(({ actor }) => actor.role === "anon")) fixes.push(`revoke all on ${relation.name} from public, anon;`);
  if (isView(relation)) fixes.push(closeView(relation));
  else if (action === "move") fixes.push(freezeColumns(relation, ownerColumns(tenancy, relation)));
  else if (leaks.some(({ actor }) => actor.role !== "anon")) {
    fixes.push("-- This closes the leak whichever policy causes it. Then look for that policy.");
    fixes.push(restrictToTenant(tenancy, relation, action === "read" ? "select" : action));
  }
  return {
    check: `leak-${action}`,
    object: relation.name,
    risk: `It was possible to ${attempt}, as ${new Intl.ListFormat("en").format(who.map(String))}.${caveat}`,
    mend: fixes.join("\n"),
  };
}

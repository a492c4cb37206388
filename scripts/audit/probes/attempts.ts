// An attempt is one request by one actor. It can be repeated, which is how fixes are verified.
import { PostgresError } from "postgres";
import type { Relation, Routine } from "../catalog.ts";
import { sourceBehind } from "../dependencies.ts";
import type { ProbeContext } from "./context.ts";
import type { Actor } from "./fixture.ts";
import { foresee, loopsIn, type Statement } from "./hazards.ts";
import type { ProbeTenant } from "./probe-rows.ts";
import type { Request } from "./requests.ts";
import { actAs, ADDRESS, asValue, claim, matching, type Row, runAndUndo, type Session } from "./session.ts";
import { ALLOWED, isDenial, REFUSED, unknown, type Verdict } from "./verdict.ts";

export const ACTIONS = ["read", "insert", "update", "move", "delete", "function"] as const;
export type Action = (typeof ACTIONS)[number];

export interface Attempt {
  action: Action;
  actor: Actor;
  request: Request;
  /** The rows that the policies judge: their values, or a condition that finds them. */
  judged?: Row | string;
  /** It adds only a request to join, or a row of the actor's own that points to one of the victim's. */
  isModest?: boolean;
  run(): Promise<Verdict>;
  /** The same write with a filter, which `run` does without. */
  runFiltered?(): Promise<Verdict>;
  /** In place of `run`, where that relies on what was seen before the schema or the actor changed. */
  repeat?(): Promise<Verdict>;
}

export interface Result extends Attempt {
  verdict: Verdict;
}

/** Who tries what, on whose rows. */
export interface Aim {
  actors: Actor[];
  tenant: ProbeTenant;
  actions: readonly Action[];
  /** One row and one way for each action are enough. */
  quick?: boolean;
}

/** A table, view, bucket or function. */
export interface Target {
  object: string;
  /** Whom the audit takes its rows to belong to, or what it is. */
  kind: string;
  subject: Relation | Routine;
  plan(aim: Aim): Promise<Attempt[]>;
}

/** For each action the first attempt goes alone, so that a timeout is waited for once. The rest share a round trip. */
export async function runAttempts(context: ProbeContext, target: Target, attempts: Attempt[]): Promise<Result[]> {
  const run = async (attempt: Attempt): Promise<Result> => ({ ...attempt, verdict: await attempt.run() });
  const results: Result[] = [];
  for (const [first, ...rest] of Map.groupBy(attempts, (attempt) => attempt.action).values()) {
    if (!first) continue;
    const result = await run(first);
    const isSlow = result.verdict.outcome === "unknown" && result.verdict.slow && !result.verdict.loops;
    results.push(result, ...isSlow ? [] : await Promise.all(rest.map(run)));
  }
  // The Data API logs in as authenticator, which the audit cannot pass for.
  const asksForLogin = [...sourceBehind(context.tenancy.catalog, target.subject).texts].some((text) =>
    /\bsession_user\b/i.test(text)
  );
  const inconclusive = unknown("it tests session_user, which is not the Data API's in the audit");
  return results.map((one) =>
    asksForLogin && isAllowed(one) && one.actor.kind !== "owner" ? { ...one, verdict: inconclusive } : one
  );
}

export function isAllowed({ verdict }: { verdict: Verdict }): boolean {
  return verdict.outcome === "allowed";
}

/** A cast of the tenant fails for whoever has none: their setting is empty, or a hook has put "none" in its place. */
export function lacksTenant({ appRole, session }: Actor, error: PostgresError): boolean {
  const quoted = /"[^"]*"$/.exec(error.message)?.[0];
  if (appRole || error.code !== "22P02" || !quoted) return false;
  return quoted === '""' || JSON.stringify(session).includes(`:${quoted}`);
}

export function failed(context: ProbeContext, actor: Actor, statement: Statement, error: PostgresError): Verdict {
  if (isDenial(error) || lacksTenant(actor, error)) return REFUSED;
  const slow = ["54001", "55P03", "57014"].includes(error.code);
  const loops = ["54001", "42P17"].includes(error.code) ? loopsIn(context.tenancy.catalog, actor.role, statement) : [];
  if (error.code === "54001") loops.forEach(({ table }) => context.recursive.add(table));
  return { outcome: "unknown", reason: error.message, slow, ...loops.length > 0 && { loops } };
}

const MAX_ROWS = 20;

/** `prepare` runs first, as the auditor. */
export async function tryRead(
  context: ProbeContext,
  actor: Actor,
  relation: Relation,
  condition: string,
  prepare = "",
): Promise<Verdict> {
  const statement: Statement = { relation, command: "select" };
  const foreseen = foresee(context, actor.role, statement);
  if (foreseen) return foreseen;
  const query = `select ${asValue(["1"])} from ${relation.name} where ${condition} limit ${MAX_ROWS}`;
  const result = await runAndUndo(context.sql, prepare, actAs(actor), query);
  if (result instanceof PostgresError) return failed(context, actor, statement, result);
  return result.length > 0 ? { outcome: "allowed", rows: result.length } : REFUSED;
}

export interface Write extends Statement {
  /** Runs first, as the auditor. */
  prepare?: string;
  sql: string;
  /** An expression over the victim's rows. The write reached them if its value changes. */
  witness: string;
  /** Whether this constraint is what keeps the write from the victim, rather than an accident of the probe row. */
  isGuard?(error: PostgresError): boolean;
  /**
   * How to tell whether a trigger's error is a refusal: "valid" when the write is known to be good but for who
   * makes it or where it goes, or else the session of an insider, for whom it must not fail in the same way.
   */
  control?: "valid" | Session;
}

export async function tryWrite(context: ProbeContext, actor: Actor, write: Write): Promise<Verdict> {
  const foreseen = foresee(context, actor.role, write);
  if (foreseen) return foreseen;
  const { prepare = "", sql, control } = write;
  const witness = `select ${asValue([write.witness])}`;
  const result = await runAndUndo(context.sql, prepare, witness, actAs(actor), sql, "reset role", witness);
  if (!(result instanceof PostgresError)) return result[0]?.[0] === result[1]?.[0] ? REFUSED : ALLOWED;

  // Postgres applies policies before a table's constraints. Domains and the choice of partition come earlier.
  const isConstraint = result.code.startsWith("23") && result.table_name && !result.where &&
    result.routine !== "ExecFindPartition";
  if (isConstraint) {
    const stoppedBy = result.constraint_name ?? `not null on ${result.column_name}`;
    return write.isGuard?.(result) ? REFUSED : { outcome: "allowed", stoppedBy };
  }
  if (result.routine === "exec_stmt_raise" && control && !isDenial(result)) {
    if (control === "valid") return REFUSED;
    const insider = await runAndUndo(context.sql, prepare, claim(control), sql);
    if (!(insider instanceof PostgresError) || insider.message !== result.message) return REFUSED;
  }
  return failed(context, actor, write, result);
}

/**
 * An UPDATE or DELETE with a WHERE must also pass the select policies; one without need not. WHERE CURRENT OF reads
 * no column, so it is as blind as no WHERE at all, and yet it touches one row, of the auditor's choosing.
 */
export function aimedAt(table: Relation, row: Row | string, sql: string): { prepare: string; sql: string } {
  const condition = typeof row === "string" ? row : matching(ADDRESS, [row]);
  return {
    prepare: `declare target cursor for select from ${table.name} where ${condition} for update; move next in target`,
    sql: `${sql} where current of target`,
  };
}

/** A witness that changes when any of these rows is added, updated or deleted. */
export function fingerprint(table: Relation, condition: string): string {
  return `select count(*) || ':' || coalesce(sum(hashtext(ctid::text)), 0) from ${table.name} where ${condition}`;
}

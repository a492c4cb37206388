// What an attempt shows. An error is a refusal only when it is known to be about who asked.
import { PostgresError, type ReservedSql } from "postgres";
import type { Actor } from "./fixture.ts";
import { actAs, asValue, claim, type Claims, runAndUndo } from "./session.ts";

export const ACTIONS = ["read", "insert", "update", "move", "delete"] as const;
export type Action = (typeof ACTIONS)[number];

export type Verdict =
  | { outcome: "refused" }
  /** `stoppedBy`: RLS let it through, and only this constraint stopped this particular row. */
  | { outcome: "leak"; stoppedBy?: string }
  /** `slow`: it ended in a timeout or a runaway recursion, as its like would. */
  | { outcome: "unknown"; reason: string; slow?: boolean };

export interface Result {
  action: Action;
  actor: Actor;
  verdict: Verdict;
}

export const REFUSED: Verdict = { outcome: "refused" };
export const LEAK: Verdict = { outcome: "leak" };

export function unknown(reason: string): Verdict {
  return { outcome: "unknown", reason };
}

function failed(error: PostgresError): Verdict {
  return { outcome: "unknown", reason: error.message, slow: ["54001", "55P03", "57014"].includes(error.code) };
}

export function isSlow(verdict: Verdict): boolean {
  return verdict.outcome === "unknown" && verdict.slow === true;
}

export function isDenial(error: PostgresError): boolean {
  return error.code === "42501";
}

export async function tryRead(sql: ReservedSql, actor: Actor, relation: string, condition: string): Promise<Verdict> {
  const result = await runAndUndo(
    sql,
    actAs(actor),
    `select ${asValue(["1"])} from ${relation} where ${condition} limit 1`,
  );
  if (result instanceof PostgresError) return isDenial(result) ? REFUSED : failed(result);
  return result.length > 0 ? LEAK : REFUSED;
}

export interface Write {
  /** Runs first, as the auditor. */
  prepare?: string;
  statement: string;
  /** An expression over the victim's rows. The write reached them if its value changes. */
  witness: string;
  /** Whether this constraint is what keeps the write from the victim, rather than an accident of the probe row. */
  isGuard?(error: PostgresError): boolean;
  /**
   * How to tell whether a trigger's error is a refusal: "valid" when the write is known to be good but for who
   * makes it or where it goes, or else the claims of an insider, for whom it must not fail in the same way.
   */
  control?: "valid" | Claims;
}

export async function tryWrite(sql: ReservedSql, actor: Actor, write: Write): Promise<Verdict> {
  const { prepare = "", statement, control } = write;
  const witness = `select ${asValue([write.witness])}`;
  const result = await runAndUndo(sql, prepare, witness, actAs(actor), statement, "reset role", witness);
  if (!(result instanceof PostgresError)) return result[0]?.[0] === result[1]?.[0] ? REFUSED : LEAK;
  if (isDenial(result)) return REFUSED;

  // Postgres applies policies before a table's constraints. Domains and the choice of partition come earlier.
  const isConstraint = result.code.startsWith("23") && result.table_name && !result.where &&
    result.routine !== "ExecFindPartition";
  if (isConstraint) {
    const stoppedBy = result.constraint_name ?? `not null on ${result.column_name}`;
    return write.isGuard?.(result) ? REFUSED : { outcome: "leak", stoppedBy };
  }
  if (result.routine === "exec_stmt_raise" && control) {
    if (control === "valid") return REFUSED;
    const insider = await runAndUndo(sql, prepare, claim(control), statement);
    if (!(insider instanceof PostgresError) || insider.message !== result.message) return REFUSED;
  }
  return failed(result);
}

/** The first goes alone, so that a timeout is not waited for many times over. The rest share a round trip. */
export async function tryWrites(sql: ReservedSql, actor: Actor, [first, ...rest]: Write[]): Promise<Verdict[]> {
  if (!first) return [];
  const verdict = await tryWrite(sql, actor, first);
  return [verdict, ...(isSlow(verdict) ? [] : await Promise.all(rest.map((write) => tryWrite(sql, actor, write))))];
}

/** A witness that changes when any of these rows is added, updated or deleted. */
export function fingerprint(table: string, condition: string): string {
  return `select count(*) || ':' || coalesce(sum(hashtext(ctid::text)), 0) from ${table} where ${condition}`;
}

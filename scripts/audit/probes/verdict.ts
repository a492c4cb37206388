// What an attempt shows. An error is a refusal only when it is known to be about who asked.
import type { PostgresError } from "postgres";
import type { Policy, Relation } from "../catalog.ts";

export type Verdict =
  | { outcome: "refused" }
  | {
    outcome: "allowed";
    /** How many rows a read returned. */
    rows?: number;
    /** RLS let it through, and only this constraint stopped this particular row. */
    stoppedBy?: string;
    /** What a function did. */
    effect?: "returned" | "changed" | "derived";
  }
  | {
    outcome: "unknown";
    reason: string;
    /** It ended in a timeout or a runaway recursion, as its like would. */
    slow?: boolean;
    /** It was not sent. */
    skipped?: boolean;
    /** The policies that made it recurse. */
    loops?: { table: Relation; policy: Policy }[];
  };

export const REFUSED: Verdict = { outcome: "refused" };
export const ALLOWED: Verdict = { outcome: "allowed" };

export function unknown(reason: string): Verdict {
  return { outcome: "unknown", reason };
}

export function isDenial(error: PostgresError): boolean {
  return error.code === "42501";
}

// Deliberate exceptions: each names one check and one object, and says why.
import { existsSync } from "node:fs";
import { z } from "zod";
import { readDataFile } from "../stack/data-file.ts";
import { CHECKS, type Finding } from "./finding.ts";
import type { Probe } from "./probes/status.ts";

export const EXCEPTIONS_FILE = "supabase/audit-exceptions.json";

const Exceptions = z.array(z.strictObject({
  check: z.enum([...CHECKS, "not-tried"]),
  object: z.string(),
  /** Narrows it to a finding with this cause, so that any other leak of the object still fails. */
  cause: z.string().optional(),
  reason: z.string().trim().min(1, "an exception needs a reason"),
}));

export type Exception = z.infer<typeof Exceptions>[number];

export function readExceptions(path: string | undefined): Exception[] {
  if (path !== undefined && !existsSync(path)) throw new Error(`${path} does not exist`);
  return readDataFile(path ?? EXCEPTIONS_FILE, Exceptions) ?? [];
}

export function covers(exception: Exception, { check, object, cause }: Omit<Exception, "reason">): boolean {
  return exception.check === check && exception.object === object && [undefined, cause].includes(exception.cause);
}

export interface Sorted {
  findings: Finding[];
  notTried: { object: string; reason: string }[];
  excepted: Exception[];
  unusedExceptions: Exception[];
}

export function applyExceptions(findings: Finding[], probes: Probe[], exceptions: Exception[]): Sorted {
  const used = new Set<Exception>();
  const stands = (check: Exception["check"], object: string, cause?: string) => {
    const exception = exceptions.find((exception) => covers(exception, { check, object, cause }));
    if (exception) used.add(exception);
    return !exception;
  };
  return {
    findings: findings.filter(({ check, object, cause }) => stands(check, object, cause)),
    // A table that leaks one way may be untried in another, which matters once the leak is excepted.
    notTried: probes.flatMap(({ object, reason }) => reason && stands("not-tried", object) ? [{ object, reason }] : []),
    excepted: exceptions.filter((exception) => used.has(exception)),
    unusedExceptions: exceptions.filter((exception) => !used.has(exception)),
  };
}

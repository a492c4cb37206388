/** The checks that read the project's files rather than its database. */
export const SOURCE_CHECKS = ["service-role-reach", "function-config"] as const;

/** Worst first. `low` is hygiene: nothing leaks through it today. */
export const SEVERITIES = ["critical", "high", "medium", "low"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Each check, with the severity of a finding that gives none. The checklist in docs/security.md says what each covers. */
const DEFAULT_SEVERITY = {
  "rls-off": "medium",
  "rls-unforced": "low",
  "role-bypasses-rls": "critical",
  "grant-without-policy": "low",
  "anon-grant": "low",
  "truncate-grant": "low",
  "policy-always-true": "medium",
  "policy-ignores-tenant": "medium",
  "policy-self-comparison": "medium",
  "policy-user-metadata": "medium",
  "policy-recursive": "high",
  "policy-per-row-helper": "low",
  "platform-role": "medium",
  "row-estimate-leak": "medium",
  "tenant-column-missing": "low",
  "shared-table-suspect": "medium",
  "tenant-column-nullable": "low",
  "tenant-column-unindexed": "low",
  "tenant-column-movable": "low",
  "foreign-key-crosses-tenants": "low",
  "members-without-key": "low",
  "members-role-unconstrained": "low",
  "members-unaudited": "low",
  "view-bypasses-rls": "medium",
  "definer-exposed": "low",
  "definer-unchecked": "medium",
  "definer-search-path": "low",
  "leak-read": "high",
  "leak-insert": "high",
  "leak-update": "high",
  "leak-move": "high",
  "leak-delete": "high",
  "leak-function": "high",
  "service-role-reach": "medium",
  "function-config": "medium",
} as const satisfies Record<string, Severity>;

export type Check = keyof typeof DEFAULT_SEVERITY;

function isCheck(name: string): name is Check {
  return Object.hasOwn(DEFAULT_SEVERITY, name);
}

export const CHECKS = Object.keys(DEFAULT_SEVERITY).filter(isCheck);

/** Who did what, in order. Ids are placeholders, as the probe rows are gone. */
export interface Reproduction {
  actor: string;
  requests: string[];
}

export interface Finding {
  check: Check;
  object: string;
  severity: Severity;
  /** Findings with the same cause are shown together. */
  cause: string;
  /** What is wrong, and what could happen. */
  risk: string;
  reproduce?: Reproduction;
  /** SQL that fixes it. Where no SQL is safe, or the fault is in a file, it is an explanation in SQL comments. */
  mend: string;
  /** Whether the fix was run, closed the leak, gave nobody access and took none from members. */
  verified: boolean;
}

/** A finding as a check makes it. */
export interface Draft extends Omit<Finding, "severity" | "cause" | "verified"> {
  severity?: Severity;
  cause?: string;
  verified?: boolean;
  /** Repeats the attempts that showed it. */
  persists?(): Promise<boolean>;
}

export function severityOf({ check, severity }: Draft): Severity {
  return severity ?? DEFAULT_SEVERITY[check];
}

export function isAtLeast(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(threshold);
}

export function worstOf(severities: Severity[]): Severity {
  return SEVERITIES.find((severity) => severities.includes(severity)) ?? "low";
}

/** Worst first, and otherwise in the order given. */
export function bySeverity(a: Draft, b: Draft): number {
  return SEVERITIES.indexOf(severityOf(a)) - SEVERITIES.indexOf(severityOf(b));
}

export function toFinding(draft: Draft): Finding {
  const { check, object, cause = `${check} ${object}`, risk, reproduce, mend, verified = false } = draft;
  return { check, object, severity: severityOf(draft), cause, risk, ...reproduce && { reproduce }, mend, verified };
}

/** The checks that read the project's files rather than its database. */
export const SOURCE_CHECKS = ["service-role-reach", "function-config"] as const;

/** The checklist in docs/security.md says what each covers. */
export const CHECKS = [
  "rls-off",
  "rls-unforced",
  "role-bypasses-rls",
  "grant-without-policy",
  "anon-grant",
  "truncate-grant",
  "policy-always-true",
  "policy-ignores-tenant",
  "policy-self-comparison",
  "policy-user-metadata",
  "policy-per-row-helper",
  "tenant-column-missing",
  "shared-table-suspect",
  "tenant-column-nullable",
  "tenant-column-unindexed",
  "tenant-column-movable",
  "foreign-key-crosses-tenants",
  "members-without-key",
  "members-role-unconstrained",
  "members-unaudited",
  "view-bypasses-rls",
  "definer-exposed",
  "definer-unchecked",
  "definer-search-path",
  "leak-read",
  "leak-insert",
  "leak-update",
  "leak-move",
  "leak-delete",
  "leak-function",
  ...SOURCE_CHECKS,
] as const;

export type Check = (typeof CHECKS)[number];

export interface Finding {
  check: Check;
  object: string;
  /** What is wrong, and what could happen. */
  risk: string;
  /** SQL that fixes it. Where only a person can decide, or the fault is in a file, it is an SQL comment. */
  mend: string;
}

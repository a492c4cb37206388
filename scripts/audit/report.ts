// The report as text: a summary that fits one screen, and then one entry for each cause.
import type { Advisors } from "./advisors.ts";
import type { AuditResult, TenancySummary } from "./audit-database.ts";
import { EXCEPTIONS_FILE, type Sorted } from "./exceptions.ts";
import { type Finding, isAtLeast, SEVERITIES } from "./finding.ts";
import type { Probe } from "./probes/status.ts";
import { hasStatements } from "./sql-text.ts";

/** What --json prints. */
export interface Report extends Sorted, AuditResult {
  target: string;
  exitCode: 0 | 1 | 2;
  /** Whether the database was a throwaway. */
  verifiesFixes: boolean;
  advisors: Advisors;
}

/** The findings with one cause, worst first. */
type Group = [Finding, ...Finding[]];

const SUMMARY_CAUSES = 10;

const indent = (text: string) => text.replace(/^(?=.)/gm, "  ");
const count = (n: number, noun: string) => `${n} ${noun}${n === 1 ? "" : "s"}`;
const clip = (text: string, width: number) => text.length > width ? `${text.slice(0, width - 1)}…` : text;

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}\n${indent(lines.join("\n"))}`] : [];
}

function shorten(items: string[], all: boolean, most = 6): string[] {
  return all || items.length <= most + 1 ? items : [...items.slice(0, most), `and ${items.length - most} more`];
}

export function formatReport(report: Report, all = false): string {
  const groups = [...Map.groupBy(report.findings, (finding) => finding.cause).values()]
    .flatMap(([first, ...rest]): Group[] => first ? [[first, ...rest]] : []);
  const serious = groups.filter(([{ severity }]) => severity !== "low");
  const hygiene = groups.filter(([{ severity }]) => severity === "low").flat();
  const printed = new Set<string>();
  return [
    [`Tenant isolation audit of ${report.target}`, ...describeTenancy(report.tenancy)].join("\n"),
    summarize(report, serious, hygiene),
    ...(all ? groups : serious).map((group, index) => formatGroup(group, index + 1, all, printed)),
    ...all ? [] : section("Hygiene, which --all prints in full", listByCheck(hygiene, 1)),
    ...describeCoverage(report, all),
    ...section("Excepted", report.excepted.map(({ check, object, reason }) => `[${check}] ${object}: ${reason}`)),
    ...section("Exceptions that match nothing", report.unusedExceptions.map((e) => `[${e.check}] ${e.object}`)),
    ...section("Supabase advisors", describeAdvice(report.advisors, all)),
    ...groups.length > 0 ? [`Declare what is deliberate in ${EXCEPTIONS_FILE}.`] : [],
  ].join("\n\n");
}

function describeTenancy(tenancy: TenancySummary): string[] {
  const { model, confidence, evidence, tenantTable, tenantColumn, membersTable, hook, schemas, otherSchemas } = tenancy;
  const tenants = `${tenantTable ?? "tenants"} by ${tenantColumn}`;
  const design = {
    members: membersTable ? `${tenants}, with members in ${membersTable}` : tenants,
    profile: `${tenants}, which each user has in ${membersTable}`,
    claim: `${tenants}, which each user has in their token`,
    user: "the app has no shared tenants, so each user is their own",
    none: "none. No table belongs to a tenant or a user",
  }[model];
  return [
    `Tenancy: ${design}.`,
    ...confidence === "given" ? [] : [`  Inferred with ${confidence} confidence: ${evidence.join("; ")}.`],
    ...confidence === "low" || confidence === "medium"
      ? ["  If that is wrong, give --tenancy, --members-table or --tenant-column."]
      : [],
    ...hook ? [`  Tokens come from ${hook}.`] : [],
    `Schemas: ${schemas.join(", ")}.${
      otherSchemas.length > 0 ? ` If you also serve ${otherSchemas.join(", ")}, give --schemas.` : ""
    }`,
  ];
}

function summarize(report: Report, serious: Group[], hygiene: Finding[]): string {
  const { findings, trials, functions, blocked } = report;
  const causes = SEVERITIES.slice(0, -1).map((s) => `${serious.filter(([first]) => first.severity === s).length} ${s}`);
  const attempts = [...trials, ...functions].reduce((sum, probe) => sum + probe.attempts, 0);
  const withStatus = (status: Probe["status"]) => trials.filter((probe) => probe.status === status).length;
  // A member of two tenants can move rows in most tables of most apps, which would bury the few that are wide open.
  const grave = new Set(findings.filter(({ severity }) => isAtLeast(severity, "high")).map(({ object }) => object));
  const mild = trials.filter(({ status, object }) => status === "leaked" && !grave.has(object)).length;
  const leaked = `${withStatus("leaked")} leaked${mild > 0 ? ` (${mild} with only medium findings)` : ""}`;
  const lines = serious.slice(0, SUMMARY_CAUSES).map(([{ severity, cause, object }, ...rest], index) => {
    const where = cause.includes(object) ? "" : `${clip(object, 40)}, `;
    const title = `${clip(cause, 90 - where.length)} (${where}${count(rest.length + 1, "finding")})`;
    return `${String(index + 1).padStart(3)}. ${severity.padEnd(8)}  ${title}`;
  });
  return [
    ...blocked ? [`NOT AUDITED: ${blocked.replace(/(?<![.?])$/, ".")}`] : [],
    `${count(findings.length, "finding")}. Causes: ${causes.join(", ")}. Low (hygiene): ${
      count(hygiene.length, "finding")
    }.`,
    ...lines,
    ...serious.length > lines.length ? [`     and ${serious.length - lines.length} more below`] : [],
    `After ${count(attempts, "attempt")}: ${withStatus("held")} held, ${leaked}, ${withStatus("not-tried")} not tried.`,
    ...report.functionsNotCalled.length > 0
      ? [
        `${
          count(report.functionsNotCalled.length, "volatile function")
        } that run past RLS went untried. On a copy, give --call-volatile.`,
      ]
      : [],
    ...report.verifiesFixes || findings.length === 0
      ? []
      : ["No fix is verified, as that changes the schema. On a copy, give --throwaway."],
  ].join("\n");
}

function listByCheck(findings: Finding[], most?: number): string[] {
  return [...Map.groupBy(findings, (finding) => finding.check)].map(([check, same]) =>
    `[${check}] ${shorten([...new Set(same.map((finding) => finding.object))], false, most).join(", ")}`
  );
}

/** `printed` holds the helper functions that earlier fixes have defined. */
function formatGroup(group: Group, number: number, all: boolean, printed: Set<string>): string {
  const shown = all ? group : [group[0]];
  const details = shown.map(({ check, object, risk, reproduce }) =>
    [
      `[${check}] ${object}`,
      indent(risk),
      ...reproduce ? section(`As ${reproduce.actor}:`, reproduce.requests).map(indent) : [],
    ].join("\n")
  );
  const fixes = [...Map.groupBy(group, (finding) => finding.mend).values()].flatMap((same) => same.slice(0, 1));
  const listed = all ? fixes : fixes.slice(0, 1);
  return section(`${number}. ${group[0].severity.toUpperCase()}: ${group[0].cause}`, [
    ...details,
    ...section("With the same cause:", listByCheck(group.slice(shown.length))),
    ...listed.flatMap((finding) => formatFix(finding, printed)),
    ...fixes.length > listed.length ? [`This cause has ${fixes.length} fixes. --all prints each.`] : [],
  ]).join();
}

function formatFix({ mend, verified }: Finding, printed: Set<string>): string[] {
  const paragraphs = mend.split("\n\n").map((paragraph) => {
    const helper = /^create schema.*\ncreate or replace function ([^(]+)/.exec(paragraph)?.[1];
    if (helper && printed.has(paragraph)) return `-- Needs ${helper}, from an earlier fix.`;
    printed.add(paragraph);
    return paragraph;
  });
  const title = !hasStatements(mend)
    ? "What to do (no SQL is safe to run unread):"
    : verified
    ? "Fix (verified):"
    : "Fix (not verified):";
  return section(title, paragraphs);
}

function describeCoverage({ trials, functions, notTried, functionsNotCalled }: Report, all: boolean): string[] {
  const names = (probes: { object: string }[]) => shorten(probes.map(({ object }) => object), all).join(", ");
  const withStatus = (status: Probe["status"], probes = trials) => probes.filter((probe) => probe.status === status);
  const line = (probes: Probe[]) => probes.length > 0 ? [names(probes)] : [];
  const held = [...Map.groupBy(withStatus("held", [...trials, ...functions]), (probe) => probe.kind)];
  const untried = [...notTried, ...withStatus("not-tried", functions)];
  const reasons = [...Map.groupBy(untried, ({ reason }) => reason)].map(([reason = "", same]) =>
    `${names(same)}: ${all ? reason : clip(reason, 200)}`
  );
  return [
    ...section(
      "Held (no attempt got through), by whom the rows belong to",
      held.map(([kind, same]) => `${kind}: ${names(same)}`),
    ),
    // In full, as a table that is wrongly taken as shared is one that the audit misses.
    ...section(
      "Taken as shared by all tenants",
      withStatus("shared").length > 0 ? [withStatus("shared").map(({ object }) => object).join(", ")] : [],
    ),
    ...section("Closed to the API roles", line(withStatus("closed"))),
    ...section("Not tried in full, so they may leak", shorten(reasons, all)),
    ...section(
      "Volatile functions that run as their owner, not called without --call-volatile",
      shorten(functionsNotCalled, all),
    ),
  ];
}

function describeAdvice({ issues, unavailable }: Advisors, all: boolean): string[] {
  if (unavailable) return [`Did not run: ${unavailable}`];
  if (issues.length === 0) return ["No warnings."];
  if (all) return issues.map(({ severity, id, detail }) => `${severity} ${id}: ${detail}`);
  return [...Map.groupBy(issues, ({ severity, id }) => `${severity} ${id}`)].map(([name, same]) =>
    `${name}: ${same.length}`
  );
}

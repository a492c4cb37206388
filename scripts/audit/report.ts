import type { Advisors } from "./advisors.ts";
import { EXCEPTIONS_FILE, type Sorted } from "./exceptions.ts";
import type { Probe, ProbeResults } from "./probes/run-probes.ts";

/** What --json prints. */
export interface Report extends Sorted, ProbeResults {
  target: string;
  exitCode: 0 | 1 | 2;
  advisors: Advisors;
}

const indent = (text: string) => text.replace(/^(?=.)/gm, "  ");
const count = (n: number, noun: string) => `${n} ${noun}${n === 1 ? "" : "s"}`;

function section(title: string, lines: string[]): string[] {
  return lines.length > 0 ? [`${title}\n${indent(lines.join("\n"))}`] : [];
}

export function formatReport(report: Report): string {
  const { findings, notTried, trials, advisors } = report;
  const withStatus = (status: Probe["status"]) => trials.filter((probe) => probe.status === status);
  const held = [...Map.groupBy(withStatus("held"), (probe) => probe.kind)]
    .map(([kind, same]) => `${kind}: ${same.map((probe) => probe.object).join(", ")}`);
  const reasons = [...Map.groupBy(notTried, (table) => table.reason)]
    .map(([reason, same]) => `${same.map((table) => table.object).join(", ")}: ${reason}`);
  const advice = advisors.issues.map(({ severity, id, detail }) => `${severity} ${id}: ${detail}`);
  const attempts = trials.reduce((sum, probe) => sum + probe.attempts, 0);

  const summary = `${count(findings.length, "finding")}. After ${count(attempts, "attempt")}: ` +
    `${withStatus("held").length} held, ${withStatus("leaked").length} leaked, ${
      withStatus("not-tried").length
    } not tried.`;
  return [
    `Tenant isolation audit of ${report.target}`,
    ...findings.map(({ check, object, risk, mend }) => `[${check}] ${object}\n${indent(`${risk}\n${indent(mend)}`)}`),
    ...section("Held (no attempt got through), by whom the rows belong to", held),
    ...section("Taken as shared by all tenants", withStatus("shared").map((probe) => probe.object)),
    ...section("Closed to the API roles", withStatus("closed").map((probe) => probe.object)),
    ...section("Not tried, so nothing is known of them", reasons),
    ...section(
      "Volatile functions that run as their owner, not called without --call-volatile",
      report.functionsNotCalled,
    ),
    ...section("Excepted", report.excepted.map(({ check, object, reason }) => `[${check}] ${object}: ${reason}`)),
    ...section("Exceptions that match nothing", report.unusedExceptions.map((e) => `[${e.check}] ${e.object}`)),
    ...section(
      "Supabase advisors",
      advisors.unavailable ? [`Did not run: ${advisors.unavailable}`] : advice.length > 0 ? advice : ["No warnings."],
    ),
    ...(report.blocked ? [`The probes could not run: ${report.blocked}.`] : []),
    summary + (findings.length > 0 ? `\nDeclare what is deliberate in ${EXCEPTIONS_FILE}.` : ""),
  ].join("\n\n");
}

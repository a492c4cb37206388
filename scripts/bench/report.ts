// The results as Markdown tables, which read as well in a terminal as in docs/performance.md.
import { BUNDLE_LIMITS } from "./bundles.ts";
import type { Comparison, Section } from "./measure.ts";
import type { Results } from "./run.ts";

export function figure(value: number): string {
  return value.toLocaleString(
    "en",
    value >= 100 ? { maximumFractionDigits: 0 } : { minimumSignificantDigits: 3, maximumSignificantDigits: 3 },
  );
}

function ratioText({ ratio }: Comparison): string {
  return `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`;
}

function targetText(target: Comparison["target"]): string {
  if (!target) return "";
  if ("underMs" in target) return `< ${figure(target.underMs)} ms`;
  return "atMost" in target ? `≤ ${target.atMost}×` : `≥ ${target.atLeast}×`;
}

function table(title: string, head: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const widths = head.map((name, column) => Math.max(name.length, ...rows.map((row) => row[column]?.length ?? 0)));
  const line = (cells: string[]) =>
    `| ${widths.map((width, column) => (cells[column] ?? "").padEnd(width)).join(" | ")} |`;
  return [
    [`### ${title}`, "", line(head), line(widths.map((width) => "-".repeat(width))), ...rows.map(line)].join("\n"),
  ];
}

function sectionTable({ title, beside, rows }: Section): string[] {
  return table(
    `${title}, compared with ${beside}`,
    [`In ${rows[0]?.unit}`, "Measured", "Baseline", "Ratio", "Target"],
    rows.map((row) => [
      row.name,
      figure(row.ours),
      figure(row.baseline),
      ratioText(row),
      targetText(row.target) + (row.met === false ? ", missed" : ""),
    ]),
  );
}

export function report(results: Results): string {
  const { date, machine, loadAverage, size, sections, bulkWork, writers, cascades, bundles } = results;
  return [
    `${figure(size.tickets)} tickets in ${figure(size.organizations)} organizations. ${date}, ${machine}, ` +
    `load average ${loadAverage.toFixed(2)} at the start.`,
    ...sections.flatMap(sectionTable),
    ...bulkWorkTables(bulkWork),
    ...writersTable(writers),
    ...cascadesTable(cascades),
    ...bundlesTable(bundles),
  ].join("\n\n");
}

function bulkWorkTables(bulkWork: Results["bulkWork"]): string[] {
  const beside = "a tenth of the work";
  return [
    ...sectionTable({ title: "Time for long work", beside, rows: bulkWork.map(({ time }) => time) }),
    ...sectionTable({ title: "Peak memory for long work", beside, rows: bulkWork.map(({ memory }) => memory) }),
    ...table(
      "The most CPU that one request took, of the hosted 2,000 ms",
      ["Work", "ms"],
      bulkWork.map(({ time, requestCpuMs }) => [time.name, figure(requestCpuMs)]),
    ),
  ];
}

function writersTable(writers: Results["writers"]): string[] {
  return table(
    "32 writers in one organization",
    ["Written through", "Writes/s", "p50 ms", "p99 ms", "Errors", "Deadlocks"],
    writers.map(({ name, writesPerSecond, p50Ms, p99Ms, errors, deadlocks, firstError }) => [
      name,
      ...[writesPerSecond, p50Ms, p99Ms].map(figure),
      firstError ? `${errors}, first: ${firstError}` : "0",
      String(deadlocks),
    ]),
  );
}

function cascadesTable(cascades: Results["cascades"]): string[] {
  return table(
    "Requests that touch many tickets",
    ["Request", "Tickets", "ms"],
    cascades.map(({ name, tickets, ms }) => [
      name,
      tickets.toLocaleString("en"),
      figure(ms),
    ]),
  );
}

function bundlesTable(bundles: Results["bundles"]): string[] {
  const megabytes = (bytes: number) => (bytes / 1e6).toFixed(1);
  return table(
    `Bundles, of the ${megabytes(BUNDLE_LIMITS.useApi)} MB that --use-api allows`,
    ["Function", "Compressed MB", "Unpacked MB", "Stripe"],
    bundles.map(({ name, compressedBytes, bytes, packages }) => [
      name,
      megabytes(compressedBytes),
      megabytes(bytes),
      packages.includes("stripe") ? "yes" : "no",
    ]),
  );
}

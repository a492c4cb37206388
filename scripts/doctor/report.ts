import type { Diagnosis } from "./diagnose.ts";

/** What --json prints. */
export interface Report extends Diagnosis {
  target: string;
  exitCode: 0 | 1;
}

const LABELS = { ok: "ok  ", note: "note", failure: "FAIL" };
const INDENT = "      ";

export function formatReport({ target, installed, results }: Report): string {
  const lines = results.flatMap((result) => [
    `${LABELS[result.status]}  ${result.check}: ${result.message}`,
    ...(result.status === "ok" ? [] : [`${INDENT}Fix: ${result.fix.replaceAll("\n", `\n${INDENT}  `)}`]),
  ]);
  const count = (status: "note" | "failure") => {
    const { length } = results.filter((result) => result.status === status);
    return `${length} ${status}${length === 1 ? "" : "s"}`;
  };
  return [
    `Bulkhead is ${installed ? "installed" : "not installed yet"} in ${target}.`,
    lines.join("\n"),
    `${count("failure")}, ${count("note")}.`,
  ].join("\n\n");
}

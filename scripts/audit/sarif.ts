// The findings as SARIF 2.1.0, for code scanning. Each points to the last migration that names its object.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { type Finding, type Severity, worstOf } from "./finding.ts";
import type { Report } from "./report.ts";
import { mentions } from "./sql-text.ts";

/** GitHub ranks alerts by `score`. */
const RANKS: Record<Severity, { level: string; score: string }> = {
  critical: { level: "error", score: "9.5" },
  high: { level: "error", score: "8.0" },
  medium: { level: "warning", score: "5.0" },
  low: { level: "note", score: "2.0" },
};

export function toSarif({ findings, blocked }: Report, root: string) {
  const migrations = readMigrations(root);
  const rules = [...Map.groupBy(findings, ({ check }) => check)].map(([id, same]) => ({
    id,
    shortDescription: { text: id },
    properties: { tags: ["security"], "security-severity": RANKS[worstOf(same.map((one) => one.severity))].score },
  }));
  const results = findings.map((finding) => {
    const { check, object, severity, cause, risk, reproduce, mend, verified } = finding;
    const requests = reproduce ? [`As ${reproduce.actor}:`, ...reproduce.requests] : [];
    return {
      ruleId: check,
      level: RANKS[severity].level,
      message: {
        text: [`${object}: ${risk}`, ...requests, `Fix (${verified ? "verified" : "not verified"}):`, mend].join("\n"),
      },
      locations: [{
        physicalLocation: locate(finding, migrations),
        logicalLocations: [{ fullyQualifiedName: object }],
      }],
      partialFingerprints: { "finding/v1": createHash("sha256").update(`${check} ${object} ${cause}`).digest("hex") },
      properties: { severity, cause, verified },
    };
  });
  const notifications = blocked ? [{ level: "error", message: { text: blocked } }] : [];
  return {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [{
      tool: { driver: { name: "bulkhead audit", rules } },
      invocations: [{ executionSuccessful: !blocked, toolExecutionNotifications: notifications }],
      results,
    }],
  };
}

/** Newest first. */
function readMigrations(root: string): { uri: string; lines: string[] }[] {
  const directory = join(root, MIGRATIONS_DIR);
  const names = existsSync(directory) ? readdirSync(directory).filter((name) => name.endsWith(".sql")) : [];
  return names.sort().reverse().map((name) => ({
    uri: `${MIGRATIONS_DIR}/${encodeURIComponent(name)}`,
    lines: readFileSync(join(directory, name), "utf8").split("\n"),
  }));
}

/** Code scanning needs a file for each result, so one that no migration explains points to the config. */
function locate({ object }: Finding, migrations: ReturnType<typeof readMigrations>) {
  const at = (uri: string, index = 0) => ({ artifactLocation: { uri }, region: { startLine: index + 1 } });
  if (object.startsWith("function ")) return at(`supabase/functions/${object.slice("function ".length)}/index.ts`);
  const policy = /^policy "?(.+?)"? on /.exec(object)?.[1];
  const name = /(?:"[^"]+"|\w+)\."?([^".( ]+)/.exec(object.replace(/^policy .* on /, ""))?.[1];
  const definitions: [string | undefined, RegExp][] = [
    [policy, /\b(create|alter) policy\b/i],
    [name, /\bcreate\b.*\b(table|view|function|procedure)\b/i],
  ];
  for (const [word, statement] of definitions) {
    for (const { uri, lines } of migrations) {
      const index = lines.findLastIndex((line) =>
        word && statement.test(line) && mentions(line.split("(")[0] ?? "", word)
      );
      if (index >= 0) return at(uri, index);
    }
  }
  return at("supabase/config.toml");
}

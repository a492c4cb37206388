// deno task bench [--json] [--scale N] [--only PART,…] [--chart FILE]
// Measures what isolation and the functions cost, on a throwaway stack. docs/performance.md has the method.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseFlags, runCommand } from "./stack/command.ts";
import { StackError } from "./stack/errors.ts";
import { CHECKOUT } from "./stack/project.ts";

const MEASURED_MODULES = ["billing", "files"];

await runCommand(async (signal) => {
  const flags = parseFlags({
    json: { type: "boolean" },
    scale: { type: "string", default: "1" },
    only: { type: "string" },
    chart: { type: "string" },
  });
  const scale = Number(flags.scale);
  if (!(scale >= 0.01 && scale <= 100)) {
    throw new StackError(`--scale must be from 0.01 to 100, not "${flags.scale}". 1 is a million tickets.`);
  }
  const missing = MEASURED_MODULES.filter((name) => !existsSync(join(CHECKOUT, "supabase", "modules", name)));
  if (missing.length > 0) {
    throw new StackError(
      `The benchmark needs the modules ${MEASURED_MODULES.join(" and ")}, and this project lacks ${
        missing.join(" and ")
      }. ` +
        'Run it in a new project from "bulkhead init".',
    );
  }

  // Only now, as they import those modules' code.
  const { PARTS, runBenchmark } = await import("./bench/run.ts");
  const { chart } = await import("./bench/chart.ts");
  const { report } = await import("./bench/report.ts");
  const known = Object.keys(PARTS);
  const parts = flags.only?.split(",") ?? known;
  const unknown = parts.find((part) => !known.includes(part));
  if (unknown !== undefined) throw new StackError(`There is no part "${unknown}". The parts are ${known.join(", ")}.`);
  if (flags.chart && !parts.includes("sql")) {
    throw new StackError("--chart draws the part sql, which --only leaves out.");
  }

  const started = performance.now();
  const onProgress = (message: string) =>
    console.error(`${((performance.now() - started) / 1000).toFixed(0).padStart(4)} s  ${message}`);
  const results = await runBenchmark(scale, parts, { onProgress, signal });

  console.log(flags.json ? JSON.stringify(results) : report(results));
  if (flags.chart) await Deno.writeTextFile(flags.chart, chart(results.sections));
  // A missed ratio may be the machine's doing. A failed write never is.
  return results.writers.some(({ errors, deadlocks }) => errors + deadlocks > 0) ? 1 : 0;
});

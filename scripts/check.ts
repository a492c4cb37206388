// A project's `deno task check`: the formatter and the linter on the backend's code, and the type checker on its source.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseFlags, runCommand } from "./stack/command.ts";
import { CHECKOUT, findFunctions, PACKAGE_ROOT } from "./stack/project.ts";
import { denoConfigName, readDenoConfig } from "./package/deno-config.ts";

const CODE = ["functions-shared", "supabase/functions", "client/source.ts", "tests"];

/** A function is checked with its own deno.json, as it is deployed. Those that need no more than ours go in one run. */
function typeChecks(): string[][] {
  const ours = readDenoConfig(PACKAGE_ROOT).imports;
  const configOf = (entrypoint: string): string => {
    const own = dirname(entrypoint);
    const directory = existsSync(join(own, denoConfigName(own))) ? own : CHECKOUT;
    const needsMore = Object.entries(readDenoConfig(directory).imports).some(([name, target]) => ours[name] !== target);
    return needsMore ? join(directory, denoConfigName(directory)) : join(PACKAGE_ROOT, "deno.json");
  };
  const entrypoints = findFunctions(CHECKOUT).map(({ entrypoint }) => entrypoint);
  const client = [join(CHECKOUT, "client/source.ts")].filter((path) => existsSync(path));
  return [
    ...Map.groupBy(
      [...entrypoints, ...client],
      (path) => client.includes(path) ? join(PACKAGE_ROOT, "deno.json") : configOf(path),
    ),
  ]
    .map(([config, files]) => ["check", "--quiet", `--config=${config}`, ...files]);
}

await runCommand(async (signal) => {
  parseFlags({});
  const code = CODE.filter((path) => existsSync(join(CHECKOUT, path)));
  for (const args of [["fmt", "--check", ...code], ["lint", ...code], ...typeChecks()]) {
    const { success } = await new Deno.Command(Deno.execPath(), { args, cwd: CHECKOUT, signal }).spawn().status;
    if (!success) return 1;
  }
  return 0;
});

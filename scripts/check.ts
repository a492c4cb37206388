// A project's `deno task check`: the formatter and the linter on the backend's code, the type checker on its source, and
// whether the generated indexes and the migrations are up to date.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { staleIndexes } from "./modules/indexes.ts";
import { toolingScript } from "./package/apply.ts";
import { PROJECT_CONFIG, readDenoConfig } from "./package/deno-config.ts";
import { parseFlags, runCommand } from "./stack/command.ts";
import { StackError } from "./stack/errors.ts";
import { CHECKOUT, type EdgeFunction, findFunctions, PACKAGE_ROOT } from "./stack/project.ts";
import { functionResolution, projectResolution } from "./stack/function-imports.ts";

const CLIENT = "client/source.ts";
const present = (paths: string[]): string[] => paths.filter((path) => existsSync(join(CHECKOUT, path)));

/** All in one run, except a function that needs other packages or versions than the tooling has. */
function typeChecks(): string[][] {
  const ours = readDenoConfig(PACKAGE_ROOT).imports;
  const tooling = projectResolution(PACKAGE_ROOT);
  const flagsFor = (edge: EdgeFunction): string => {
    const { imports } = functionResolution(tooling, edge).denoConfig;
    const differs = Object.entries(imports).some(([name, target]) =>
      /^(npm|jsr|https):/.test(target) && ours[name] !== target
    );
    if (!differs || !edge.importMap) return `--config=${PROJECT_CONFIG}`;
    return `${/deno\.jsonc?$/.test(edge.importMap) ? "--config" : "--import-map"}=${edge.importMap}`;
  };
  const sources = [
    ...present(["functions-shared", CLIENT]).map((path) => ({ flag: `--config=${PROJECT_CONFIG}`, path })),
    ...findFunctions(CHECKOUT).map((edge) => ({ flag: flagsFor(edge), path: edge.entrypoint })),
  ];
  return [...Map.groupBy(sources, ({ flag }) => flag)].map(([flag, group]) => [
    "check",
    "--quiet",
    flag,
    ...flag.endsWith(PROJECT_CONFIG) ? [] : ["--no-lock"],
    ...group.map(({ path }) => path),
  ]);
}

await runCommand(async (signal) => {
  parseFlags({});
  const [stale] = staleIndexes(CHECKOUT);
  if (stale) throw new StackError(`${stale} does not list its directory's files. Run "deno task openapi".`);
  const code = present(["functions-shared", "supabase/functions", CLIENT, "tests"]);
  for (
    const args of [["fmt", "--check", ...code], ["lint", ...code], ...typeChecks(), [
      ...toolingScript("migration"),
      "--check",
    ]]
  ) {
    const { success } = await new Deno.Command(Deno.execPath(), { args, cwd: CHECKOUT, signal }).spawn().status;
    if (!success) return 1;
  }
  return 0;
});

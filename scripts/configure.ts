// Writes the Deno config under which a project's tasks run: the tooling's own, and whatever else the project imports.
import { copyFileSync, existsSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { PROJECT_CONFIG, readDenoConfig } from "./package/deno-config.ts";
import { runCommand } from "./stack/command.ts";
import { functionResolution, projectResolution } from "./stack/function-imports.ts";
import { CHECKOUT, findFunctions, PACKAGE_ROOT } from "./stack/project.ts";

const LOCK_FILE = "project.lock";

await runCommand(() => {
  const ours = readDenoConfig(PACKAGE_ROOT);
  const project = projectResolution(CHECKOUT);
  // The API reference is made by importing these.
  const documented = findFunctions(CHECKOUT).filter(({ entrypoint }) =>
    existsSync(join(dirname(entrypoint), "routes.ts"))
  );
  const theirs = [project, ...documented.map((edge) => functionResolution(project, edge))];
  const imports = {
    ...Object.fromEntries(theirs.flatMap(({ denoConfig }) => Object.entries(denoConfig.imports))),
    ...ours.imports,
    // The tooling follows the project's error codes and Stripe events, and not those that it was packed with.
    // So it imports a module's code only after it has seen that the project has it.
    "./functions-shared/": "../../functions-shared/",
    "./supabase/functions/": "../../supabase/functions/",
  };
  // Because imports point into the project, Deno applies its deno.json to all below it. A narrower scope wins over that.
  const scopes = ["./", "../../functions-shared/", "../../supabase/", "../../tests/", "../../client/"];
  const config = {
    ...ours,
    lock: LOCK_FILE,
    compilerOptions: readDenoConfig(CHECKOUT).compilerOptions ?? ours.compilerOptions,
    imports,
    scopes: { ...project.denoConfig.scopes, ...Object.fromEntries(scopes.map((scope) => [scope, imports])) },
  };

  if (!existsSync(join(PACKAGE_ROOT, LOCK_FILE))) {
    copyFileSync(join(PACKAGE_ROOT, "deno.lock"), join(PACKAGE_ROOT, LOCK_FILE));
  }
  // Another task may be reading it.
  const draft = join(PACKAGE_ROOT, `.config-${Deno.pid}`);
  writeFileSync(draft, JSON.stringify(config, null, 2));
  renameSync(draft, join(CHECKOUT, PROJECT_CONFIG));
  return Promise.resolve(0);
});

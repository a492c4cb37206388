// The command that runs function-host.ts for one group of functions.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { HostPlan } from "./function-plan.ts";
import type { Settings } from "./function-settings.ts";
import type { Command } from "./processes.ts";
import { CHECKOUT, PACKAGE_ROOT } from "./project.ts";

const PACKAGE = /^(npm|jsr):\/?/;

export interface HostPlace {
  root: string;
  /** Each host keeps its generated deno.json in a directory below this one. */
  hostsDir: string;
  /** Files with secrets. A function may read any other file. */
  secretFiles: string[];
}

export async function hostCommand(place: HostPlace, plan: HostPlan, port: number, env: Settings): Promise<Command> {
  const resolutionFlags = await writeResolution(join(place.hostsDir, String(port)), place.root, plan);
  const argv = [
    Deno.execPath(),
    "run",
    "--quiet",
    "--no-prompt",
    ...resolutionFlags,
    // As hosted, a function starts no programs.
    ...["--allow-net", "--allow-env", "--allow-sys", "--allow-import", "--allow-read"],
    // In a permission list, a comma is escaped by doubling it.
    `--deny-read=${place.secretFiles.map((file) => file.replaceAll(",", ",,")).join(",")}`,
    join(PACKAGE_ROOT, "scripts/stack/function-host.ts"),
    String(port),
    ...plan.functions.map(({ name, entrypoint }) => `${name}=${entrypoint}`),
  ];
  return { argv, cwd: place.root, env: { ...env, DENO_NO_PACKAGE_JSON: "1" } };
}

/**
 * Writes the files that tell Deno how to resolve imports, and returns the flags that name them. Packages come from
 * Deno's cache and the lockfile is a copy, so the project's node_modules and deno.lock stay as they are.
 */
async function writeResolution(directory: string, root: string, { resolution }: HostPlan): Promise<string[]> {
  await Deno.mkdir(directory, { recursive: true, mode: 0o700 });
  const lockfile = [root, CHECKOUT, PACKAGE_ROOT].map((place) => join(place, "deno.lock")).find(existsSync);
  if (lockfile) await Deno.writeFile(join(directory, "deno.lock"), await Deno.readFile(lockfile));
  await Deno.writeTextFile(join(directory, ".npmrc"), resolution.npmrc);

  const { imports, scopes, ...options } = resolution.denoConfig;
  const packages = Object.entries(imports).filter(([, target]) => PACKAGE.test(target));
  // Deno drops from the lockfile whatever deno.json does not list. An empty workspace stops its search for one above.
  const config = { ...options, imports: Object.fromEntries(packages), nodeModulesDir: "none", workspace: [] };
  // A file of its own: if deno.json mapped a path in the project, Deno would let the project's deno.json rule there.
  const importMap = {
    imports: withSubpaths(imports),
    scopes: Object.fromEntries(Object.entries(scopes).map(([scope, map]) => [scope, withSubpaths(map)])),
  };
  const [configFile, mapFile] = [join(directory, "deno.json"), join(directory, "import_map.json")];
  await Deno.writeTextFile(configFile, JSON.stringify(config));
  await Deno.writeTextFile(mapFile, JSON.stringify(importMap));
  return [`--config=${configFile}`, `--import-map=${mapFile}`];
}

/** In a deno.json, "hono" also maps "hono/cors". A plain import map needs an entry for that. */
function withSubpaths(imports: Record<string, string>): Record<string, string> {
  const subpaths = Object.entries(imports)
    .filter(([name, target]) => PACKAGE.test(target) && !name.endsWith("/") && !target.endsWith("/"))
    .map(([name, target]) => [`${name}/`, `${target.replace(PACKAGE, "$1:/")}/`]);
  return { ...Object.fromEntries(subpaths), ...imports };
}

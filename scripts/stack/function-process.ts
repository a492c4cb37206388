// The command that runs function-host.ts for one group of functions.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { HostPlan } from "./function-plan.ts";
import type { Settings } from "./function-settings.ts";
import type { Command } from "./processes.ts";
import { CHECKOUT, PACKAGE_ROOT } from "./project.ts";

export interface HostPlace {
  root: string;
  /** Each host keeps its generated deno.json in a directory below this one. */
  hostsDir: string;
  /** Files with secrets. A function may read any other file. */
  secretFiles: string[];
}

export async function hostCommand(place: HostPlace, plan: HostPlan, port: number, env: Settings): Promise<Command> {
  const config = await writeDenoConfig(join(place.hostsDir, String(port)), place.root, plan);
  const argv = [
    Deno.execPath(),
    "run",
    "--quiet",
    "--no-prompt",
    `--config=${config}`,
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

/** Packages come from Deno's cache, and the lockfile is a copy, so a project's node_modules and deno.lock stay as they are. */
async function writeDenoConfig(directory: string, root: string, { resolution }: HostPlan): Promise<string> {
  await Deno.mkdir(directory, { recursive: true, mode: 0o700 });
  const lockfile = [root, CHECKOUT, PACKAGE_ROOT].map((place) => join(place, "deno.lock")).find(existsSync);
  if (lockfile) await Deno.writeFile(join(directory, "deno.lock"), await Deno.readFile(lockfile));
  await Deno.writeTextFile(join(directory, ".npmrc"), resolution.npmrc);

  const config = join(directory, "deno.json");
  // An empty workspace keeps Deno from looking for one in the directories above.
  await Deno.writeTextFile(config, JSON.stringify({ ...resolution.denoConfig, nodeModulesDir: "none", workspace: [] }));
  return config;
}

import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { supabaseBinary } from "./binaries.ts";
import { run, type RunResult } from "./processes.ts";
import { configFileOf } from "./project.ts";
import { encodingOf, readUserText } from "./text-file.ts";

export interface CliTarget {
  /** The directory that contains supabase/. */
  root: string;
  dbUrl: string;
  signal?: AbortSignal;
}

/** Runs a Supabase CLI command against a local database, as it would run against a hosted one. */
export async function runSupabase(args: string[], { root, dbUrl, signal }: CliTarget): Promise<RunResult> {
  using cleanup = new DisposableStack();
  const workdir = filesThatCliRefuses(root).length > 0 ? utf8Mirror(root, cleanup) : root;
  const target = [`--remote=${dbUrl}?sslmode=disable`, "--workdir", workdir, "--agent", "no"];
  return await run({ argv: [supabaseBinary(), ...args, ...target], cwd: workdir }, signal);
}

/** The CLI reads the config and .env on every command, and fails on UTF-16 without saying why. */
export function filesThatCliRefuses(root: string): string[] {
  return [configFileOf(root), join(root, ".env")]
    .filter((file) => existsSync(file) && Deno.statSync(file).isFile && encodingOf(readFileSync(file)) !== "UTF-8");
}

/** A temporary directory of links to the project's files, with UTF-8 copies of those that the CLI refuses. */
function utf8Mirror(root: string, cleanup: DisposableStack): string {
  const mirror = Deno.makeTempDirSync({ prefix: "bulkhead-cli-" });
  cleanup.defer(() => Deno.removeSync(mirror, { recursive: true }));
  const mirrored = (path: string) => join(mirror, relative(root, path));
  const supabase = dirname(configFileOf(root));
  Deno.mkdirSync(mirrored(supabase));
  for (const file of filesThatCliRefuses(root)) Deno.writeTextFileSync(mirrored(file), readUserText(file));

  for (const directory of [root, supabase].filter(existsSync)) {
    for (const path of readdirSync(directory).map((name) => join(directory, name))) {
      if (!existsSync(mirrored(path))) symlinkSync(path, mirrored(path));
    }
  }
  return mirror;
}

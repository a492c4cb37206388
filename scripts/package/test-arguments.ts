// Tests run under the tooling's Deno config, so what a project's own says about them is passed as arguments.
import { existsSync } from "node:fs";
import { z } from "zod";
import { CHECKOUT } from "../stack/project.ts";
import { PROJECT_CONFIG, readDenoConfig } from "./deno-config.ts";
import { readManifest } from "./manifest.ts";

const Paths = z.array(z.string());
const Selection = z.object({
  exclude: Paths.default([]),
  test: z.object({ include: Paths.optional(), exclude: Paths.default([]) }).prefault({}),
});

/** A project may also hold a frontend, with tests for another runner. */
const BACKEND = ["tests", "functions-shared", "supabase/functions"];
const TAKES_VALUE = ["--filter", "--junit-path", "--reporter", "--seed"];

/** For `deno test`, ahead of the user's own `args`. */
export function projectTestArguments(args: string[]): string[] {
  const config = `--config=${PROJECT_CONFIG}`;
  if (args.some((arg, at) => !arg.startsWith("-") && !TAKES_VALUE.includes(args[at - 1] ?? ""))) return [config];

  const { exclude, test } = Selection.parse(readDenoConfig(CHECKOUT));
  // Release 0.1 ran every test in the project.
  const directories = readManifest(CHECKOUT)?.importsTooling ? ["."] : BACKEND.filter((path) => existsSync(path));
  return [config, `--ignore=${[".bulkhead", ...exclude, ...test.exclude]}`, ...test.include ?? directories];
}

// Tests run under the tooling's Deno config, so what a project's own says about them is passed as arguments.
import { join, matchesGlob } from "node:path";
import { z } from "zod";
import { StackError } from "../stack/errors.ts";
import { CHECKOUT } from "../stack/project.ts";
import { PROJECT_CONFIG, readDenoConfig } from "./deno-config.ts";
import { readManifest } from "./manifest.ts";
import { listFiles } from "./tree.ts";

const Paths = z.array(z.string());
const Selection = z.object({
  exclude: Paths.default([]),
  test: z.object({ include: Paths.optional(), exclude: Paths.default([]) }).prefault({}),
});

/** A project may also hold a frontend, with tests for another runner. */
const BACKEND = ["tests", "functions-shared", "supabase/functions"];
const TAKES_VALUE = ["--filter", "--junit-path", "--reporter", "--seed"];
/** The names that Deno takes for tests. */
const TEST_FILE = /((^|[/._])test|(^|\/)__tests__\/.*)\.m?[jt]sx?$/;

function isUnder(patterns: string[], file: string): boolean {
  return patterns.some((pattern) => [join(pattern), join(pattern, "**")].some((glob) => matchesGlob(file, glob)));
}

/** For `deno test`, ahead of the user's own `args`. */
export function projectTestArguments(args: string[]): string[] {
  const config = `--config=${PROJECT_CONFIG}`;
  if (args.some((arg, at) => !arg.startsWith("-") && !TAKES_VALUE.includes(args[at - 1] ?? ""))) return [config];

  const { exclude, test } = Selection.parse(readDenoConfig(CHECKOUT));
  // Release 0.1 ran every test in the project.
  const included = test.include ?? (readManifest(CHECKOUT)?.importsTooling ? ["."] : BACKEND);
  // Listed here, because Deno drops --ignore when it is given several directories outside its config's.
  const files = listFiles(CHECKOUT).filter((file) =>
    TEST_FILE.test(file) && isUnder(included, file) && !isUnder([...exclude, ...test.exclude], file)
  );
  if (files.length === 0) throw new StackError(`There is no test in ${included.join(", ")}.`);
  return [config, ...files];
}

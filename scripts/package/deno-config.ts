// A project's deno.json: the tasks, and what its own code imports.
import { basename, join } from "node:path";
import { z } from "zod";
import { modulesIn } from "../modules/module.ts";
import { readDataFile } from "../stack/data-file.ts";
import { denoConfigIn, TOOLING_DIR } from "../stack/project.ts";
import type { Choices } from "./manifest.ts";
import { parseJson, setJsonValue } from "./merge-json.ts";
import { absentEntries } from "./omit-modules.ts";
import type { Tree } from "./tree.ts";

const Strings = z.record(z.string(), z.string()).default({});
const DenoConfig = z.looseObject({ imports: Strings, tasks: z.record(z.string(), z.unknown()).default({}) });
type DenoConfig = z.infer<typeof DenoConfig>;

export const parseDenoConfig = (text = "{}"): DenoConfig => DenoConfig.parse(parseJson(text));

export function denoConfigName(directory: string): string {
  return basename(denoConfigIn(directory) ?? "deno.json");
}

export function readDenoConfig(directory: string): DenoConfig {
  return readDataFile(join(directory, denoConfigName(directory)), DenoConfig) ?? parseDenoConfig();
}

/** Written by scripts/configure.ts. */
export const PROJECT_CONFIG = `${TOOLING_DIR}/project.json`;

/** Deno's arguments for each step that comes before a task, and then for the task. */
export const PREPARE_TOOLING = [
  ["run", "--allow-read", "--allow-write", "--no-config", "bulkhead/unpack.js"],
  ["run", "--allow-all", "--quiet", `--config=${TOOLING_DIR}/deno.json`, `${TOOLING_DIR}/scripts/configure.ts`],
];
export const RUN_TOOLING = ["run", "--allow-all", "--quiet", `--config=${PROJECT_CONFIG}`];

const SCRIPTS = {
  dev: "dev.ts",
  test: "test.ts",
  check: "check.ts",
  migration: "migration.ts",
  types: "types.ts",
  openapi: "openapi.ts",
  audit: "audit.ts",
  "stripe-setup": "stripe-setup/main.ts",
  bench: "bench.ts",
  bulkhead: "bulkhead.ts",
};

/** The names of ours that the project uses for tasks of its own. `given` is the deno.json that it was given. */
export function tasksTakenIn(root: string, given?: string): string[] {
  const ours = parseDenoConfig(given).tasks;
  return Object.keys(readDenoConfig(root).tasks).filter((task) =>
    (task in SCRIPTS || ["frontend", "tooling"].includes(task)) && !(task in ours)
  );
}

export function taskName(task: string, { prefixedTasks }: Choices): string {
  return prefixedTasks.includes(task) ? `bulkhead:${task}` : task;
}

export function renderDenoConfig(tooling: Tree, choices: Choices): string {
  const { frontend, importsTooling } = choices;
  const runner = taskName("tooling", choices);
  const ours = parseDenoConfig(tooling["deno.json"]);
  const absent = (list: "tasks" | "imports"): string[] => absentEntries(modulesIn(tooling), choices.modules, list);
  const scripts = Object.entries({ ...SCRIPTS, ...frontend && { frontend: "example.ts" } })
    .filter(([task]) => !absent("tasks").includes(task));
  const deployed = Object.entries(tooling).filter(([path]) => /^supabase\/functions\/[^/]+\/deno\.json$/.test(path))
    .flatMap(([, text]) => Object.keys(parseDenoConfig(text).imports))
    .filter((name) => !absent("imports").includes(name));
  const imports = Object.entries(ours.imports)
    .filter(([name]) => importsTooling || [...deployed, "openapi-fetch"].includes(name));
  const config = {
    // Otherwise Deno's default applies, which leaves alone the node_modules of a frontend.
    ...importsTooling ? { nodeModulesDir: "auto", allowScripts: ours.allowScripts } : { lock: false },
    exclude: [".bulkhead"],
    tasks: {
      ...Object.fromEntries(
        scripts.map((
          [task, file],
        ) => [taskName(task, choices), `deno task -q ${runner} ${TOOLING_DIR}/scripts/${file}`]),
      ),
      [runner]: [...PREPARE_TOOLING, RUN_TOOLING].map((args) => `deno ${args.join(" ")}`).join(" && "),
    },
    compilerOptions: ours.compilerOptions,
    fmt: ours.fmt,
    lint: ours.lint,
    imports: { ...Object.fromEntries(imports), "bulkhead/testing": `./${TOOLING_DIR}/tests/support/testing.ts` },
  };
  return `${JSON.stringify(config, null, 2)}\n`;
}

/**
 * Leaves the project's lock file on. The import that only editors need goes, because Deno would record it in the lock
 * file whenever the tooling is unpacked, and `deno install --frozen` would then fail in a fresh clone.
 */
export function forLockedProject(config: string): string {
  return setJsonValue(setJsonValue(config, ["lock"], undefined), ["imports", "bulkhead/testing"], undefined);
}

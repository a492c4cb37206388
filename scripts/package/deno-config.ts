// A project's deno.json: the tasks, and what its own code imports.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { TOOLING_DIR } from "../stack/project.ts";
import { readUserText } from "../stack/text-file.ts";
import type { Choices } from "./manifest.ts";
import { parseJson } from "./merge-json.ts";
import type { Tree } from "./tree.ts";

const Strings = z.record(z.string(), z.string()).default({});
const DenoConfig = z.looseObject({ imports: Strings, tasks: z.record(z.string(), z.unknown()).default({}) });
type DenoConfig = z.infer<typeof DenoConfig>;

export const parseDenoConfig = (text = "{}"): DenoConfig => DenoConfig.parse(parseJson(text));

export function denoConfigName(directory: string): string {
  return !existsSync(join(directory, "deno.json")) && existsSync(join(directory, "deno.jsonc"))
    ? "deno.jsonc"
    : "deno.json";
}

export function readDenoConfig(directory: string): DenoConfig {
  const file = join(directory, denoConfigName(directory));
  return parseDenoConfig(existsSync(file) ? readUserText(file) : undefined);
}

export const UNPACK = ["run", "--allow-read", "--allow-write", "--no-config", "bulkhead/unpack.js"];
export const RUN_TOOLING = ["run", "--allow-all", "--quiet", `--config=${TOOLING_DIR}/deno.json`];

const SCRIPTS = {
  dev: "dev.ts",
  test: "test.ts",
  check: "check.ts",
  types: "types.ts",
  openapi: "openapi.ts",
  audit: "audit.ts",
  "stripe-setup": "stripe-setup/main.ts",
  bench: "bench.ts",
  bulkhead: "bulkhead.ts",
};

export function renderDenoConfig(tooling: Tree, { frontend, importsTooling }: Choices): string {
  const ours = parseDenoConfig(tooling["deno.json"]);
  const scripts = Object.entries({ ...SCRIPTS, ...frontend && { frontend: "example.ts" } });
  const deployed = Object.entries(tooling).filter(([path]) => /^supabase\/functions\/[^/]+\/deno\.json$/.test(path))
    .flatMap(([, text]) => Object.keys(parseDenoConfig(text).imports));
  const imports = Object.entries(ours.imports)
    .filter(([name]) => importsTooling || [...deployed, "openapi-fetch"].includes(name));
  const config = {
    // Otherwise Deno keeps its packages out of node_modules, which may be those of a frontend.
    ...importsTooling
      ? { nodeModulesDir: "auto", allowScripts: ours.allowScripts }
      : { nodeModulesDir: "none", lock: false },
    exclude: [".bulkhead"],
    tasks: {
      ...Object.fromEntries(
        scripts.map(([task, file]) => [task, `deno task -q tooling ${TOOLING_DIR}/scripts/${file}`]),
      ),
      tooling: `deno ${UNPACK.join(" ")} && deno ${RUN_TOOLING.join(" ")}`,
    },
    compilerOptions: ours.compilerOptions,
    fmt: ours.fmt,
    lint: ours.lint,
    imports: { ...Object.fromEntries(imports), "bulkhead/testing": `./${TOOLING_DIR}/tests/support/testing.ts` },
  };
  return `${JSON.stringify(config, null, 2)}\n`;
}

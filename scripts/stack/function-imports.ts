// What a function's imports resolve to: its own deno.json, laid over the one at the project's root.
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { readDataFile } from "./data-file.ts";
import { StackError } from "./errors.ts";
import { CHECKOUT, denoConfigIn, type EdgeFunction } from "./project.ts";
import { readOptionalUserText } from "./text-file.ts";

const Imports = z.record(z.string(), z.string());
type Imports = z.infer<typeof Imports>;

const DenoConfig = z.object({
  imports: Imports.default({}),
  scopes: z.record(z.string(), Imports).default({}),
  compilerOptions: z.record(z.string(), z.unknown()).default({}),
  unstable: z.array(z.string()).default([]),
});
type DenoConfig = z.infer<typeof DenoConfig>;
const DenoFile = DenoConfig.extend({ importMap: z.string().optional() });

/** The compiler options that change what runs. The others only affect type checking. */
const RUNTIME_OPTION = /^jsx|decorator|^verbatimModuleSyntax$/i;

/** The CLI's templates import this file of types from JSR. It has no code, so nothing needs to be downloaded for it. */
const TYPES_ONLY: Imports = {
  "@supabase/functions-js/edge-runtime.d.ts": "data:text/javascript,",
  "jsr:@supabase/functions-js/edge-runtime.d.ts": "data:text/javascript,",
};

/** Has no relative paths, so it works from any directory. Functions with equal resolutions have equal JSON. */
export interface Resolution {
  denoConfig: DenoConfig;
  npmrc: string;
}

/** A directory with no deno.json, given as --workdir, uses that of the project that runs the tooling. */
export function projectResolution(root: string): Resolution {
  const denoConfig = readDenoConfig(denoConfigIn(root) ?? denoConfigIn(CHECKOUT));
  return { denoConfig: overlay(DenoConfig.parse({}), denoConfig), npmrc: readNpmrc(root) };
}

export function functionResolution(project: Resolution, { importMap, entrypoint }: EdgeFunction): Resolution {
  return {
    denoConfig: overlay(project.denoConfig, readDenoConfig(importMap)),
    npmrc: project.npmrc + readNpmrc(dirname(entrypoint)),
  };
}

function overlay(base: DenoConfig, own: DenoConfig): DenoConfig {
  // With a "zod" of the function's own, the root's "zod/mini" would bring in a second version.
  const repinned = Object.keys(own.imports).filter((name) => own.imports[name] !== base.imports[name]);
  const inherited = Object.entries(base.imports).filter(([key]) =>
    !repinned.some((name) => key.startsWith(`${name}/`))
  );
  const imports = Object.entries({ ...Object.fromEntries(inherited), ...own.imports, ...TYPES_ONLY });
  const options = Object.entries({ ...base.compilerOptions, ...own.compilerOptions });
  return {
    imports: Object.fromEntries(imports.sort(([a], [b]) => a < b ? -1 : 1)),
    scopes: { ...base.scopes, ...own.scopes },
    compilerOptions: Object.fromEntries(options.filter(([name]) => RUNTIME_OPTION.test(name))),
    unstable: [...new Set([...base.unstable, ...own.unstable])],
  };
}

function readDenoConfig(file: string | undefined): DenoConfig {
  if (!file) return DenoConfig.parse({});
  const config = readDenoFile(file);
  const isInline = Object.keys({ ...config.imports, ...config.scopes }).length > 0;
  const mapFile = config.importMap && !isInline ? resolve(dirname(file), config.importMap) : file;
  const { imports, scopes } = mapFile === file ? config : readDenoFile(mapFile);

  const absolute = (path: string) => /^\.{0,2}\//.test(path) ? new URL(path, pathToFileURL(mapFile)).href : path;
  const anchor = (map: Imports) =>
    Object.fromEntries(Object.entries(map).map(([from, to]) => [absolute(from), absolute(to)]));
  return {
    ...config,
    imports: anchor(imports),
    scopes: Object.fromEntries(Object.entries(scopes).map(([scope, map]) => [absolute(scope), anchor(map)])),
  };
}

function readDenoFile(file: string): z.infer<typeof DenoFile> {
  if (!existsSync(file)) throw new StackError(`The import map ${file} does not exist.`);
  return readDataFile(file, DenoFile) ?? DenoFile.parse({});
}

/** Without comments, which are all that the CLI's template has. */
function readNpmrc(directory: string): string {
  const lines = readOptionalUserText(join(directory, ".npmrc"))?.split(/\r?\n/) ?? [];
  return lines.filter((line) => /^\s*[^\s#;]/.test(line)).map((line) => `${line}\n`).join("");
}

import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { ByteSize } from "./byte-size.ts";
import { readDataFile } from "./data-file.ts";
import { StackError } from "./errors.ts";

/** Where the tooling's own files are. */
export const PACKAGE_ROOT = resolve(fileURLToPath(new URL("../..", import.meta.url)));

/** Where a project unpacks the tooling. */
export const TOOLING_DIR = ".bulkhead/tooling";

export const MIGRATIONS_DIR = "supabase/migrations";

/** The project that the tooling works on: the one that unpacked it, or else Bulkhead's own repository. */
export const CHECKOUT = PACKAGE_ROOT.endsWith(`/${TOOLING_DIR}`) ? resolve(PACKAGE_ROOT, "../..") : PACKAGE_ROOT;

/** The part of the Supabase config that the stack follows, with the CLI's defaults. */
const Config = z.object({
  api: z.object({
    schemas: z.array(z.string()).default(["public"]),
    extra_search_path: z.array(z.string()).default(["public", "extensions"]),
    max_rows: z.int().positive().default(1000),
  }).prefault({}),
  auth: z.object({
    site_url: z.string().optional(),
    additional_redirect_urls: z.array(z.string()).optional(),
    jwt_expiry: z.int().positive().optional(),
    hook: z.object({ custom_access_token: z.object({ enabled: z.boolean(), uri: z.string() }).partial() }).partial()
      .optional(),
  }).prefault({}),
  storage: z.object({ file_size_limit: ByteSize.prefault("50MiB") }).prefault({}),
  functions: z.record(
    z.string(),
    z.object({ enabled: z.boolean(), verify_jwt: z.boolean(), entrypoint: z.string(), import_map: z.string() })
      .partial(),
  ).default({}),
});
export type Config = z.infer<typeof Config>;

/** The files in supabase/ that the CLI reads its config from, in its order of preference. */
export const CONFIG_NAMES = ["config.jsonc", "config.json", "config.toml"];

/** The path of the config that the CLI would use, or that of config.toml if there is none. */
export function configFileOf(root: string): string {
  const [first, second] = CONFIG_NAMES.map((name) => join(root, "supabase", name)).filter(existsSync);
  if (second?.endsWith(".json")) {
    throw new StackError(`Both ${first} and ${second} exist, which the Supabase CLI refuses. Keep one of them.`);
  }
  return first ?? join(root, "supabase", "config.toml");
}

export function readConfig(root: string): Config {
  return readDataFile(configFileOf(root), Config) ?? Config.parse({});
}

/** The deno.json or deno.jsonc in `directory`, if there is one. */
export function denoConfigIn(directory: string): string | undefined {
  return ["deno.json", "deno.jsonc"].map((name) => join(directory, name)).find(existsSync);
}

export interface EdgeFunction {
  name: string;
  entrypoint: string;
  verifyJwt: boolean;
  /** The deno.json or import map that the CLI would deploy it with. */
  importMap?: string;
}

/** As for the CLI, a function is a directory with an index.ts, or a config entry that names its entrypoint. */
export function findFunctions(root: string): EdgeFunction[] {
  const declared = readConfig(root).functions;
  const directory = join(root, "supabase", "functions");
  const found = existsSync(directory) ? [...Deno.readDirSync(directory)].map(({ name }) => name) : [];
  return [...new Set([...Object.keys(declared), ...found])].flatMap((name) => {
    const { enabled = true, verify_jwt = true, entrypoint, import_map } = declared[name] ?? {};
    const path = resolve(root, "supabase", entrypoint || `functions/${name}/index.ts`);
    const served = enabled && /^[A-Za-z][\w-]*$/.test(name) && existsSync(path);
    if (!served) return [];
    const importMap = import_map ? resolve(root, "supabase", import_map) : defaultImportMap(dirname(path), directory);
    return [{ name, entrypoint: path, verifyJwt: verify_jwt, importMap }];
  });
}

function defaultImportMap(ownDirectory: string, functionsDirectory: string): string | undefined {
  const legacy = [ownDirectory, functionsDirectory].map((directory) => join(directory, "import_map.json"));
  return denoConfigIn(ownDirectory) ?? legacy.find(existsSync);
}

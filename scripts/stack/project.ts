import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "smol-toml";
import { z } from "zod";
import { messageOf, StackError } from "./errors.ts";

/** Where the tooling's own files are. */
export const PACKAGE_ROOT = resolve(fileURLToPath(new URL("../..", import.meta.url)));

/** Where a project unpacks the tooling. */
export const TOOLING_DIR = ".bulkhead/tooling";

/** The project that the tooling works on: the one that unpacked it, or else Bulkhead's own repository. */
export const CHECKOUT = PACKAGE_ROOT.endsWith(`/${TOOLING_DIR}`) ? resolve(PACKAGE_ROOT, "../..") : PACKAGE_ROOT;

/** The part of supabase/config.toml that the stack follows, with the CLI's defaults. */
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
  }).prefault({}),
  functions: z.record(
    z.string(),
    z.object({ enabled: z.boolean(), verify_jwt: z.boolean(), entrypoint: z.string() }).partial(),
  ).default({}),
});
export type Config = z.infer<typeof Config>;

export function readConfig(root: string): Config {
  let toml: unknown;
  try {
    toml = parse(Deno.readTextFileSync(join(root, "supabase", "config.toml")));
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) {
      throw new StackError(`supabase/config.toml: ${messageOf(error).split("\n")[0]}`);
    }
  }
  const { data, error } = Config.safeParse(toml ?? {});
  if (data) return data;
  const [issue] = error.issues;
  throw new StackError(`supabase/config.toml: ${issue?.path.join(".")}: ${issue?.message}`);
}

export interface EdgeFunction {
  name: string;
  entrypoint: string;
  verifyJwt: boolean;
}

/** As for the CLI, a function is a directory with an index.ts, or a config entry that names its entrypoint. */
export function findFunctions(root: string): EdgeFunction[] {
  const declared = readConfig(root).functions;
  const directory = join(root, "supabase", "functions");
  const found = existsSync(directory) ? [...Deno.readDirSync(directory)].map(({ name }) => name) : [];
  return [...new Set([...Object.keys(declared), ...found])].flatMap((name) => {
    const { enabled = true, verify_jwt = true, entrypoint = `functions/${name}/index.ts` } = declared[name] ?? {};
    const path = resolve(root, "supabase", entrypoint);
    const served = enabled && /^[A-Za-z][\w-]*$/.test(name) && existsSync(path);
    return served ? [{ name, entrypoint: path, verifyJwt: verify_jwt }] : [];
  });
}

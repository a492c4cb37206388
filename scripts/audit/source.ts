// Checks of the project's files: which functions can reach the service role, and whether its config agrees.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { run } from "../stack/processes.ts";
import { type EdgeFunction, findFunctions, readConfig } from "../stack/project.ts";
import type { Draft } from "./finding.ts";

/** Hosted, each function is handed these whether it wants them or not. The database URL skips RLS too. */
const PRIVILEGED = /SERVICE_ROLE_KEY|SUPABASE_SECRET_KEY|SUPABASE_DB_URL|sb_secret_[\w-]{16}/;
const VERIFIES_SIGNATURE = /\bconstructEventAsync\(|\bverifyHeaderAsync\(|from "standardwebhooks"|subtle\.verify\(/;
const COMPUTED_IMPORT = /\bimport\(\s*(?!["'][^"']*["']\s*[,)])/;

export function servedSchemas(root: string): string[] {
  // Supabase's own schema for GraphQL holds nothing of the project's, and the local database lacks it.
  return readConfig(root).api.schemas.filter((schema) => schema !== "graphql_public");
}

/** The access token hook that the config turns on, as `schema.function`. Undefined if the config does not say. */
export function configuredHook(root: string): string | null | undefined {
  const hook = readConfig(root).auth.hook?.custom_access_token;
  if (!hook) return undefined;
  const [, schema, name] = /^pg-functions:\/\/[^/]+\/([^/]+)\/([^/]+)$/.exec(hook.uri ?? "") ?? [];
  return hook.enabled && name ? `${schema}.${name}` : null;
}

export async function checkSource(root: string): Promise<Draft[]> {
  const declared = readConfig(root).functions;
  const configFile = existsSync(join(root, "supabase", "config.jsonc")) ? "config.jsonc" : "config.toml";
  const findings = await Promise.all(
    findFunctions(root).map(async (edge) => {
      const modules = await importedBy(root, edge.entrypoint);
      return [...checkReach(edge, modules), ...checkConfig(edge, declared[edge.name]?.verify_jwt, modules, configFile)];
    }),
  );
  return findings.flat();
}

interface Module {
  /** The imports that lead to it, from the entry point on. */
  chain: string[];
  code: string;
  isOwn: boolean;
}

function* checkReach({ name }: EdgeFunction, modules: Module[]): Generator<Draft> {
  const privileged = modules.find((module) => PRIVILEGED.test(module.code));
  const culprit = privileged ?? modules.find((module) => COMPUTED_IMPORT.test(module.code));
  if (!culprit) return;
  yield {
    check: "service-role-reach",
    object: `function ${name}`,
    risk: `${privileged ? "It reaches a key that skips RLS" : "It has an import that cannot be followed"} ` +
      `(${culprit.chain.join(" → ")}), so a bug in it could reach every tenant.`,
    mend: `-- In ${culprit.chain.at(privileged && !privileged.isOwn ? -2 : -1)}: use the caller's own client, ` +
      "and put what needs more rights in a private SQL function that checks the caller.",
  };
}

function* checkConfig(
  { name }: EdgeFunction,
  verifyJwt: boolean | undefined,
  modules: Module[],
  configFile: string,
): Generator<Draft> {
  const isPrivileged = modules.some((module) => PRIVILEGED.test(module.code));
  const isSigned = modules.some((module) => (module.isOwn || isPrivileged) && VERIFIES_SIGNATURE.test(module.code));
  const finding = { check: "function-config", object: `function ${name}` } as const;
  if (isPrivileged && !isSigned) {
    yield {
      ...finding,
      risk: "It has the service role and verifies no signature. verify_jwt lets the publishable key through.",
      mend:
        `-- In supabase/functions/${name}: verify a signature before anything else, or do without the service role.`,
    };
  } else if (verifyJwt !== !isSigned) {
    yield {
      ...finding,
      risk: verifyJwt === undefined
        ? `${configFile} does not say whether the gateway checks its token.`
        : isSigned
        ? "Its callers sign their requests and send no token, so verify_jwt refuses them all."
        : `It verifies no signature, and ${configFile} lets requests without a token through to it.`,
      mend: configFile === "config.jsonc"
        ? `-- In supabase/config.jsonc, under functions.${name}: "verify_jwt": ${!isSigned}`
        : `-- In supabase/config.toml, under [functions.${name}]: verify_jwt = ${!isSigned}`,
    };
  }
}

const Graph = z.object({
  roots: z.array(z.string()),
  modules: z.array(z.object({
    specifier: z.string().optional(),
    dependencies: z.array(z.object({ code: z.object({ specifier: z.string().optional() }).optional() })).default([]),
  })),
});

/** The project's modules that the entry point loads, as Deno resolves them. An import of types loads nothing. */
async function importedBy(root: string, entrypoint: string): Promise<Module[]> {
  const config = join(dirname(entrypoint), "deno.json");
  const flags = ["--json", "--no-npm", "--no-remote", "--no-lock", "--node-modules-dir=none"];
  const argv = [Deno.execPath(), "info", ...flags, ...(existsSync(config) ? ["--config", config] : []), entrypoint];
  const { success, stdout, stderr } = await run({ argv, cwd: root });
  if (!success) throw new Error(`cannot read the imports of ${relative(root, entrypoint)}: ${stderr.trim()}`);
  const graph = Graph.parse(JSON.parse(stdout));

  const chains = new Map(graph.roots.map((url) => [url, [url]]));
  for (const [url, chain] of chains) {
    for (const { code } of graph.modules.find((module) => module.specifier === url)?.dependencies ?? []) {
      const next = code?.specifier;
      if (next?.startsWith("file:") && !chains.has(next)) chains.set(next, [...chain, next]);
    }
  }
  return [...chains].map(([url, chain]) => ({
    chain: chain.map((link) => relative(root, fileURLToPath(link))),
    code: readFileSync(new URL(url), "utf8").replace(/^\s*(\/\/|\/?\*\*? ).*$/gm, ""),
    isOwn: !relative(dirname(entrypoint), fileURLToPath(url)).startsWith(".."),
  }));
}

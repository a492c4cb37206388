// @ts-check
// The files of this package. JavaScript, because Node runs it from node_modules with no build.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const DENO = "deno@2.9.6";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const FILES = [".env.example", "LICENSE", "deno.json", "deno.lock", "package.json"];
const DIRECTORIES = ["client", "docs", "examples", "functions-shared", "scripts", "supabase", "tests"];
/** What npm would leave out. When the package is a checkout, these are someone's secrets, caches and build output. */
const LEFT_OUT = new RegExp(
  String.raw`/(\.[^/]*|node_modules|next-env\.d\.ts|[^/]*\.tsbuildinfo)$` +
    "|^(tests/(package|postgres-15|release)|examples/nextjs/(e2e|cache))$",
);

/** @param {string} path */
export function readPackageFile(path) {
  return readFileSync(join(ROOT, path));
}

/**
 * @param {string} directory
 * @returns {string[]}
 */
function pathsIn(directory) {
  return readdirSync(join(ROOT, directory), { withFileTypes: true }).flatMap((entry) => {
    const path = `${directory}/${entry.name}`;
    if (LEFT_OUT.test(path)) return [];
    return entry.isDirectory() ? pathsIn(path) : [path];
  });
}

export function packagePaths() {
  return [...FILES, ...DIRECTORIES.flatMap(pathsIn)].sort();
}

/** @returns {string} */
export function packageVersion() {
  return JSON.parse(String(readPackageFile("package.json"))).version;
}

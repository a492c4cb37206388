// @ts-check
// The backend as this package carries it, without what belongs to Bulkhead's own repository.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** @typedef {Map<string, string | Uint8Array>} Files Contents by relative path. */

export const DENO = "deno@2.9.6";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const DIRECTORIES = ["client", "docs", "functions-shared", "scripts", "supabase", "tests"];
const OURS = [
  "docs/install.md",
  "docs/screenshot.png",
  "scripts/example.ts",
  "scripts/package",
  "tests/package",
  "tests/postgres-15",
  "tests/release",
];

/** @param {string} path */
export function readPackageFile(path) {
  return readFileSync(join(ROOT, path), "utf8");
}

/**
 * Skips dotfiles: when the package is a link to a checkout, they are someone's secrets and caches.
 * @param {string} directory
 * @returns {string[]}
 */
function pathsIn(directory) {
  return readdirSync(join(ROOT, directory), { withFileTypes: true }).flatMap((entry) => {
    const path = `${directory}/${entry.name}`;
    if (entry.name.startsWith(".") || entry.name === "node_modules" || OURS.includes(path)) return [];
    return entry.isDirectory() ? pathsIn(path) : [path];
  });
}

/** @returns {Files} */
export function backendFiles() {
  /** @type {Files} */
  const files = new Map(DIRECTORIES.flatMap(pathsIn).sort().map((path) => [path, readFileSync(join(ROOT, path))]));
  files.set("deno.json", readPackageFile("deno.json").replace(/^ +"example": .*\n/m, ""));
  // The copy has no package.json, and a frozen install would refuse a lock file that says it has.
  const lock = JSON.parse(readPackageFile("deno.lock"));
  delete lock.workspace.packageJson;
  return files.set("deno.lock", `${JSON.stringify(lock, null, 2)}\n`);
}

/**
 * Fails rather than replace a file.
 * @param {string} directory
 * @param {Files} files
 */
export function writeNew(directory, files) {
  for (const [path, content] of files) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), content, { flag: "wx" });
  }
}

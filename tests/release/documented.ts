// Which part of its surface a release offered: all that API callers reach and, of the rest, what its docs name.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const textsIn = (root, directory, extension) =>
  readdirSync(join(root, directory), { recursive: true }).filter((file) => file.endsWith(extension))
    .map((file) => readFileSync(join(root, directory, file), "utf8"));

/** It accounts to a reviewer for every definer function, and tells nobody to call one. */
const DEFINER_INVENTORY = /^## Definer functions\n.*?(?=^## |(?![^]))/ms;

/** The docs' code, in blocks and in spans. */
function documentedCode(root) {
  const pages = [readFileSync(join(root, "README.md"), "utf8"), ...textsIn(root, "docs", ".md")];
  return pages.flatMap((page) => page.replace(DEFINER_INVENTORY, "").match(/^ *```.*?^ *```|`[^`]+`/gms) ?? []);
}

/** The release's Edge Functions go on running between the push of the next one and its deployment. */
function calledByFunctions(root) {
  const code = ["supabase/functions", "functions-shared"].flatMap((directory) => textsIn(root, directory, ".ts"));
  return code.flatMap((text) => [...text.matchAll(/\.rpc\(\s*"(\w+)"/g)].map(([, name]) => name));
}

/** `surface` is that of the release in `root`. A fact with `internal` names counts only if all of them were offered. */
export function offeredBy(root, surface) {
  const code = documentedCode(root).join("\n");
  const named = new Set([
    ...code.match(/\w+/g),
    ...code.match(/\b(private|api_hooks)\.\w+/g),
    ...calledByFunctions(root),
  ]);
  // A bare word such as `usage` is seldom meant as what has that name in `private`.
  const isNamed = (name) => named.has(name.replace(/^public\./, ""));
  return surface.filter(({ internal }) => (internal ?? []).every(isNamed));
}

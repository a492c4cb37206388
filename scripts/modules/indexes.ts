// Deploy bundlers follow only literal imports, so code finds the files of a directory through a generated index.
// A directory has one if it holds a file with one of the names in FORMS, even an empty one. The index's default export
// maps each file's name, without its extension, to that file's default export (eager) or to its loader (lazy).
import { readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, parse } from "node:path";
import { listFiles } from "../package/tree.ts";

const NOTICE = `// deno-fmt-ignore-file
// Generated from this directory's files by the tasks dev, test and openapi. Do not edit.
`;

/** Where code is deployed from. The rest of a project is not Bulkhead's to search. */
const SEARCHED = ["functions-shared", "supabase/functions", "frontend", "examples"];

/** Leaves out helpers that start with `_`, dotfiles, backups, declarations and names that would need escaping. */
const SOURCE_FILE = /^[A-Za-z0-9][\w-]*\.tsx?$/;
const TEST_FILE = /(^|_)test\.tsx?$/;

function defaultExport(files: string[], valueOf: (file: string, position: number) => string): string {
  const entries = files.map((file, position) => `  "${parse(file).name}": ${valueOf(file, position)},\n`);
  return `export default {\n${entries.join("")}};\n`;
}

const FORMS = new Map<string, (files: string[]) => string>([
  ["lazy.generated.ts", (files) => defaultExport(files, (file) => `() => import("./${file}")`)],
  ["eager.generated.ts", (files) => {
    const imports = files.map((file, position) => `import file${position} from "./${file}";\n`);
    return imports.join("") + defaultExport(files, (_, position) => `file${position}`);
  }],
]);

export function isIndex(path: string): boolean {
  return FORMS.has(basename(path));
}

/** The text of each index among `paths`, by its path. */
export function indexesFor(paths: string[]): Record<string, string> {
  const directories = Map.groupBy(new Set(paths), dirname);
  return Object.fromEntries(paths.flatMap((path) => {
    const form = FORMS.get(basename(path));
    if (!form) return [];
    const files = (directories.get(dirname(path)) ?? []).map((sibling) => basename(sibling))
      .filter((file) => SOURCE_FILE.test(file) && !TEST_FILE.test(file));
    return [[path, NOTICE + form(files.sort())]];
  }));
}

function changedIndexes(root: string): [path: string, text: string][] {
  return Object.entries(indexesFor(SEARCHED.flatMap((directory) => listFiles(root, directory))))
    .filter(([path, text]) => readFileSync(join(root, path), "utf8").replaceAll("\r\n", "\n") !== text);
}

/** The indexes under `root` that do not list their directory as it is now. */
export function staleIndexes(root: string): string[] {
  return changedIndexes(root).map(([path]) => path);
}

/** Touches only the stale ones, so a file watcher can call it. */
export function writeIndexes(root: string): void {
  for (const [path, text] of changedIndexes(root)) writeFileSync(join(root, path), text);
}

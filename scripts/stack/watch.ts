import { existsSync } from "node:fs";
import { basename, join, sep } from "node:path";
import { isIndex } from "../modules/indexes.ts";
import { CONFIG_NAMES } from "./project.ts";

/** Editors' swap, backup and probe files. */
const SCRATCH_FILE = /(~|\.sw[a-p]|\.swx|\.tmp|^4913|^\.#.*|^\.DS_Store)$/;

/** Calls `onChange` once after each burst of edits to the functions' code, config or settings. */
export function watchFunctions(projectRoot: string, onChange: () => void): Disposable {
  // Events carry real paths.
  const root = Deno.realPathSync(projectRoot);
  const trees = [join(root, "supabase", "functions"), join(root, "functions-shared")];
  const files = [
    ...[...CONFIG_NAMES, "audit-exceptions.json"].map((name) => join(root, "supabase", name)),
    ...[".env", "deno.json", "deno.jsonc"].map((name) => join(root, name)),
  ];
  const matters = (path: string) =>
    !SCRATCH_FILE.test(basename(path)) &&
    (files.includes(path) || trees.some((tree) => path === tree || path.startsWith(tree + sep)));

  let watchers: Deno.FsWatcher[] = [];
  let pending: ReturnType<typeof setTimeout> | undefined;

  // Run again after every change, because a tree may have appeared or been replaced.
  function attach(): void {
    const previous = watchers;
    watchers = [
      // A file's directory is watched, since editors save by replacing the file.
      Deno.watchFs([root, join(root, "supabase")].filter(existsSync), { recursive: false }),
      ...trees.filter(existsSync).map((tree) => Deno.watchFs(tree)),
    ];
    for (const watcher of previous) watcher.close();
    for (const watcher of watchers) follow(watcher);
  }

  async function follow(watcher: Deno.FsWatcher): Promise<void> {
    for await (const { kind, paths } of watcher) {
      if (kind === "access" || !paths.some(matters)) continue;
      // A reload rewrites the indexes itself.
      if (kind === "modify" && paths.every(isIndex)) continue;
      clearTimeout(pending);
      pending = setTimeout(() => {
        attach();
        onChange();
      }, 100);
    }
  }

  attach();
  return {
    [Symbol.dispose]() {
      clearTimeout(pending);
      for (const watcher of watchers) watcher.close();
    },
  };
}

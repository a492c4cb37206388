// A project's migrations, by who wrote them, and the name of the next.
import { basename, join } from "node:path";
import { historyModuleOf, TICKETS_REMOVAL } from "../package/history.ts";
import { migrationsOf, placeAfter } from "../package/migration-names.ts";
import type { Tree } from "../package/tree.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { readUserText } from "../stack/text-file.ts";
import type { MigrationScript } from "./history.ts";
import { isGenerated } from "./migration-file.ts";

export function readMigrationTree(root: string): Tree {
  const paths = migrationsOf(root).map((name) => `${MIGRATIONS_DIR}/${name}`);
  return Object.fromEntries(paths.map((path) => [path, readUserText(join(root, path)).replaceAll("\r\n", "\n")]));
}

/** `given` is the manifest's list. Without one, as in Bulkhead's repository, released files have their own names. */
export function migrationScripts(tree: Tree, given?: Record<string, string>): MigrationScript[] {
  const released = new Set(
    Object.entries(given ?? Object.fromEntries(Object.keys(tree).map((path) => [basename(path), basename(path)])))
      .filter(([name]) => historyModuleOf(name) || name === TICKETS_REMOVAL).map(([, file]) => file),
  );
  return Object.keys(tree).sort().map((path) => {
    const text = tree[path] ?? "";
    return { path, text, isHandWritten: !isGenerated(text) && !released.has(basename(path)) };
  });
}

/** With the time, or just after the newest migration if that is later. */
export function nextMigrationPath(tree: Tree, name: string): string {
  const wanted = `${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}_${name}.sql`;
  return `${MIGRATIONS_DIR}/${placeAfter(Object.keys(tree).map((path) => basename(path)), [wanted])[wanted]}`;
}

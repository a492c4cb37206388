// A project's migrations, by who wrote them, and the name of the next.
import { basename, join } from "node:path";
import { historyModuleOf, isAsReleased, LEFT_BY_TICKETS_REMOVAL, TICKETS_REMOVAL } from "../package/history.ts";
import type { Manifest } from "../package/manifest.ts";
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

/** A released migration that has been edited counts as hand-written. Bulkhead's own repository has no manifest. */
export function migrationScripts(tree: Tree, manifest?: Manifest): MigrationScript[] {
  const given = new Map(Object.entries(manifest?.migrations ?? {}).map(([name, file]) => [file, name]));
  return Object.keys(tree).sort().map((path) => {
    const [file, text] = [basename(path), tree[path] ?? ""];
    const isReleased = manifest ? isAsReleased(given.get(file) ?? "", text, manifest) : historyModuleOf(file);
    const leaves = given.get(file) === TICKETS_REMOVAL ? LEFT_BY_TICKETS_REMOVAL : undefined;
    return { path, text, isHandWritten: !isGenerated(text) && !isReleased, leaves };
  });
}

/** With the time, or just after the newest migration if that is later. */
export function nextMigrationPath(tree: Tree, name: string): string {
  const wanted = `${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}_${name}.sql`;
  return `${MIGRATIONS_DIR}/${placeAfter(Object.keys(tree).map((path) => basename(path)), [wanted])[wanted]}`;
}

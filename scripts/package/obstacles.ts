// What in an existing project keeps `init` from writing anything.
import { existsSync, lstatSync, readFileSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { MIGRATIONS_DIR, readConfig } from "../stack/project.ts";
import { migrationsOf } from "./migration-names.ts";
import { DERIVED } from "./render.ts";
import { objectsCreatedBy, type SqlObject } from "./sql-objects.ts";
import { belongsToTickets } from "./tickets.ts";
import { filterTree, type Tree } from "./tree.ts";

export function objectsInProject(root: string): SqlObject[] {
  return objectsCreatedBy(migrationsOf(root).map((name) => readFileSync(join(root, MIGRATIONS_DIR, name), "utf8")));
}

/** A file in the place of one of this path's directories, or something other than a file in its own. */
export function blockedPath(root: string, path: string): string | undefined {
  const exists = (path: string): boolean => {
    try {
      return Boolean(lstatSync(path));
    } catch {
      return false;
    }
  };
  const file = join(root, path);
  let nearest = file;
  while (!exists(nearest)) nearest = dirname(nearest);
  const fits = nearest === file
    ? lstatSync(file).isFile()
    : statSync(nearest, { throwIfNoEntry: false })?.isDirectory();
  return fits
    ? undefined
    : `${relative(root, nearest) || root}: is in the way of ${nearest === file ? "a file" : "a directory"}`;
}

function takenNames(root: string, rendered: Tree): string[] {
  const namesIn = (keep: (path: string) => boolean): SqlObject[] =>
    objectsCreatedBy(
      Object.values(filterTree(rendered, (path) => path.startsWith(`${MIGRATIONS_DIR}/`) && keep(path))),
    );
  const [ours, core] = [namesIn(() => true), namesIn((path) => !belongsToTickets(path))];
  const has = (list: SqlObject[], { kind, name }: SqlObject): boolean =>
    list.some((each) => each.kind === kind && each.name === name);
  return objectsInProject(root).filter((object) => has(ours, object)).map((object) =>
    `${object.name}: your migrations create it, and so do Bulkhead's. ` +
    (has(core, object) ? "Rename yours in a new migration" : "Pass --without tickets")
  );
}

export function obstaclesIn(root: string, rendered: Tree): string[] {
  const functions = new Set(
    Object.keys(rendered).flatMap((path) => /^supabase\/functions\/[^/]+(?=\/)/.exec(path) ?? []),
  );
  const { api, functions: declared } = readConfig(root);
  return [
    ...DERIVED.filter((path) => existsSync(join(root, path))).map((path) =>
      `${path}: exists, and Bulkhead generates it`
    ),
    ...[...functions].filter((path) => existsSync(join(root, path)) || path.replace(/.*\//, "") in declared)
      .map((path) => `${path}: Bulkhead has a function of this name. Rename yours`),
    ...api.schemas.filter((schema) => ["private", "api_hooks"].includes(schema))
      .map((schema) =>
        `api.schemas in the Supabase config: exposes ${schema}, where Bulkhead keeps what users must not call`
      ),
    ...takenNames(root, rendered),
  ];
}

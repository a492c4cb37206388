// What in an existing project keeps `init` or `add` from writing anything.
import { existsSync, lstatSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { objectsCreatedBy, type SqlObject } from "../migration/parse.ts";
import { readMigrationTree } from "../migration/project-migrations.ts";
import { CORE, moduleNameOf, MODULES_DIR, modulesIn } from "../modules/module.ts";
import { isModuleFile } from "../modules/source.ts";
import { StackError } from "../stack/errors.ts";
import { readConfig } from "../stack/project.ts";
import { DERIVED } from "./render.ts";
import { section } from "./report.ts";
import { listFiles, type Tree } from "./tree.ts";

export function refuse(obstacles: string[]): void {
  const [list] = section("nothing was written, because of what cannot be merged:", [...new Set(obstacles)]);
  if (list) throw new StackError(list);
}

export function objectsInProject(root: string): SqlObject[] {
  return objectsCreatedBy(Object.entries(readMigrationTree(root)).map(([path, text]) => ({ path, text })));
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

function takenNames(root: string, files: Tree, advice: (module: string) => string): string[] {
  const taken = objectsInProject(root).map(({ kind, name }) => `${kind} ${name}`);
  return Object.entries(files).filter(([path]) => isModuleFile(path) && path.endsWith(".sql")).flatMap(([path, text]) =>
    objectsCreatedBy([{ path, text }]).filter(({ kind, name }) => taken.includes(`${kind} ${name}`)).map(({ name }) =>
      `${name}: your migrations create it, and so does Bulkhead. ` +
      `Rename yours in a new migration${advice(moduleNameOf(path)?.split("/")[0] ?? CORE)}`
    )
  );
}

function takenDirectories(root: string, modules: string[], files: Tree): string[] {
  const declared = readConfig(root).functions;
  const functions = Object.keys(files).flatMap((path) =>
    /^supabase\/functions\/([^/]+)\/index\.ts$/.exec(path)?.[1] ?? []
  );
  const isUsed = (directory: string): boolean => listFiles(root, directory).some((path) => !path.includes("/."));
  return [
    ...functions.filter((name) => isUsed(`supabase/functions/${name}`) || name in declared)
      .map((name) => `supabase/functions/${name}: Bulkhead has a function of this name. Rename yours`),
    ...modules.map((name) => `${MODULES_DIR}/${name}`).filter(isUsed)
      .map((path) => `${path}: Bulkhead has a module of this name. Rename yours`),
  ];
}

export function obstaclesToAdding(root: string, modules: string[], files: Tree): string[] {
  return [...takenDirectories(root, modules, files), ...takenNames(root, files, () => "")];
}

export function obstaclesIn(root: string, rendered: Tree): string[] {
  return [
    ...DERIVED.filter((path) => existsSync(join(root, path))).map((path) =>
      `${path}: exists, and Bulkhead generates it`
    ),
    ...takenDirectories(root, modulesIn(rendered).map(({ name }) => name), rendered),
    ...readConfig(root).api.schemas.filter((schema) => ["private", "api_hooks"].includes(schema))
      .map((schema) =>
        `api.schemas in the Supabase config: exposes ${schema}, where Bulkhead keeps what users must not call`
      ),
    ...takenNames(root, rendered, (module) => module === CORE ? "" : `, or pass --without ${module}`),
  ];
}

// The files in supabase/modules, by what each is for.
import { basename, join } from "node:path";
import type { Script } from "../migration/parse.ts";
import { filterTree, listFiles, type Tree } from "../package/tree.ts";
import { StackError } from "../stack/errors.ts";
import { readUserText } from "../stack/text-file.ts";
import { declarationPath, moduleNameOf, MODULES_DIR, modulesIn } from "./module.ts";

export const REMOVAL_FILE = "remove.sql";
const NOT_SOURCE = [REMOVAL_FILE, "seed.sql"];

export function isModuleFile(path: string): boolean {
  const name = basename(path);
  return moduleNameOf(path) !== undefined && !name.startsWith(".") && (/\.sql$/i.test(name) || name === "module.json");
}

/** With the line ends of our files, because those inside a function's body are part of it. */
export function readSource(root: string): Tree {
  const paths = listFiles(root, MODULES_DIR);
  const stray = paths.find((path) => /^[^.].*\.sql$/i.test(basename(path)) && !moduleNameOf(path));
  if (stray) throw new StackError(`${stray} is in no module. Move it to a directory such as ${MODULES_DIR}/app/.`);
  return Object.fromEntries(
    paths.filter(isModuleFile).map((path) => [path, readUserText(join(root, path)).replace(/\r\n?/g, "\n")]),
  );
}

/** The files of these modules, and of the parts that they have together. */
export function selectModules(tree: Tree, names: string[]): Tree {
  return filterTree(tree, (path) => moduleNameOf(path)?.split("/with-").every((name) => names.includes(name)) ?? false);
}

/** Relative to the module's directory. */
function sqlFilesOf(tree: Tree, module: string): string[] {
  return Object.keys(tree).filter((path) => /\.sql$/i.test(path) && moduleNameOf(path) === module)
    .map((path) => path.slice(`${MODULES_DIR}/${module}/`.length)).sort();
}

function script(tree: Tree, module: string, file: string): Script {
  const path = `${MODULES_DIR}/${module}/${file}`;
  return { path, text: tree[path] ?? "" };
}

const isStep = (file: string): boolean => file.startsWith("steps/");

/** In the order in which they run. */
export function sourceFiles(tree: Tree): Script[] {
  return modulesIn(tree).flatMap(({ name, order }) => {
    const files = sqlFilesOf(tree, name).filter((file) => !isStep(file) && !NOT_SOURCE.includes(file));
    const missing = order.find((file) => !files.includes(file));
    if (missing) throw new StackError(`${declarationPath(name)}: "order" names ${missing}, which is not there.`);
    return [...new Set([...order, ...files])].map((file) => script(tree, name, file));
  });
}

/** By name across modules, as a step of one may rest on an earlier step of another. */
export function stepFiles(tree: Tree): Script[] {
  return modulesIn(tree).flatMap(({ name }) => sqlFilesOf(tree, name).filter(isStep).map((f) => script(tree, name, f)))
    .sort((a, b) => basename(a.path).localeCompare(basename(b.path), "en", { numeric: true }));
}

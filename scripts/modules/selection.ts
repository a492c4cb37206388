// Which modules a project may have together, and which files go with each.
import type { Tree } from "../package/tree.ts";
import { StackError } from "../stack/errors.ts";
import { CORE, type Module, moduleNameOf, MODULES_DIR } from "./module.ts";

export const isPart = ({ members }: Module): boolean => members.length > 1;

export const isAmong = ({ members }: Module, names: string[]): boolean => members.every((name) => names.includes(name));

/** Takes names as arguments have them, which may be lists with commas. */
export function knownNames(lists: string[], modules: Module[]): string[] {
  const known = modules.filter((module) => !isPart(module)).map(({ name }) => name);
  const names = [...new Set(lists.flatMap((list) => list.split(",")).map((name) => name.trim()))];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return names;
  throw new StackError(`there is no module ${JSON.stringify(unknown)}. There are: ${[...new Set(known)].join(", ")}.`);
}

export function requireNeeds(names: string[], modules: Module[]): void {
  if (!names.includes(CORE)) throw new StackError("nothing was written, because every project needs the module core.");
  for (const { name, needs } of modules.filter((module) => isAmong(module, names))) {
    const missing = needs.find((needed) => !names.includes(needed));
    if (missing) throw new StackError(`nothing was written, because the module ${name} needs the module ${missing}.`);
  }
}

/** Directories such as `notes/with-biling`, for a module that is neither in the tree nor among the `available`. */
export function strayParts(tree: Tree, available: Module[]): string[] {
  const names = [...new Set(Object.keys(tree).flatMap((path) => moduleNameOf(path) ?? []))];
  const known = [...names, ...available.map(({ name }) => name)];
  return names.filter((name) => !known.includes(name.split("/with-")[1] ?? name));
}

/** Its files and directories. */
export function pathsOf({ name, functions, jobs, emails, code, tests, docs }: Module): string[] {
  return [
    `${MODULES_DIR}/${name}`,
    ...functions.map((name) => `supabase/functions/${name}`),
    ...jobs.map((name) => `supabase/functions/cron/jobs/${name}.ts`),
    ...emails.map((name) => `supabase/functions/cron/emails/${name}.ts`),
    ...code,
    ...tests,
    ...docs,
  ];
}

/** The module that names this file, or else the nearest directory above it. */
export function ownerOf(path: string, modules: Module[]): Module | undefined {
  return modules.flatMap((module) => pathsOf(module).map((owned) => ({ module, owned })))
    .filter(({ owned }) => `${path}/`.startsWith(`${owned.replace(/\/$/, "")}/`))
    .sort((a, b) => b.owned.length - a.owned.length)[0]?.module;
}

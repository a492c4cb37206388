// What a module declares in its module.json, and the order in which modules are installed.
import { z } from "zod";
import { parseJson } from "../package/merge-json.ts";
import type { Tree } from "../package/tree.ts";
import { messageOf, StackError } from "../stack/errors.ts";

export const MODULES_DIR = "supabase/modules";
export const CORE = "core";

const Names = z.array(z.string()).default([]);

const Declaration = z.strictObject({
  description: z.string().default(""),
  /** Whether `init` takes it without `--with`. */
  default: z.boolean().default(false),
  needs: Names,
  /** What `remove` loses. */
  data: z.string().default("its rows"),
  /** SQL files that run first, in this order. The others follow by name. */
  order: Names,
  functions: Names,
  jobs: Names,
  emails: Names,
  /** Further files and directories. */
  code: Names,
  tests: Names,
  docs: Names,
  /** Keys of .env.example, and of `imports` and `tasks` in deno.json. */
  settings: Names,
  imports: Names,
  tasks: Names,
});

/** A module, or a part of one, such as `tickets/with-files`, that applies when another module is there too. */
export interface Module extends z.infer<typeof Declaration> {
  name: string;
  /** The modules without which it is not there: itself and, for a part, the other. */
  members: string[];
}

/** The module or part that has this file. */
export function moduleNameOf(path: string): string | undefined {
  const [name, part = "", ...rest] = path.slice(MODULES_DIR.length + 1).split("/");
  if (!path.startsWith(`${MODULES_DIR}/`) || !part) return undefined;
  return part.startsWith("with-") && rest.length > 0 ? `${name}/${part}` : name;
}

export const declarationPath = (name: string): string => `${MODULES_DIR}/${name}/module.json`;

function readModule(tree: Tree, name: string): Module {
  const path = declarationPath(name);
  try {
    return { ...Declaration.parse(parseJson(tree[path]?.trim() || "{}")), name, members: name.split("/with-") };
  } catch (error) {
    throw new StackError(`${path}: ${error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error)}`);
  }
}

/**
 * In the order of installation: the core, each module after those that it needs, and a part as soon as both of its
 * modules are there. A module without a module.json comes last. A part whose other module is absent is left out.
 */
export function modulesIn(tree: Tree): Module[] {
  const names = new Set(Object.keys(tree).flatMap((path) => moduleNameOf(path) ?? []));
  const rank = ({ name, members }: Module): number =>
    name === CORE ? 0 : members.length > 1 ? 1 : declarationPath(name) in tree ? 2 : 3;
  const waiting = [...names].sort().map((name) => readModule(tree, name))
    .filter(({ members }) => members.every((member) => names.has(member))).sort((a, b) => rank(a) - rank(b));

  for (const { name, needs } of waiting) {
    const missing = needs.find((needed) => !names.has(needed));
    if (missing) throw new StackError(`the module ${name} needs the module ${missing}, which is not there.`);
  }
  const ordered: Module[] = [];
  while (waiting.length > 0) {
    const ready = waiting.findIndex(({ name, members, needs }) =>
      [...members, ...needs].every((other) => other === name || ordered.some((done) => done.name === other))
    );
    if (ready === -1) throw new StackError(`these modules need each other: ${waiting.map((m) => m.name).join(", ")}.`);
    ordered.push(...waiting.splice(ready, 1));
  }
  return ordered;
}

// A project's files without the modules that it did not take: whole files go, and entries of the shared settings.
import { z } from "zod";
import { EXCEPTIONS_FILE } from "../audit/exceptions.ts";
import { type Module, modulesIn } from "../modules/module.ts";
import { isAmong, ownerOf } from "../modules/selection.ts";
import { setJsonValue } from "./merge-json.ts";
import { withoutFunctions } from "./supabase-config.ts";
import type { Tree } from "./tree.ts";

/** The entries of a list that only absent modules declare. */
export function absentEntries(
  modules: Module[],
  names: string[],
  list: "functions" | "settings" | "imports" | "tasks",
) {
  const present = modules.filter((module) => isAmong(module, names)).flatMap((module) => module[list]);
  return modules.flatMap((module) => module[list]).filter((entry) => !present.includes(entry));
}

function withoutEntries(path: string, text: string, modules: Module[], names: string[]): string {
  const functions = absentEntries(modules, names, "functions");
  if (path === "supabase/config.toml") return `${withoutFunctions(path, text, functions).trimEnd()}\n`;
  if (path === EXCEPTIONS_FILE) {
    const kept = z.array(z.looseObject({ check: z.string(), object: z.string() })).parse(JSON.parse(text))
      .filter(({ object }) => !functions.some((name) => object === `function ${name}`));
    return `${JSON.stringify(kept, null, 2)}\n`;
  }
  if (path.endsWith(".env.example")) {
    const settings = absentEntries(modules, names, "settings");
    const isKept = (paragraph: string): boolean => !settings.some((key) => `\n${paragraph}`.includes(`\n${key}=`));
    return `${text.trimEnd().split("\n\n").filter(isKept).join("\n\n")}\n`;
  }
  if (!path.endsWith("/deno.json")) return text;
  return absentEntries(modules, names, "imports").reduce(
    (config, name) => setJsonValue(config, ["imports", name], undefined),
    text,
  );
}

export function omitModules(files: Tree, names: string[]): Tree {
  const modules = modulesIn(files);
  return Object.fromEntries(
    Object.entries(files).flatMap(([path, text]) => {
      const owner = ownerOf(path, modules);
      return owner && !isAmong(owner, names) ? [] : [[path, withoutEntries(path, text, modules, names)]];
    }),
  );
}

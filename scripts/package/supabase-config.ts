// Edits the functions in a Supabase config of either format, and keeps its comments.
import { parse as parseJsonc } from "jsonc-parser";
import { parse as parseToml, stringify } from "smol-toml";
import { z } from "zod";
import { setJsonValue } from "./merge-json.ts";

const Config = z.object({ functions: z.record(z.string(), z.record(z.string(), z.unknown())).default({}) });
type Functions = z.infer<typeof Config>["functions"];

const isToml = (path: string): boolean => path.endsWith(".toml");

export function functionsIn(path: string, text: string): Functions {
  return Config.parse(isToml(path) ? parseToml(text) : parseJsonc(text)).functions;
}

/** Adds those that the config does not have. */
export function withFunctions(path: string, text: string, functions: Functions): string {
  const present = functionsIn(path, text);
  return Object.entries(functions).filter(([name]) => !(name in present)).reduce(
    (config, [name, settings]) =>
      isToml(path)
        ? `${config.trimEnd()}\n\n[functions.${name}]\n${stringify(settings).trim()}\n`
        : setJsonValue(config, ["functions", name], settings),
    text,
  );
}

export function withoutFunctions(path: string, text: string, names: string[]): string {
  const present = functionsIn(path, text);
  return names.filter((name) => name in present).reduce(
    (config, name) =>
      isToml(path)
        ? config.replace(new RegExp(String.raw`^\[functions\.${name}\].*\n(?:[\w"].*(?:\n|$))*\n?`, "m"), "")
        : setJsonValue(config, ["functions", name], undefined),
    text,
  );
}

/** With only the functions that `other` has too. */
export function withSharedFunctions(path: string, text: string, other: string): string {
  const others = functionsIn(path, other);
  const names = Object.keys(functionsIn(path, text)).filter((name) => !(name in others));
  return `${withoutFunctions(path, text, names).trimEnd()}\n`;
}

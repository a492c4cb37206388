import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../stack/processes.ts";
import { isObject } from "./merge-json.ts";
import { type Tree, writeFile } from "./tree.ts";

/**
 * The files in the project's own style, given as deno.json's `fmt`. Unless both sides of a merge are, a project with
 * another line width would seem to have edited every file. One that does not parse stays as it is.
 */
export async function formatTree(tree: Tree, style: unknown): Promise<Tree> {
  const directory = await Deno.makeTempDir({ prefix: "bulkhead-format-" });
  try {
    const paths = Object.keys(tree).filter((path) => /\.(tsx?|jsonc?)$/.test(path));
    for (const path of paths) writeFile(directory, `files/${path}`, tree[path] ?? "");
    const fmt = { ...isObject(style) && style, include: undefined, exclude: undefined };
    writeFile(directory, "style.json", JSON.stringify({ fmt }));
    await run({ argv: [Deno.execPath(), "fmt", "--quiet", "--config=style.json", "files"], cwd: directory });
    return {
      ...tree,
      ...Object.fromEntries(paths.map((path) => [path, readFileSync(join(directory, "files", path), "utf8")])),
    };
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}

// Sets of text files, in memory and on disk.
import { existsSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { packagePaths, readPackageFile } from "./files.js";

/** Texts by relative path. */
export type Tree = Record<string, string>;

/** This package, without its few binary files. */
export function packageTree(): Tree {
  const texts = packagePaths().filter((path) => !/\.(png|gz)$/.test(path));
  return Object.fromEntries(texts.map((path) => [path, String(readPackageFile(path))]));
}

export function filterTree(tree: Tree, keep: (path: string) => boolean): Tree {
  return Object.fromEntries(Object.entries(tree).filter(([path]) => keep(path)));
}

/** The files below a directory of `root`, apart from hidden directories and installed packages. */
export function listFiles(root: string, directory = ""): string[] {
  if (!existsSync(join(root, directory, "/"))) return [];
  return readdirSync(join(root, directory), { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    if (!entry.isDirectory()) return [path];
    return entry.name.startsWith(".") || entry.name === "node_modules" ? [] : listFiles(root, path);
  }).sort();
}

/** Through a draft outside the tracked files, so that an interruption leaves the old file or the new one. */
export function writeFile(root: string, path: string, content: string | Uint8Array): void {
  const draft = join(root, ".bulkhead", "draft");
  mkdirSync(dirname(join(root, path)), { recursive: true });
  // The local stack keeps its keys there.
  mkdirSync(dirname(draft), { recursive: true, mode: 0o700 });
  writeFileSync(draft, content);
  renameSync(draft, join(root, path));
}

/** Also removes the directories that this leaves empty. */
export function removeFile(root: string, path: string): void {
  rmSync(join(root, path), { force: true });
  for (let parent = dirname(path); parent !== "."; parent = dirname(parent)) {
    if (existsSync(join(root, parent)) && readdirSync(join(root, parent)).length === 0) rmdirSync(join(root, parent));
  }
}

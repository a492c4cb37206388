// Carries out a plan. It is first saved whole, so that the next run can finish one that was interrupted.
import { existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { TOOLING_DIR } from "../stack/project.ts";
import { PREPARE_TOOLING, RUN_TOOLING } from "./deno-config.ts";
import type { Plan } from "./plan.ts";
import { pack, readRelease, Release, RELEASE_FILE, Texts, unpack } from "./release.ts";
import { removeFile, writeFile } from "./tree.ts";

const JOURNAL_FILE = ".bulkhead/unfinished-merge.json.gz";

const TextsOrNull = z.record(z.string(), z.string().nullable());
const Journal = z.object({
  changes: TextsOrNull,
  conflicts: Texts,
  notes: Texts,
  release: Release,
  /** Each changed file as it was when the plan was made. */
  before: TextsOrNull,
});
export type Journal = z.infer<typeof Journal>;

const contentOf = (root: string, path: string): string | null =>
  existsSync(join(root, path)) ? readFileSync(join(root, path), "utf8") : null;

/** Of an interrupted run, unless none of its changes is there: then the user has undone it, or it never began. */
export function readJournal(root: string): Journal | undefined {
  if (!existsSync(join(root, JOURNAL_FILE))) return undefined;
  const journal = Journal.parse(unpack(readFileSync(join(root, JOURNAL_FILE))));
  return Object.entries(journal.changes).some(([path, text]) => contentOf(root, path) === text) ? journal : undefined;
}

export function beginMerge(root: string, plan: Plan): Journal {
  const before = Object.fromEntries(Object.keys(plan.changes).map((path) => [path, contentOf(root, path)]));
  const journal = { ...plan, before };
  mkdirSync(root, { recursive: true });
  writeFile(root, JOURNAL_FILE, pack(journal));
  return journal;
}

export function endMerge(root: string): void {
  rmSync(join(root, JOURNAL_FILE));
}

export function hasRelease(root: string, { release }: Plan): boolean {
  return existsSync(join(root, RELEASE_FILE)) && isDeepStrictEqual(readRelease(root), release);
}

/** A file that the user has edited since an interruption stays, and becomes a conflict. */
export function writeChanges(root: string, journal: Journal): void {
  for (const [path, text] of Object.entries(journal.changes)) {
    const current = contentOf(root, path);
    if (current === text) continue;
    if (current !== journal.before[path]) {
      journal.conflicts[path] = "you edited it after the interruption. Check that it has this release's changes";
    } else if (text === null) removeFile(root, path);
    else writeFile(root, path, text);
  }
  if (!hasRelease(root, journal)) writeFile(root, RELEASE_FILE, pack(journal.release));
}

export async function runDeno(root: string, args: string[], signal: AbortSignal): Promise<Deno.CommandOutput> {
  const output = await new Deno.Command(Deno.execPath(), { args, cwd: root, signal, env: { NO_COLOR: "1" } }).output();
  signal.throwIfAborted();
  return output;
}

export const toolingScript = (name: string): string[] => [...RUN_TOOLING, `${TOOLING_DIR}/scripts/${name}.ts`];

/** Makes the derived files from the project's own migrations and routes. Returns why not, if it fails. */
export async function regenerate(root: string, signal: AbortSignal): Promise<string | undefined> {
  console.error("Generating the types, the API reference and the client");
  const install = existsSync(join(root, "deno.lock")) ? [["install", "--quiet"]] : [];
  const failures: string[] = [];
  for (const args of [...PREPARE_TOOLING, ...install, toolingScript("types"), toolingScript("openapi")]) {
    const { success, stderr } = await runDeno(root, args, signal);
    const output = new TextDecoder().decode(stderr).trim();
    if (!success) failures.push(/^error.*/m.exec(output)?.[0] ?? output);
  }
  if (failures.length === 0) return undefined;
  return `${
    failures.join("\n")
  }\nThe generated files are not up to date. Fix that, then run "deno task types" and "deno task openapi".`;
}

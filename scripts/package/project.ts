// What `upgrade`, `add` and `remove` have in common: the project that they work on, and how they end.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { StackError } from "../stack/errors.ts";
import { endMerge, type Journal, readJournal, regenerate, runDeno, writeChanges } from "./apply.ts";
import { PREPARE_TOOLING } from "./deno-config.ts";
import { isFrom01 } from "./from-0.1.ts";
import { CONFLICT_MARKER } from "./git.ts";
import { type Manifest, MANIFEST_FILE, readManifest } from "./manifest.ts";
import { readRelease, type Release } from "./release.ts";
import { describeChanges } from "./report.ts";
import { packageTree } from "./tree.ts";

/** The project that the working directory is in. */
export function findProject(): string {
  for (let root = Deno.cwd(); root !== dirname(root); root = dirname(root)) {
    if (!existsSync(join(root, MANIFEST_FILE)) && !isFrom01(root) && !readJournal(root)) continue;
    if (!existsSync(join(root, "scripts/package/manifest.ts"))) return root;
  }
  throw new StackError('there is no project of Bulkhead here. To add it to a Supabase project, run "bulkhead init .".');
}

/** The same, if it has this package's release. */
export function currentProject(): { root: string; manifest: Manifest; release: Release } {
  const root = findProject();
  if (readJournal(root)) throw new StackError('an earlier run was interrupted. Finish it with "bulkhead upgrade".');
  const manifest = readManifest(root);
  const release = manifest && readRelease(root);
  if (!manifest || !release || !isDeepStrictEqual(release.tooling, packageTree())) {
    throw new StackError('the project has another release than this package. Run "bulkhead upgrade" first.');
  }
  return { root, manifest, release };
}

/** Writes, regenerates and reports. Returns the exit status. */
export async function finishMerge(root: string, journal: Journal, signal: AbortSignal): Promise<number> {
  writeChanges(root, journal);
  console.log(describeChanges(journal));
  // Also with conflicts, as the manual is in it.
  for (const args of PREPARE_TOOLING) await runDeno(root, args, signal);
  const isMarked = Object.values(journal.changes).some((text) => CONFLICT_MARKER.test(text ?? ""));
  const failure = isMarked
    ? 'Resolve the conflicts, then run "deno task types" and "deno task openapi".'
    : await regenerate(root, signal);
  endMerge(root);
  if (failure) console.log(`\n${failure}`);
  return failure || Object.keys(journal.conflicts).length > 0 ? 1 : 0;
}

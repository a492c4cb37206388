import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { StackError } from "../stack/errors.ts";
import { TOOLING_DIR } from "../stack/project.ts";
import {
  beginMerge,
  endMerge,
  hasRelease,
  type Journal,
  readJournal,
  regenerate,
  runDeno,
  writeChanges,
} from "./apply.ts";
import { PREPARE_TOOLING } from "./deno-config.ts";
import { packageVersion } from "./files.js";
import { isFrom01, planFrom01 } from "./from-0.1.ts";
import { CONFLICT_MARKER, requireCleanTree } from "./git.ts";
import { Choices, MANIFEST_FILE, readManifest } from "./manifest.ts";
import { type Plan, planMerge } from "./plan.ts";
import { readRelease } from "./release.ts";
import { describeChanges } from "./report.ts";

/** The project that the working directory is in. */
export function findProject(): string {
  for (let root = Deno.cwd(); root !== dirname(root); root = dirname(root)) {
    if (!existsSync(join(root, MANIFEST_FILE)) && !isFrom01(root) && !readJournal(root)) continue;
    if (!existsSync(join(root, "scripts/package/manifest.ts"))) return root;
  }
  throw new StackError('there is no project of Bulkhead here. To add it to a Supabase project, run "bulkhead init .".');
}

async function planUpgrade(root: string): Promise<Plan> {
  const manifest = readManifest(root);
  if (!manifest) return await planFrom01(root);
  if (manifest.version.localeCompare(packageVersion(), "en", { numeric: true }) > 0) {
    throw new StackError(
      `the project has release ${manifest.version}, and this package is the older ${packageVersion()}.`,
    );
  }
  const { base } = readRelease(root);
  const plan = await planMerge(root, { base, migrations: manifest.migrations }, Choices.parse(manifest));
  for (const path of Object.keys(base).filter((path) => existsSync(join(root, path)))) {
    if (CONFLICT_MARKER.test(readFileSync(join(root, path), "utf8"))) {
      plan.conflicts[path] ??= "still has conflict markers";
    }
  }
  return plan;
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

export async function upgrade(args: string[], signal: AbortSignal): Promise<number> {
  const { "dry-run": dryRun } = parseArgs({ args, options: { "dry-run": { type: "boolean" } } }).values;
  const root = findProject();
  const unfinished = readJournal(root);
  if (!dryRun && !unfinished) await requireCleanTree(root);

  const plan = unfinished ?? await planUpgrade(root);
  const isCurrent = !unfinished && Object.keys(plan.changes).length === 0 && hasRelease(root, plan);
  if (dryRun || isCurrent) {
    const closing = isCurrent ? "The project is up to date." : "This was a dry run, and nothing was written.";
    console.log(`${describeChanges(plan)}\n\n${closing}`.trim());
    return Object.keys(plan.conflicts).length > 0 ? 1 : 0;
  }

  if (unfinished) console.log("Finishing the run that was interrupted.\n");
  const status = await finishMerge(root, unfinished ?? beginMerge(root, plan), signal);
  console.log(`\nRead ${TOOLING_DIR}/docs/upgrading.md, review the changes with git and run the tests.`);
  return status;
}

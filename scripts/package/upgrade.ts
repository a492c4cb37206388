import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { declarationPath, modulesIn } from "../modules/module.ts";
import { StackError } from "../stack/errors.ts";
import { TOOLING_DIR } from "../stack/project.ts";
import { beginMerge, hasRelease, readJournal } from "./apply.ts";
import { packageVersion } from "./files.js";
import { planFrom01 } from "./from-0.1.ts";
import { CONFLICT_MARKER, requireCleanTree } from "./git.ts";
import { Choices, type Manifest, readManifest } from "./manifest.ts";
import { planUpgradeSql } from "./plan-sql.ts";
import { type Plan, planMerge } from "./plan.ts";
import { findProject, finishMerge } from "./project.ts";
import { readRelease } from "./release.ts";
import { describeChanges } from "./report.ts";

const DUMP = "supabase/schema.sql";

async function planFiles(root: string, manifest: Manifest): Promise<Plan> {
  if (manifest.version.localeCompare(packageVersion(), "en", { numeric: true }) > 0) {
    throw new StackError(
      `the project has release ${manifest.version}, and this package is the older ${packageVersion()}.`,
    );
  }
  const { base } = readRelease(root);
  const plan = await planMerge(root, { base, migrations: manifest.migrations }, Choices.parse(manifest));
  // Release 0.2 generated it, and nothing keeps it up to date now.
  if (modulesIn(base).length === 0 && existsSync(join(root, DUMP))) plan.changes[DUMP] = null;
  for (const path of Object.keys(base).filter((path) => existsSync(join(root, path)))) {
    if (CONFLICT_MARKER.test(readFileSync(join(root, path), "utf8"))) {
      plan.conflicts[path] ??= "still has conflict markers";
    }
  }
  return plan;
}

async function planUpgrade(root: string, signal: AbortSignal): Promise<Plan> {
  const manifest = readManifest(root);
  const plan = manifest ? await planFiles(root, manifest) : await planFrom01(root);
  const base = manifest ? readRelease(root).base : {};
  // A project from before there was a source has all of its modules in its migrations.
  const added = modulesIn(base).length === 0
    ? []
    : modulesIn(plan.release.base).map(({ name }) => name).filter((name) => !(declarationPath(name) in base));
  await planUpgradeSql(root, plan, { added, signal });
  return plan;
}

export async function upgrade(args: string[], signal: AbortSignal): Promise<number> {
  const { "dry-run": dryRun } = parseArgs({ args, options: { "dry-run": { type: "boolean" } } }).values;
  const root = findProject();
  const unfinished = readJournal(root);
  if (!dryRun && !unfinished) await requireCleanTree(root);

  const plan = unfinished ?? await planUpgrade(root, signal);
  const isCurrent = !unfinished && Object.keys(plan.changes).length === 0 && hasRelease(root, plan);
  if (dryRun || isCurrent) {
    const isSettled = Object.keys(plan.conflicts).length === 0;
    const closing = !isCurrent
      ? "This was a dry run, and nothing was written."
      : isSettled
      ? "The project is up to date."
      : "The project has this release, but its conflicts are not settled.";
    console.log(`${describeChanges(plan)}\n\n${closing}`.trim());
    return isSettled ? 0 : 1;
  }

  if (unfinished) console.log("Finishing the run that was interrupted.\n");
  const status = await finishMerge(root, unfinished ?? beginMerge(root, plan), signal);
  console.log(`\nRead ${TOOLING_DIR}/docs/upgrading.md, review the changes with git and run the tests.`);
  return status;
}

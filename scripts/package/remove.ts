import { isDeepStrictEqual, parseArgs } from "node:util";
import { StackError } from "../stack/errors.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { beginMerge, readJournal } from "./apply.ts";
import { requireCleanTree, trackedFiles } from "./git.ts";
import { Choices, readManifest } from "./manifest.ts";
import { planMerge } from "./plan.ts";
import { readRelease } from "./release.ts";
import { describeChanges } from "./report.ts";
import { TICKETS_DIRECTORIES } from "./tickets.ts";
import { listFiles, packageTree } from "./tree.ts";
import { findProject, finishMerge } from "./upgrade.ts";

const WARNING = `This removes the code of projects, tickets and comments, and adds a migration that drops their tables.
Every row in them is lost in each database to which you apply it, and so is every attached file.`;

export async function remove(args: string[], signal: AbortSignal): Promise<number> {
  const { values, positionals } = parseArgs({ args, options: { yes: { type: "boolean" } }, allowPositionals: true });
  if (positionals.join() !== "tickets") {
    throw new StackError("the one part that can be removed is tickets: bulkhead remove tickets");
  }
  const root = findProject();
  const unfinished = readJournal(root);
  if (unfinished) throw new StackError('an earlier run was interrupted. Finish it with "bulkhead upgrade".');
  const manifest = readManifest(root);
  if (manifest?.tickets === false) {
    console.log("The project has no tickets.");
    return 0;
  }
  const tooling = packageTree();
  const release = manifest && readRelease(root);
  if (!manifest || !release || !isDeepStrictEqual(release.tooling, tooling)) {
    throw new StackError('the project has another release than this package. Run "bulkhead upgrade" first.');
  }

  const removal = (tooling["supabase/removals/tickets.sql"] ?? "").replace(/\bprofiles\b/g, manifest.profilesTable);
  const plan = await planMerge(
    root,
    { base: release.base, migrations: manifest.migrations },
    { ...Choices.parse(manifest), tickets: false },
    { [`${MIGRATIONS_DIR}/0_tickets_remove.sql`]: removal },
  );
  // The user's own work on tickets would no longer compile. It goes too, but only if git has it.
  const edited = TICKETS_DIRECTORIES.flatMap((directory) => listFiles(root, directory)).filter((path) =>
    plan.changes[path] !== null
  );
  if (edited.length > 0) await requireCleanTree(root);
  for (const path of edited.length > 0 ? await trackedFiles(root, edited) : []) {
    plan.changes[path] = null;
    plan.notes[path] = "had changes of yours, which remain in git";
  }

  console.log(`${WARNING}\n`);
  if (!values.yes) {
    console.log(`${describeChanges(plan)}\n`);
    if (!Deno.stdin.isTerminal() || !confirm("Go on?")) {
      throw new StackError("nothing was written. Pass --yes to go on.");
    }
  }
  return await finishMerge(root, beginMerge(root, plan), signal);
}

import { parseArgs } from "node:util";
import { compile } from "../migration/compile.ts";
import type { Script } from "../migration/parse.ts";
import { migrationScripts, readMigrationTree } from "../migration/project-migrations.ts";
import { type Module, MODULES_DIR, modulesIn } from "../modules/module.ts";
import { isAmong, isPart, knownNames, ownerOf, requireNeeds } from "../modules/selection.ts";
import { readSource, REMOVAL_FILE } from "../modules/source.ts";
import { StackError } from "../stack/errors.ts";
import { beginMerge } from "./apply.ts";
import { requireCleanTree, trackedFiles } from "./git.ts";
import { Choices, type Manifest } from "./manifest.ts";
import { refuse } from "./obstacles.ts";
import { planMigration } from "./plan-sql.ts";
import { type Plan, planIndexes, planMerge } from "./plan.ts";
import { currentProject, finishMerge } from "./project.ts";
import { describeChanges, explained, section } from "./report.ts";
import { listFiles, packageTree, type Tree } from "./tree.ts";

/** Otherwise a table that is missing from the source by mistake would be dropped too. */
async function requireCompiled(root: string, source: Tree, manifest: Manifest, signal: AbortSignal): Promise<void> {
  const { migration, problems } = await compile(source, migrationScripts(readMigrationTree(root), manifest), {
    signal,
  });
  if (!migration && problems.length === 0) return;
  throw new StackError(
    `nothing was written, because ${MODULES_DIR} has changes. Run "deno task migration NAME" first.`,
  );
}

/** The user's own work on a module would no longer compile. It goes too, but only if git has it. */
async function planOwnWork(root: string, plan: Plan, modules: Module[], removed: Module[]): Promise<void> {
  const edited = listFiles(root).filter((path) => plan.changes[path] !== null)
    .filter((path) => removed.some((module) => module === ownerOf(path, modules)));
  if (edited.length === 0) return;
  await requireCleanTree(root);
  for (const path of await trackedFiles(root, edited)) {
    plan.changes[path] = null;
    plan.notes[path] = "had work of yours, which remains in git";
  }
  planIndexes(root, plan);
}

export async function remove(args: string[], signal: AbortSignal): Promise<number> {
  const { values, positionals } = parseArgs({ args, options: { yes: { type: "boolean" } }, allowPositionals: true });
  if (positionals.length === 0) throw new StackError("remove takes a module: bulkhead remove tickets");
  const { root, manifest, release } = currentProject();
  const source = readSource(root);
  const modules = modulesIn(source);
  const names = knownNames(positionals, [...modulesIn(packageTree()), ...modules]);
  const kept = modules.filter((module) => !isPart(module) && !names.includes(module.name)).map(({ name }) => name);
  const removed = modules.filter((module) => !isAmong(module, kept));
  if (removed.length === 0) {
    console.log(`The project has no ${names.join(" and no ")}.`);
    return 0;
  }
  requireNeeds(kept, modules);

  const choices = { ...Choices.parse(manifest), modules: manifest.modules.filter((name) => !names.includes(name)) };
  const plan = await planMerge(root, { base: release.base, migrations: manifest.migrations }, choices);
  refuse(explained(plan.conflicts));
  await planOwnWork(root, plan, modules, removed);

  const title = "This removes the code, and adds a migration. In each database to which you apply it, these are lost:";
  console.log(`${section(title, removed.map(({ name, data }) => `${name}: ${data}`))}\n`);
  if (!values.yes) {
    console.log(`${describeChanges(plan)}\n`);
    if (!Deno.stdin.isTerminal() || !confirm("Go on?")) {
      throw new StackError("nothing was written. Pass --yes to go on.");
    }
  }

  const removal = removed.toReversed().flatMap(({ name }): Script[] => {
    const path = `${MODULES_DIR}/${name}/${REMOVAL_FILE}`;
    return path in source ? [{ path, text: source[path] ?? "" }] : [];
  });
  await planMigration(root, plan, `remove_${names.join("_")}`, { removal, signal });
  await requireCompiled(root, source, manifest, signal);
  return await finishMerge(root, beginMerge(root, plan), signal);
}

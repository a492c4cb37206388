import { parseArgs } from "node:util";
import { modulesIn } from "../modules/module.ts";
import { knownNames, requireNeeds } from "../modules/selection.ts";
import { readSource } from "../modules/source.ts";
import { StackError } from "../stack/errors.ts";
import { beginMerge } from "./apply.ts";
import { Choices } from "./manifest.ts";
import { blockedPath, obstaclesToAdding, refuse } from "./obstacles.ts";
import { planMigration, sourceAfter } from "./plan-sql.ts";
import { planMerge } from "./plan.ts";
import { currentProject, finishMerge } from "./project.ts";
import { render } from "./render.ts";
import { explained, section } from "./report.ts";
import { filterTree, packageTree } from "./tree.ts";

export async function add(args: string[], signal: AbortSignal): Promise<number> {
  const { positionals } = parseArgs({ args, allowPositionals: true });
  if (positionals.length === 0) throw new StackError("add takes a module: bulkhead add billing");
  const available = modulesIn(packageTree());
  const named = knownNames(positionals, available);
  const { root, manifest, release } = currentProject();
  const names = named.filter((name) => !manifest.modules.includes(name));
  if (names.length === 0) {
    console.log(`The project has ${named.join(" and ")} already.`);
    return 0;
  }

  const choices = { ...Choices.parse(manifest), modules: [...manifest.modules, ...names].sort() };
  requireNeeds(choices.modules, available);
  const had = render(release.tooling, manifest);
  const files = filterTree(render(release.tooling, choices), (path) => !(path in had));
  refuse(Object.keys(files).flatMap((path) => blockedPath(root, path) ?? []));
  refuse(obstaclesToAdding(root, names, files));
  const plan = await planMerge(root, { base: release.base, migrations: manifest.migrations }, choices);
  refuse(explained(plan.conflicts));

  const before = modulesIn(readSource(root)).map(({ name }) => name);
  const added = modulesIn(sourceAfter(root, plan)).filter(({ name }) => !before.includes(name));
  await planMigration(root, plan, `add_${names.join("_")}`, { added: added.map(({ name }) => name), signal });
  const status = await finishMerge(root, beginMerge(root, plan), signal);
  for (const advice of section("\nTo set it up, read:", added.flatMap(({ docs }) => docs))) console.log(advice);
  return status;
}

// The SQL half of a plan: the migration that takes the project's databases to the merged source.
import { carryOverrides } from "../migration/carry.ts";
import { compile, type CompileOptions } from "../migration/compile.ts";
import { mergeOverride, type Override } from "../migration/differences.ts";
import { isFunction } from "../migration/facts.ts";
import { migrationScripts, nextMigrationPath, readMigrationTree } from "../migration/project-migrations.ts";
import { describeOverride, SETTLING } from "../migration/report.ts";
import { MODULES_DIR } from "../modules/module.ts";
import { isModuleFile, readSource } from "../modules/source.ts";
import { StackError } from "../stack/errors.ts";
import { MIGRATIONS_DIR } from "../stack/project.ts";
import { CONFLICT_MARKER } from "./git.ts";
import { type Manifest, MANIFEST_FILE, parseManifest } from "./manifest.ts";
import { type Plan, readProjectFile, record } from "./plan.ts";
import type { Tree } from "./tree.ts";

function afterPlan(tree: Tree, { changes }: Plan, belongs: (path: string) => boolean): Tree {
  const entries = Object.entries({ ...tree, ...changes }).filter(([path]) => belongs(path));
  return Object.fromEntries(
    entries.flatMap(([path, text]) => text === null ? [] : [[path, text.replaceAll("\r\n", "\n")]]),
  );
}

export const sourceAfter = (root: string, plan: Plan): Tree => afterPlan(readSource(root), plan, isModuleFile);

const migrationsAfter = (root: string, plan: Plan): Tree =>
  afterPlan(readMigrationTree(root), plan, (path) => path.startsWith(`${MIGRATIONS_DIR}/`));

const manifestAfter = (root: string, plan: Plan): Manifest =>
  parseManifest(plan.changes[MANIFEST_FILE] ?? readProjectFile(root, MANIFEST_FILE) ?? "");

/** For `add` and `remove`, which write nothing unless the migration can be made. */
export async function planMigration(root: string, plan: Plan, name: string, options: CompileOptions): Promise<void> {
  const existing = migrationsAfter(root, plan);
  const scripts = migrationScripts(existing, manifestAfter(root, plan));
  const { migration, problems } = await compile(sourceAfter(root, plan), scripts, options);
  if (problems.length > 0) throw new StackError(`nothing was written, because of these:\n${problems.join("\n")}`);
  if (migration) plan.changes[nextMigrationPath(existing, name)] = migration;
}

function addLine(byPath: Record<string, string>, path: string, text: string): void {
  const earlier = byPath[path];
  if (!earlier?.includes(text)) byPath[path] = earlier ? `${earlier}\n    ${text}` : text;
}

/** The migrations that a project of 0.1 is given may undo an override, and then only this tells the next upgrade. */
function reminderOf(override: Override): string {
  const text = `${describeOverride(override)}\n${override.theirs?.definition ?? ""}`.trim();
  return `\n${"<".repeat(7)} yours\n${text.replace(/^/gm, "-- ")}\n${"=".repeat(7)}\n${">".repeat(7)} bulkhead\n`;
}

async function planUpgradeMigration(root: string, plan: Plan, options: CompileOptions): Promise<string | undefined> {
  const manifest = manifestAfter(root, plan);
  const [before, after] = [readMigrationTree(root), migrationsAfter(root, plan)];
  const isMarked = (): boolean => Object.values(sourceAfter(root, plan)).some((text) => CONFLICT_MARKER.test(text));
  const compileOn = (tree: Tree) => compile(sourceAfter(root, plan), migrationScripts(tree, manifest), options);
  if (isMarked()) return "the source has conflict markers";

  // On the migrations that the project had, because those that a project of 0.1 is given replace functions too.
  const first = migrationScripts(before, manifest).some(({ isHandWritten }) => isHandWritten)
    ? await compileOn(before)
    : undefined;
  const [source, overrides] = [sourceAfter(root, plan), first?.overrides ?? []];
  const toCarry = [];
  for (const override of overrides) {
    // Markers go only into a file that this upgrade changes. Any other may hold the user's resolution of them.
    const isClean = !CONFLICT_MARKER.test(await mergeOverride(override) ?? "");
    if (isClean || override.file in plan.changes) toCarry.push(override);
  }
  const { texts, carried } = await carryOverrides(source, toCarry);
  const gainsHistory = Object.keys(after).length > Object.keys(before).length;
  for (const override of overrides) {
    const { file, id, migration } = override;
    if (carried.includes(id)) addLine(plan.notes, file, `now has your version of the ${id}, from ${migration}`);
    else addLine(plan.conflicts, file, `${describeOverride(override)}. ${SETTLING}`);
    const isMerged = override.theirs && isFunction(override.source);
    if (gainsHistory && !isMerged && file in source) texts[file] = (texts[file] ?? source[file]) + reminderOf(override);
  }
  for (const [path, text] of Object.entries(texts)) record(root, plan, path, { text });
  if (isMarked()) return "the source has conflict markers";

  const { migration, problems } = carried.length === 0 && !gainsHistory && first || await compileOn(after);
  if (migration) plan.changes[nextMigrationPath(after, "bulkhead_upgrade")] = migration;
  // Overrides are listed by their files already.
  const others = problems.filter((problem) => !problem.endsWith(SETTLING)).join("\n");
  if (others) return `\n${others.replace(/^/gm, "    ")}`;
  return problems.length > 0 ? "the source differs from a migration of yours" : undefined;
}

/** What keeps the migration from being made is a conflict, and the files are merged all the same. */
export async function planUpgradeSql(root: string, plan: Plan, options: CompileOptions): Promise<void> {
  console.error("Comparing the SQL source with the migrations");
  const obstacle = await planUpgradeMigration(root, plan, options).catch((error) => {
    if (!(error instanceof StackError)) throw error;
    return error.message;
  });
  if (obstacle === undefined) return;
  plan.conflicts[MODULES_DIR] =
    `no migration was written. Settle this, then run "deno task migration NAME": ${obstacle}`;
}

// Sorts each difference between the source and the migrations by who caused it.
import { mergeText } from "../package/git.ts";
import type { BuiltSource } from "./build-source.ts";
import { ancestorsOf, type Fact, idsThatDiffer, isFunction, isSame } from "./facts.ts";
import type { History } from "./history.ts";
import { kindOf } from "./parse.ts";

/** Something of the source that a hand-written migration has changed or dropped. */
export interface Override {
  id: string;
  migration: string;
  /** What the source last compiled to, what the migration made of it, and what the source says now. */
  base?: Fact;
  theirs?: Fact;
  source?: Fact;
}

export interface Differences {
  /** The ids of what has to be made, changed or dropped. */
  due: string[];
  overrides: Override[];
}

const isData = (fact?: Fact): boolean => ["row", "value", "comment"].includes(fact?.kind ?? "");

/** A function that code makes may depend on the database, as on the schema that has an extension. */
export function isMadeByCode({ facts, writers }: BuiltSource, id: string): boolean {
  const [first] = writers.get(id) ?? [];
  return isFunction(facts.get(id)) && first !== undefined && kindOf(first) !== "CreateFunctionStmt";
}

/** The function with both the migration's changes and the source's, which may hold conflict markers. */
export async function mergeOverride({ base, theirs, source }: Override): Promise<string | undefined> {
  if (!theirs || !source || !isFunction(source)) return undefined;
  return await mergeText(base?.definition ?? "", theirs.definition, source.definition);
}

async function isInSource(override: Override): Promise<boolean> {
  return override.source !== undefined && await mergeOverride(override) === override.source.definition;
}

/** With `overwrite` the source wins over every override, and with `dropsData` over those of what it no longer has. */
export async function compare(
  built: BuiltSource,
  history: History,
  { overwrite, dropsData }: { overwrite: boolean; dropsData: boolean },
): Promise<Differences> {
  const { current, compiled, editors } = history;
  const differences: Differences = { due: [], overrides: [] };
  const isEdited = (id: string): boolean => !isSame(current.get(id), compiled.get(id));
  const isTheirs = (id: string): boolean => !built.facts.has(id) && !compiled.has(id);
  const isGone = (id: string): boolean => built.facts.has(id) && !current.has(id) && isEdited(id);

  for (const id of idsThatDiffer(built.facts, current)) {
    const [base, theirs, source] = [compiled.get(id), current.get(id), built.facts.get(id)];
    const ancestors = ancestorsOf(id, built.facts, current);
    if (theirs && isMadeByCode(built, id)) continue;
    // What a hand-written migration has made is its own, with all that the source's functions have put on it.
    if (!source && (!base || ancestors.some((each) => current.has(each) && isTheirs(each)))) continue;
    if (!source && isOnPlatformTable(id, history)) continue;

    const goneWith = ancestors.findLast(isGone);
    if (goneWith && (!overwrite || isData(built.facts.get(goneWith)))) continue;
    if (isEdited(id) && isData(source) && isSame(source, base) && !goneWith) continue;
    const override = { id, migration: editors.get(id) ?? "a step", base, theirs, source };
    if (!isEdited(id) || overwrite || dropsData && !source || await isInSource(override)) differences.due.push(id);
    else differences.overrides.push(override);
  }
  return differences;
}

/** Such as a bucket, which SQL may make but not delete. */
function isOnPlatformTable(id: string, { current }: History): boolean {
  const row = [id, ...ancestorsOf(id, current)].map((each) => current.get(each)).find((fact) => fact?.kind === "row");
  return row !== undefined && !current.has(row.parent ?? "");
}

// Why a migration cannot be written, in words that name the file and the way out.
import { MODULES_DIR } from "../modules/module.ts";
import type { BuiltSource } from "./build-source.ts";
import type { Outcome } from "./converge.ts";
import type { Override } from "./differences.ts";
import { ancestorsOf, type Facts } from "./facts.ts";
import { fileThatHad } from "./migration-file.ts";
import type { Script } from "./parse.ts";

export interface Sides {
  built: BuiltSource;
  current: Facts;
  migrations: Script[];
}

/** What a `create` or an `insert` says when it runs a second time, which tells nothing new. */
const ALREADY_THERE = ["42P07", "42710", "42701", "23505"];

/** The source file that has this fact, or last had it. */
export function fileOf(id: string, { built, current, migrations }: Sides): string {
  const line = [id, ...ancestorsOf(id, built.facts, current)].filter((each) => !each.startsWith("schema "));
  const isRow = line.some((each) => each.startsWith("row of ")) && !built.facts.has(id);
  const word = isRow ? /'.*?'/.exec(id)?.[0] : /[\w$]+\.[\w$]+/.exec(line.at(-1) ?? "")?.[0];
  const makes = (text: string): boolean =>
    isRow
      ? text.includes(word ?? id)
      : new RegExp(`^create [\\w ]* ${word?.replace(/[.$]/g, "\\$&")}\\b`, "mi").test(text);
  const present = (isRow ? [] : line).map((each) => built.writers.get(each)?.[0]?.path).find(Boolean);
  return present ?? fileThatHad(migrations, makes) ?? MODULES_DIR;
}

export function describeOverride({ id, migration, theirs }: Override): string {
  return `${migration} ${theirs ? "has its own version of" : "drops"} the ${id}`;
}

export const SETTLING =
  "Make the source say the same, or edit it as you want it and pass --overwrite to the migration task.";

function describeDifference(id: string, { built, current }: Sides): string {
  const [source, migrated] = [built.facts.get(id), current.get(id)];
  if (!source) return `the ${id} is only in the migrations`;
  if (!migrated) return `the ${id} is only in the source`;
  const both = `${source.definition} in the source, and ${migrated.definition} in the migrations`;
  return `the ${id} ${both.includes("\n") ? "differs" : `is ${both}`}`;
}

export function problemsOf({ due, failures, damaged }: Outcome, conflicts: Override[], sides: Sides): string[] {
  const topmost = (ids: string[]): string[] =>
    ids.filter((id) => !ancestorsOf(id, sides.built.facts, sides.current).some((parent) => ids.includes(parent)));
  const indented = (lines: string[], advice: string): string[] =>
    lines.length > 0
      ? [[...lines.map((line) => `  ${line.replaceAll("\n", "\n    ")}`), advice].join("\n").trimEnd()]
      : [];
  const failed = [...failures].filter(([, { code }]) => due.length === 0 || !ALREADY_THERE.includes(code));
  return [
    ...indented(failed.map(([place, { message }]) => `${place}: ${message}`), ""),
    ...indented(
      topmost(due).map((id) => `${fileOf(id, sides)}: ${describeDifference(id, sides)}`),
      `A change to a table or to rows needs a step that makes it: ${MODULES_DIR}/<module>/steps/<date>_<name>.sql.`,
    ),
    ...indented(conflicts.map((each) => `${fileOf(each.id, sides)}: ${describeOverride(each)}`), SETTLING),
    ...indented(
      topmost(damaged).map((id) => `it would change the ${id}, which rests on a hand-written migration`),
      "Put that in the source, or pass --overwrite to the migration task and repeat it in a later migration.",
    ),
  ];
}

// Why a migration cannot be written, in words that name the file and the way out.
import { MODULES_DIR } from "../modules/module.ts";
import type { BuiltSource } from "./build-source.ts";
import type { Outcome } from "./converge.ts";
import type { Override } from "./differences.ts";
import { ancestorsOf, type Facts } from "./facts.ts";
import { isGenerated, sectionsOf } from "./migration-file.ts";
import type { Script } from "./parse.ts";

export interface Sides {
  built: BuiltSource;
  current: Facts;
  migrations: Script[];
}

/** What a `create` or an `insert` says when it runs a second time, which tells nothing new. */
const ALREADY_THERE = ["42P07", "42710", "42701", "23505"];

/** The source file that has this fact, or last had it. */
export function fileOf(id: string, { built, current, migrations }: Sides): string | undefined {
  const line = [id, ...ancestorsOf(id, built.facts, current)].filter((each) => !each.startsWith("schema "));
  const own = built.writers.get(id)?.[0]?.path;
  // The outermost that is gone: a row goes by its key, and anything else by its name.
  const gone = line.findLast((each) => current.has(each) && !built.facts.has(each)) ?? "";
  const [key, name] = [
    /^row of .*?('.*?')/.exec(gone)?.[1],
    /^(?:[a-z]+ ){1,2}?("[^"]+"|[\w$.]+)(?: on |\(|$)/.exec(gone)?.[1],
  ];
  const creation = new RegExp(`^create [\\w ]* ${name?.replace(/\W/g, "\\$&")}(?![\\w$])`, "mi");
  const had = migrations.filter(({ text }) => isGenerated(text)).flatMap(sectionsOf)
    .findLast(({ text }) => key ? text.includes(key) : name && creation.test(text))?.path;
  return own ?? had ?? line.map((each) => built.writers.get(each)?.[0]?.path).find(Boolean);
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
  if (source.kind === "row") return `the ${id} is there a different number of times`;
  const [ours, theirs] = [source.definition.split("\n"), migrated.definition.split("\n")];
  const at = Math.max(ours.findIndex((line, index) => line !== theirs[index]), 0);
  const both = `${ours[at]?.trim() || "plain"} in the source, and ${theirs[at]?.trim() || "plain"} in the migrations`;
  const cause = source.kind === "view" ? ". For `select *`, put a new column last in its table, as a step does" : "";
  return `the ${id} ${ours.length > 1 ? "has" : "is"} ${both}${cause}`;
}

const NEEDS_STEP =
  `A change to a table, a type in use or a row needs a step that makes it, in ${MODULES_DIR}/<module>/steps/.
A new row needs none if it has an insert of its own.`;

export function problemsOf(
  { due, failures, damaged }: Outcome,
  conflicts: Override[],
  sides: Sides,
  remedy = NEEDS_STEP,
): string[] {
  const place = (id: string): string => fileOf(id, sides) ?? MODULES_DIR;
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
      topmost(due).map((id) => `${place(id)}: ${describeDifference(id, sides)}`),
      remedy,
    ),
    ...indented(conflicts.map((each) => `${place(each.id)}: ${describeOverride(each)}`), SETTLING),
    ...indented(
      topmost(damaged).map((id) => `it would change the ${id}, which rests on a hand-written migration`),
      "Put that in the source, or pass --overwrite to the migration task and repeat it in a later migration.",
    ),
  ];
}

// What has to run although no comparison of facts says so: steps, and statements that leave no trace.
import { basename } from "node:path";
import { stepFiles } from "../modules/source.ts";
import type { Tree } from "../package/tree.ts";
import { StackError } from "../stack/errors.ts";
import type { BuiltSource } from "./build-source.ts";
import { isMadeByCode } from "./differences.ts";
import { hashOfStep, sectionsOf, stepsIn } from "./migration-file.ts";
import { kindOf, meaningOf, parseScript, type Script, type Statement } from "./parse.ts";

/** A step that has moved with its module is still the one that ran. */
export function pendingSteps(source: Tree, migrations: Script[]): Script[] {
  const taken = migrations.flatMap((migration) =>
    stepsIn(migration.text).map(([path, hash]) => ({ path, hash, migration }))
  );
  const gone = taken.filter(({ path }) => !(path in source));
  return stepFiles(source).filter((step) => {
    const hash = hashOfStep(step);
    const earlier = taken.find(({ path }) => path === step.path) ??
      gone.find(({ path }) => basename(path) === basename(step.path));
    if (earlier && earlier.hash !== hash) {
      throw new StackError(
        `${step.path} has changed since ${earlier.migration.path} took it. Restore it, and write a new step.`,
      );
    }
    const twin = earlier ? undefined : gone.find((each) => each.hash === hash);
    if (twin) {
      throw new StackError(
        `${step.path} is ${twin.path} under another name, and ${twin.migration.path} has run that. Give it its name ` +
          "back or delete it. To run it a second time, keep both files.",
      );
    }
    return !earlier;
  });
}

const slotOf = (statement: Statement): string => `${basename(statement.path)} ${kindOf(statement)}`;

/**
 * A statement that leaves no trace on an empty database, such as a backfill, runs when its text is new. An earlier text
 * is new again if its file has since had one of the same kind that is now gone, as that may have been its edit.
 */
export function unrecordedStatements(
  built: BuiltSource,
  earlier: Script[],
  isAdded: (path: string) => boolean,
): Statement[] {
  const recorded = new Set([...built.writers].flatMap(([id, writers]) => isMadeByCode(built, id) ? [] : writers));
  const inSource = new Set(built.statements.map(meaningOf));
  const past = earlier.flatMap((script, run) =>
    sectionsOf(script).flatMap(({ path, text }) => parseScript(path, text))
      .map((each) => ({ run, meaning: meaningOf(each), slot: slotOf(each) }))
  );
  const isNew = (statement: Statement): boolean => {
    const own = meaningOf(statement);
    const last = past.findLast(({ meaning }) => meaning === own);
    return !last ||
      past.some(({ run, meaning, slot }) => run > last.run && slot === slotOf(statement) && !inSource.has(meaning));
  };
  return built.statements.filter((each) => !recorded.has(each) && (isAdded(each.path) || isNew(each)));
}

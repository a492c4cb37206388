// Brings the migrated database to what the source makes: steps, then drops, then the source's own statements.
import type { BuiltSource } from "./build-source.ts";
import { compare, type Differences } from "./differences.ts";
import { type Draft, type Failure, isReplaceable } from "./draft.ts";
import { ancestorsOf, type Fact, type FactReader, idsThatDiffer, isSame } from "./facts.ts";
import type { History } from "./history.ts";
import { kindOf, placeOf, type Statement } from "./parse.ts";

export interface Work {
  /** Each step's statements. */
  steps: Statement[][];
  /** Statements of the source that must run although no fact says so. */
  unrecorded: Statement[];
  overwrite: boolean;
  /** Tables and rows that the source no longer has may be dropped. */
  dropsData: boolean;
}

export interface Outcome extends Differences {
  /** Why a step or a statement that is still due has failed, by its place. */
  failures: Map<string, Failure>;
  /** A person's own work that the source's statements have changed. */
  damaged: string[];
  leaves: string[];
}

/** A statement can undo what a later one did, as protect_tenant_table does to grants, which takes another pass. */
const MAX_PASSES = 6;

export async function converge(
  { built, history, reader, draft }: { built: BuiltSource; history: History; reader: FactReader; draft: Draft },
  work: Work,
): Promise<Outcome> {
  const { overwrite, dropsData } = work;
  const [steps, unrecorded, start] = [[...work.steps], new Set(work.unrecorded), history.current];
  const [failures, damaged, leaves] = [new Map<string, Failure>(), new Set<string>(), new Set<string>()];
  const isCompiled = ({ id }: Fact): boolean => isSame(history.current.get(id), history.compiled.get(id));
  const isRemade = (fact: Fact): boolean =>
    isReplaceable(fact) && (isCompiled(fact) || overwrite && built.facts.has(fact.id));

  async function advance(): Promise<void> {
    const facts = await reader.all();
    for (const fact of facts.values()) {
      const { id, kind, parent } = fact;
      if (kind === "row" && !start.has(id) && !built.facts.has(id)) leaves.add(id);
      // A row that a remove.sql has updated is meant to stay.
      const isUpdated = kind === "value" && !isSame(fact, start.get(id));
      if (dropsData && isUpdated && parent && !built.facts.has(parent)) leaves.add(parent);
    }
    history.advance(facts, undefined, [...leaves]);
  }

  /** A step that fails waits for the next pass, as it may need something new of the source. */
  async function runSteps(): Promise<void> {
    for (const step of [...steps]) {
      const failure = await draft.attempt(async () => {
        for (const statement of step) {
          const failure = await draft.run(statement.text, statement.path);
          if (!failure) continue;
          failures.set(placeOf(statement), { ...failure, code: "" });
          return failure;
        }
        return undefined;
      });
      if (failure) break;
      steps.shift();
      await advance();
    }
  }

  async function dropLeftovers(due: string[]): Promise<void> {
    const leftovers = due.filter((id) => !built.facts.has(id)).flatMap((id) => history.current.get(id) ?? [])
      .filter((fact) => dropsData || isReplaceable(fact) && !staysWithParent(fact, due));
    const failure = leftovers.length > 0 ? await draft.drop(leftovers, isRemade) : undefined;
    if (failure) failures.set("Cannot drop what the source no longer has", failure);
  }

  /** A table that is due to go keeps its policies until a step drops it. */
  function staysWithParent({ id }: Fact, due: string[]): boolean {
    return ancestorsOf(id, history.current).some((parent) => {
      const fact = history.current.get(parent);
      return fact && due.includes(parent) && !built.facts.has(parent) && !isReplaceable(fact);
    });
  }

  async function rerunWriters(due: string[]): Promise<void> {
    const wanted = new Set(due.filter((id) => built.facts.has(id)));
    for (const statement of built.statements) {
      const made = [...wanted].filter((id) => built.writers.get(id)?.includes(statement));
      if (made.length === 0 && !unrecorded.has(statement)) continue;
      const outdated = made.filter((id) => built.writers.get(id)?.[0] === statement)
        .flatMap((id) => history.current.get(id) ?? []).filter(isReplaceable);
      const failure = await draft.rerun(statement, outdated, isRemade);
      if (failure) failures.set(placeOf(statement), failure);
      else unrecorded.delete(statement);
      // A call can also do the work of later ones, as when it goes through all tables that there are.
      if (failure || !["SelectStmt", "DoStmt"].includes(kindOf(statement))) continue;
      for (const fact of await reader.recent(true)) if (isSame(fact, built.facts.get(fact.id))) wanted.delete(fact.id);
    }
  }

  function noteDamage(before: History["current"], ownWork: Set<string>): void {
    for (const id of idsThatDiffer(before, history.current)) {
      const { kind, parent } = history.current.get(id) ?? {};
      const opensOwnColumn = kind === "grant" && ownWork.has(parent ?? "") && !built.facts.has(id);
      if (ownWork.has(id) || opensOwnColumn) damaged.add(id);
    }
  }

  for (let pass = 1, previous = "";; pass++) {
    const lastFailures = new Map(failures);
    failures.clear();
    await runSteps();
    const differences = await compare(built, history, work);
    const { due } = differences;
    const state = JSON.stringify([due, steps.length, unrecorded.size]);
    const isDone = due.length + steps.length + unrecorded.size === 0;
    if (isDone || state === previous || pass > MAX_PASSES) {
      const remaining = new Map(isDone ? [] : [...lastFailures, ...failures]);
      return { ...differences, failures: remaining, damaged: [...damaged], leaves: [...leaves] };
    }
    previous = state;
    failures.clear();

    const before = history.current;
    const ownWork = new Set(
      idsThatDiffer(before, history.compiled).filter((id) =>
        history.editors.has(id) && !due.includes(id) && !isSame(before.get(id), built.facts.get(id))
      ),
    );
    if (steps.length === 0) await dropLeftovers(due);
    await advance();
    // A drop can take along what has to be made again.
    await rerunWriters((await compare(built, history, work)).due);
    await advance();
    noteDamage(before, ownWork);
  }
}

// Brings the migrated database to what the source makes: steps, then drops, then the source's own statements.
import type { BuiltSource } from "./build-source.ts";
import { finderOf } from "./dangling.ts";
import { compare, type Differences } from "./differences.ts";
import { type Draft, type Failure, isReplaceable } from "./draft.ts";
import { ancestorsOf, type Fact, type FactReader, type Facts, idsThatDiffer, isSame } from "./facts.ts";
import type { History } from "./history.ts";
import { kindOf, placeOf, type Script, type Statement } from "./parse.ts";

export interface Work {
  steps: (Script & { statements: Statement[] })[];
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
const MAX_PASSES = 5;
const LATE_STEP = /\.after\.sql$/i;
const WAIT_FOR_SOURCE = "A step that needs something new of the source must have a name that ends in .after.sql.";

export class Convergence {
  private readonly failures = new Map<string, Failure>();
  private readonly damaged = new Set<string>();
  private readonly leaves = new Set<string>();
  private readonly unrecorded: Set<Statement>;
  private readonly start: Facts;

  constructor(
    private readonly built: BuiltSource,
    private readonly history: History,
    private readonly reader: FactReader,
    private readonly draft: Draft,
    private readonly work: Work,
  ) {
    this.unrecorded = new Set(work.unrecorded);
    this.start = history.current;
  }

  async run(): Promise<Outcome> {
    const { steps } = this.work;
    const firstLate = steps.findIndex(({ path }) => LATE_STEP.test(path));
    for (const [index, step] of steps.entries()) {
      if (index === firstLate) await this.pass({ drops: false });
      const failure = await this.runStep(step, firstLate === -1 || index < firstLate);
      if (failure) return this.outcome({ ...await this.compare(), due: [] }, new Map([failure]));
    }

    let differences = await this.compare();
    for (let pass = 0; pass < MAX_PASSES && differences.due.length + this.unrecorded.size > 0; pass++) {
      const before = differences.due.join();
      await this.pass({ drops: true });
      differences = await this.compare();
      if (differences.due.join() === before) break;
    }
    return this.outcome(differences, differences.due.length + this.unrecorded.size > 0 ? this.failures : new Map());
  }

  private outcome(differences: Differences, failures: Outcome["failures"]): Outcome {
    return { ...differences, failures, damaged: [...this.damaged], leaves: [...this.leaves] };
  }

  private compare(): Promise<Differences> {
    return compare(this.built, this.history, this.work);
  }

  private async advance(): Promise<void> {
    const facts = await this.reader.all();
    for (const fact of facts.values()) {
      const { id, kind, parent } = fact;
      if (kind === "row" && !this.start.has(id) && !this.built.facts.has(id)) this.leaves.add(id);
      // A row that a remove.sql has updated is meant to stay.
      const isUpdated = kind === "value" && !isSame(fact, this.start.get(id));
      if (this.work.dropsData && isUpdated && parent && !this.built.facts.has(parent)) this.leaves.add(parent);
    }
    this.history.advance(facts, undefined, [...this.leaves]);
  }

  private async runStep(step: Work["steps"][number], isEarly: boolean): Promise<[string, Failure] | undefined> {
    for (const statement of step.statements) {
      const failure = await this.draft.run(statement.text, statement.path);
      if (!failure) continue;
      const advice = isEarly && failure.message.includes("does not exist") ? `\n${WAIT_FOR_SOURCE}` : "";
      return [placeOf(statement), { code: "", message: failure.message + advice }];
    }
    await this.advance();
    if (!isEarly || this.work.dropsData) return undefined;

    // The tables here are empty, so a step can pass without reaching what it would miss in a real database.
    const { current, compiled } = this.history;
    const missing = [...this.built.facts.values()].filter(({ id }) =>
      !current.has(id) && !compiled.has(id) && !this.start.has(id)
    );
    const used = finderOf(missing, new Map([...this.start, ...current]))(step.text);
    return used
      ? [step.path, { code: "", message: `it names ${used}, which is not there yet.\n${WAIT_FOR_SOURCE}` }]
      : undefined;
  }

  private async pass({ drops }: { drops: boolean }): Promise<void> {
    const { built, history } = this;
    const [before, { due }] = [history.current, await this.compare()];
    const ownWork = new Set(
      idsThatDiffer(before, history.compiled)
        .filter((id) => history.editors.has(id) && !due.includes(id) && !isSame(before.get(id), built.facts.get(id))),
    );
    this.failures.clear();
    if (drops) await this.dropLeftovers(due);
    await this.advance();
    // A drop can take along what has to be made again.
    await this.rerunWriters((await this.compare()).due);
    await this.advance();

    for (const id of idsThatDiffer(before, history.current)) {
      const { kind, parent } = history.current.get(id) ?? {};
      const opensOwnColumn = kind === "grant" && ownWork.has(parent ?? "") && !built.facts.has(id);
      if (ownWork.has(id) || opensOwnColumn) this.damaged.add(id);
    }
  }

  /** Whether it may be dropped along with something else, because the source makes it again or has given it up. */
  private readonly mayGo = (fact: Fact): boolean => {
    const isCompiled = isSame(this.history.current.get(fact.id), this.history.compiled.get(fact.id));
    return isReplaceable(fact) && (isCompiled || this.work.overwrite && this.built.facts.has(fact.id));
  };

  private async dropLeftovers(due: string[]): Promise<void> {
    const { current } = this.history;
    const leftovers = due.filter((id) => !this.built.facts.has(id)).flatMap((id) => current.get(id) ?? []);
    // A table that is due to go keeps its policies until a step drops it.
    const staying = this.work.dropsData ? [] : leftovers.filter((fact) => !isReplaceable(fact));
    const going = leftovers.filter(({ id }) =>
      !staying.some((kept) => [id, ...ancestorsOf(id, current)].includes(kept.id))
    );
    const failure = going.length > 0 ? await this.draft.drop(going, this.mayGo) : undefined;
    if (failure) this.failures.set("Cannot drop what the source no longer has", failure);
    await this.rerunCallsThatDelete(staying.filter(({ kind }) => kind === "row"));
  }

  /** As define_permission does with the roles that it is no longer given. */
  private async rerunCallsThatDelete(rows: Fact[]): Promise<void> {
    for (const call of this.built.statements.filter((statement) => kindOf(statement) === "SelectStmt")) {
      const named = rows.filter(({ id }) => id.match(/'[^']*'/g)?.some((key) => call.text.includes(key)));
      if (named.length === 0) continue;
      await this.draft.attempt(async () => {
        const before = await this.reader.all();
        await this.draft.run(call.text, call.path);
        const after = await this.reader.all();
        const hasDeleted = named.some(({ id }) => before.has(id) && !after.has(id));
        return hasDeleted ? undefined : { code: "", message: "of no use" };
      });
    }
  }

  private async rerunWriters(due: string[]): Promise<void> {
    const { built, history } = this;
    const wanted = new Set(due.filter((id) => built.facts.has(id)));
    for (const statement of built.statements) {
      const made = [...wanted].filter((id) => built.writers.get(id)?.includes(statement));
      if (made.length === 0 && !this.unrecorded.has(statement) || this.wouldRepeatRows(statement)) continue;
      const outdated = made.filter((id) => built.writers.get(id)?.[0] === statement)
        .flatMap((id) => history.current.get(id) ?? []).filter(isReplaceable);
      const failure = await this.draft.rerun(statement, outdated, this.mayGo);
      if (failure) this.failures.set(placeOf(statement), failure);
      else this.unrecorded.delete(statement);
      // A call can also do the work of later ones, as when it goes through all tables that there are.
      if (failure || !["SelectStmt", "DoStmt"].includes(kindOf(statement))) continue;
      for (const fact of await this.reader.recent(true)) {
        if (isSame(fact, built.facts.get(fact.id))) wanted.delete(fact.id);
      }
    }
  }

  private wouldRepeatRows(statement: Statement): boolean {
    if (!("InsertStmt" in statement.node) || statement.node.InsertStmt.onConflictClause) return false;
    return [...this.built.writers].some(([id, [first]]) =>
      first === statement && this.history.current.get(id)?.kind === "row"
    );
  }
}

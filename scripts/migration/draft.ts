// A migration in the making. Each statement is tried on the migrated database, and kept only if it works.
import postgres, { type Sql } from "postgres";
import { messageOf } from "../stack/errors.ts";
import { ancestorsOf, type Fact, type FactReader, type Facts } from "./facts.ts";
import type { Emitted } from "./migration-file.ts";
import { kindOf, type Statement } from "./parse.ts";

export interface Failure {
  code: string;
  message: string;
}

const UNDEFINED_OBJECT = "42704";
const INSUFFICIENT_PRIVILEGE = "42501";

/** The kinds that hold no data, and so can be dropped and made again. */
export function isReplaceable({ kind }: Fact): boolean {
  return !/^(table.*|sequence|row|value|row security)$/.test(kind);
}

function failureOf(error: unknown): Failure {
  if (!(error instanceof postgres.PostgresError)) throw error;
  return { code: error.code, message: [messageOf(error), error.detail].filter(Boolean).join("\n") };
}

function replacing(statement: Statement): string {
  const canReplace = ["CreateFunctionStmt", "CreateTrigStmt", "ViewStmt"].includes(kindOf(statement));
  return canReplace
    ? statement.text.replace(/^create\s+(?=function|procedure|trigger|view|recursive)/i, "create or replace ")
    : statement.text;
}

export class Draft {
  readonly emitted: Emitted[] = [];

  /** `sql` is inside a transaction. */
  constructor(private readonly sql: Sql, private readonly reader: FactReader) {}

  /** Keeps all that `work` does, or nothing if it fails. */
  async attempt(work: () => Promise<Failure | undefined>): Promise<Failure | undefined> {
    const length = this.emitted.length;
    await this.sql.unsafe("savepoint attempt");
    const failure = await work().catch(failureOf);
    await this.sql.unsafe(failure ? "rollback to attempt; release attempt" : "release attempt");
    if (failure) this.emitted.length = length;
    return failure;
  }

  run(text: string, path?: string): Promise<Failure | undefined> {
    return this.attempt(async () => {
      await this.sql.unsafe(text);
      this.emitted.push({ path, text });
      return undefined;
    });
  }

  /** Runs a statement of the source again. `outdated` is what it made before, in case that is in the way. */
  async rerun(statement: Statement, outdated: Fact[], mayGo: (fact: Fact) => boolean): Promise<Failure | undefined> {
    const create = () => this.run(replacing(statement), statement.path);
    const recreate = () => this.attempt(async () => await this.drop(outdated, mayGo, statement.path) ?? await create());
    if (outdated.length === 0) return await create();
    // An index without a name would be made a second time.
    if (kindOf(statement) === "IndexStmt") return await recreate();
    return await create() && await recreate();
  }

  /**
   * Drops these and what depends on them, if all of that may go. Each is named, because `cascade` could take more from
   * a database that differs from this one.
   */
  async drop(facts: Fact[], mayGo: (fact: Fact) => boolean, path?: string): Promise<Failure | undefined> {
    const before = await this.reader.all();
    const lost = await this.lostWith(facts, before);
    const isChild = ({ id }: Fact): boolean => ancestorsOf(id, before).some((parent) => lost.has(parent));
    const roots = [...lost.values()].filter((fact) => !isChild(fact));
    const inTheWay = roots.filter((fact) => !facts.some(({ id }) => id === fact.id) && !mayGo(fact));
    if (inTheWay.length > 0) {
      return { code: "2BP01", message: `these depend on what has to go: ${inTheWay.map(({ id }) => id).join(", ")}` };
    }

    // Rows first, as they can name a table. Tables together, as they can refer to each other.
    const { row = [], table = [], other = [] } = Object.groupBy(
      roots,
      ({ kind }) => kind === "row" || kind === "table" ? kind : "other",
    );
    const tables = table.length > 0 ? [`drop table ${table.map(({ id }) => id.replace("table ", "")).join(", ")}`] : [];
    const undo = (facts: Fact[]): string[] => facts.flatMap((fact) => fact.undo ?? []);
    return await this.attempt(() => this.runInAnyOrder([...undo(row), ...tables, ...undo(other)], path));
  }

  private async lostWith(facts: Fact[], before: Facts): Promise<Facts> {
    const lost: Facts = new Map(facts.map((fact) => [fact.id, fact]));
    await this.attempt(async () => {
      for (const { undo } of facts) if (undo?.startsWith("drop ")) await this.run(`${undo} cascade`);
      const after = await this.reader.all();
      // A row that names a dropped table only reads differently.
      for (const [id, fact] of before) if (!after.has(id) && !/^(row|value)$/.test(fact.kind)) lost.set(id, fact);
      return { code: "", message: "only a trial" };
    });
    return lost;
  }

  private async runInAnyOrder(statements: string[], path?: string): Promise<Failure | undefined> {
    const failed = new Map<string, Failure>();
    for (const statement of statements) {
      const failure = await this.run(`${statement};`, path);
      // A column takes its indexes and constraints along.
      if (failure && failure.code !== UNDEFINED_OBJECT) failed.set(statement, failure);
    }
    const left = [...failed.keys()];
    if (left.length > 0 && left.length < statements.length) return await this.runInAnyOrder(left, path);
    // We may put a trigger on the platform's tables, but not drop it, except along with its function.
    const denied = [...failed.values()].find(({ code }) => code === INSUFFICIENT_PRIVILEGE);
    const functions = left.filter((statement) => /^drop function .*\)$/.test(statement));
    if (!denied || functions.length === 0) return denied ?? [...failed.values()][0];
    return await this.runInAnyOrder(left.map((each) => functions.includes(each) ? `${each} cascade` : each), path);
  }
}

// Runs the source on an empty database, to learn what it makes and which statement makes what.
import type { Sql } from "postgres";
import { messageOf, StackError } from "../stack/errors.ts";
import { type Fact, type FactReader, type Facts, isSame } from "./facts.ts";
import { kindOf, placeOf, type Statement } from "./parse.ts";
import { type Build, cachedBuild } from "./source-cache.ts";

export interface BuiltSource {
  statements: Statement[];
  facts: Facts;
  /** By fact, the statements that made or changed it, in order. */
  writers: Map<string, Statement[]>;
}

const WRITES_NO_ROWS = /^(CreateFunction|CreateTrig|CreatePolicy|Create|Comment|Grant|Index)Stmt$/;

async function build(sql: Sql, reader: FactReader, statements: Statement[]): Promise<Build> {
  const writers = new Map<string, number[]>();
  const known = new Map<string, Fact>();
  await sql.unsafe("begin");
  for (const [index, statement] of statements.entries()) {
    // The savepoint gives each statement a transaction id of its own.
    await sql.unsafe(`savepoint statement; ${statement.text} release statement`).catch((error) => {
      throw new StackError(`${placeOf(statement)}: ${messageOf(error)}${adviceOn(error)}`);
    });
    for (const fact of await reader.recent(!WRITES_NO_ROWS.test(kindOf(statement)))) {
      if (isSame(fact, known.get(fact.id))) continue;
      known.set(fact.id, fact);
      writers.set(fact.id, [...writers.get(fact.id) ?? [], index]);
    }
  }
  const built = { tables: await reader.tables(), facts: [...(await reader.all()).values()], writers: [...writers] };
  await sql.unsafe("rollback");
  return built;
}

/** Leaves the database as it was. */
export async function buildSource(sql: Sql, reader: FactReader, statements: Statement[]): Promise<BuiltSource> {
  // With the day, which a row may have as a value.
  const inputs = [reader.setting, new Date().toISOString().slice(0, 10), ...statements.map(({ text }) => text)];
  const { tables, facts, writers } = await cachedBuild(inputs, () => build(sql, reader, statements));
  reader.keepTables(tables);
  return {
    statements,
    facts: new Map(facts.map((fact) => [fact.id, fact])),
    writers: new Map(writers.map(([id, indexes]) => [id, indexes.flatMap((index) => statements[index] ?? [])])),
  };
}

function adviceOn(error: unknown): string {
  return /does not exist|there is no /.test(messageOf(error))
    ? '.\nA file can use only what the source has made before it, by "order" and "needs" in module.json. ' +
      "It cannot use what a hand-written migration makes, or what only a hosted project has."
    : "";
}

// Runs the source on an empty database, to learn what it makes and which statement makes what.
import type { Sql } from "postgres";
import { messageOf, StackError } from "../stack/errors.ts";
import { type Fact, type FactReader, type Facts, isSame } from "./facts.ts";
import { kindOf, placeOf, type Statement } from "./parse.ts";

export interface BuiltSource {
  statements: Statement[];
  facts: Facts;
  /** By fact, the statements that made or changed it, in order. */
  writers: Map<string, Statement[]>;
}

const WRITES_NO_ROWS = /^(CreateFunction|CreateTrig|CreatePolicy|Create|Comment|Grant|Index)Stmt$/;

/** Leaves the database as it was. */
export async function buildSource(sql: Sql, reader: FactReader, statements: Statement[]): Promise<BuiltSource> {
  const writers = new Map<string, Statement[]>();
  const known = new Map<string, Fact>();
  await sql.unsafe("begin");
  for (const statement of statements) {
    // The savepoint gives each statement a transaction id of its own.
    await sql.unsafe(`savepoint statement; ${statement.text} release statement`).catch((error) => {
      throw new StackError(`${placeOf(statement)}: ${messageOf(error)}${adviceOn(error)}`);
    });
    for (const fact of await reader.recent(!WRITES_NO_ROWS.test(kindOf(statement)))) {
      if (isSame(fact, known.get(fact.id))) continue;
      known.set(fact.id, fact);
      writers.set(fact.id, [...writers.get(fact.id) ?? [], statement]);
    }
  }
  await reader.keepTables();
  const facts = await reader.all();
  await sql.unsafe("rollback");
  return { statements, facts, writers };
}

function adviceOn(error: unknown): string {
  return /does not exist|there is no /.test(messageOf(error))
    ? '.\nA file can use only what the source has made before it, by "order" and "needs" in module.json. ' +
      "It cannot use what a hand-written migration makes, or what only a hosted project has."
    : "";
}

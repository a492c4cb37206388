// What the migrations have made of a database, and which parts of that are a person's own work.
import { messageOf, StackError } from "../stack/errors.ts";
import { withConnection } from "../stack/postgres.ts";
import { type FactReader, type Facts, idsThatDiffer } from "./facts.ts";
import { leavesIn } from "./migration-file.ts";
import { parseScript, placeOf, type Script } from "./parse.ts";

export interface MigrationScript extends Script {
  /** False for a generated one, and for those of releases 0.1 and 0.2. */
  isHandWritten: boolean;
  /** The ids of rows that a released one leaves behind. A generated one lists its own. */
  leaves?: string[];
}

export class History {
  current: Facts = new Map();
  /** Each fact as the last migration that is not hand-written left it. */
  readonly compiled: Facts = new Map();
  /** By fact, the hand-written migration that last changed it. */
  readonly editors = new Map<string, string>();
  readonly warnings: string[] = [];

  advance(facts: Facts, editor?: string, leaves: string[] = []): void {
    for (const id of idsThatDiffer(this.current, facts).filter((id) => !leaves.includes(id))) {
      const fact = facts.get(id);
      if (editor) this.editors.set(id, editor);
      else if (fact) this.compiled.set(id, fact);
      else this.compiled.delete(id);
    }
    for (const id of leaves) this.compiled.delete(id);
    this.current = facts;
  }
}

/** One that needs what only a hosted project has, such as Vault, is applied as far as it goes. */
function applyHandWritten(dbUrl: string, { path, text }: Script): Promise<string[]> {
  return withConnection(dbUrl, async (sql) => {
    if (await sql.unsafe(text).then(() => true, () => false)) return [];
    await sql.unsafe("rollback");
    const warnings: string[] = [];
    for (const statement of parseScript(path, text).filter(({ node }) => !("TransactionStmt" in node))) {
      await sql.unsafe(statement.text).catch((error) =>
        warnings.push(`${placeOf(statement)} fails on the local database, and is left out: ${messageOf(error)}`)
      );
    }
    return warnings;
  });
}

function applyGenerated(dbUrl: string, migrations: Script[]): Promise<void> {
  return withConnection(dbUrl, async (sql) => {
    for (const { path, text } of migrations) {
      await sql.unsafe(text).catch((error) => {
        throw new StackError(`${path} fails: ${messageOf(error)}`);
      });
    }
  });
}

export async function replay(dbUrl: string, reader: FactReader, migrations: MigrationScript[]): Promise<History> {
  const history = new History();
  const waiting: MigrationScript[] = [];
  for (const [index, migration] of migrations.entries()) {
    if (migration.isHandWritten) {
      history.warnings.push(...await applyHandWritten(dbUrl, migration));
      history.advance(await reader.all(), migration.path);
      continue;
    }
    waiting.push(migration);
    if (migrations[index + 1]?.isHandWritten === false) continue;
    const run = waiting.splice(0);
    await applyGenerated(dbUrl, run);
    history.advance(await reader.all(), undefined, run.flatMap(({ text, leaves }) => leaves ?? leavesIn(text)));
  }
  return history;
}

// Compiles the source into the migration that is missing. Both are run on a throwaway database, so that Postgres says
// how they differ, and the result is known to close the gap.
import { moduleNameOf, MODULES_DIR } from "../modules/module.ts";
import { sourceFiles, stepFiles } from "../modules/source.ts";
import type { Tree } from "../package/tree.ts";
import { startDatabase } from "../stack/database.ts";
import { StackError } from "../stack/errors.ts";
import { withConnection } from "../stack/postgres.ts";
import { buildSource } from "./build-source.ts";
import { Convergence } from "./converge.ts";
import { danglingUses } from "./dangling.ts";
import type { Override } from "./differences.ts";
import { Draft } from "./draft.ts";
import { idsThatDiffer, isSame, openFacts } from "./facts.ts";
import { type MigrationScript, replay } from "./history.ts";
import { formatMigration } from "./migration-file.ts";
import { kindOf, parseScript, placeOf, type Script, type Statement } from "./parse.ts";
import { pendingSteps, unrecordedStatements } from "./pending.ts";
import { fileOf, problemsOf } from "./report.ts";

export interface CompileOptions {
  /** The source wins over what hand-written migrations have made of its objects. */
  overwrite?: boolean;
  /** Modules that are being added: their source says it all, so their steps are only recorded. */
  added?: string[];
  /** The remove.sql of each module that is being removed. With it, their tables and rows are dropped. */
  removal?: Script[];
  signal?: AbortSignal;
}

export interface Compiled {
  /** Undefined if there is nothing to do, or if there are problems. */
  migration?: string;
  /** The source files that the migration comes from. */
  files: string[];
  problems: string[];
  /** With `file`, where the source has each, and `statement`, which makes it. */
  overrides: (Override & { file: string; statement?: Statement })[];
  warnings: string[];
}

/** All files run in one transaction and one session, in whichever selection has changed. */
function statementsOf({ path, text }: Script): Statement[] {
  const statements = parseScript(path, text);
  const refused = statements.find((each) => ["TransactionStmt", "VariableSetStmt"].includes(kindOf(each)));
  if (refused) throw new StackError(`${placeOf(refused)}: a module's SQL cannot have "${refused.text}"`);
  // The Supabase CLI runs a migration as an implicit transaction, in which Postgres refuses it.
  const lock = statements.find((each) => kindOf(each) === "LockStmt");
  if (lock) throw new StackError(`${placeOf(lock)}: put "lock table" into a "do" block.`);
  return statements;
}

export async function compile(source: Tree, migrations: MigrationScript[], options: CompileOptions): Promise<Compiled> {
  await using database = await startDatabase({
    migrate: false,
    postgresSettings: { fsync: "off" },
    signal: options.signal,
  });
  return await compileIn(database.dbUrl, source, migrations, options);
}

/** In a database that is as the platform hands it over, and that has the migrations afterwards. */
export async function compileIn(
  dbUrl: string,
  source: Tree,
  migrations: MigrationScript[],
  options: CompileOptions,
): Promise<Compiled> {
  const { overwrite = false, added = [], removal, signal } = options;
  const isAdded = (path: string): boolean => added.includes(moduleNameOf(path) ?? "");
  const statements = sourceFiles(source).flatMap(statementsOf);
  const pending = pendingSteps(source, migrations);
  const toRun = [...removal ?? [], ...pending.filter(({ path }) => !isAdded(path))];

  return await withConnection(dbUrl, async (sql) => {
    signal?.addEventListener("abort", () => sql.end({ timeout: 0 }), { once: true });
    const reader = await openFacts(sql);
    const built = await buildSource(sql, reader, statements);
    const history = await replay(dbUrl, reader, migrations);
    const before = history.current;

    await sql.unsafe("begin");
    const draft = new Draft(sql, reader);
    const outcome = await new Convergence(built, history, reader, draft, {
      steps: toRun.map((step) => ({ ...step, statements: statementsOf(step) })),
      unrecorded: unrecordedStatements(built, [...migrations, ...toRun], isAdded),
      overwrite,
      dropsData: removal !== undefined,
    }).run();

    const sides = { built, current: new Map([...before, ...history.current]), migrations };
    const conflicts = outcome.overrides.filter(({ base, source }) => !isSame(base, source));
    // When a removal fails, the whole module is left over, and no step would help.
    const due = removal && outcome.failures.size > 0 ? [] : outcome.due;
    const problems = [
      ...problemsOf(
        { ...outcome, due, damaged: overwrite || removal ? [] : outcome.damaged },
        conflicts,
        { ...sides, current: history.current },
        removal ? "Undo these in the module's remove.sql." : undefined,
      ),
      ...removal ? danglingUses(before, history.current).map((line) => `  ${line}`) : [],
    ];
    const dropped = idsThatDiffer(before, history.current).filter((id) => !history.current.has(id));
    const files = [
      ...[...draft.emitted, ...pending].flatMap(({ path }) => path ?? []),
      ...dropped.flatMap((id) => fileOf(id, sides) ?? []),
    ];
    if (files.length === 0 && dropped.length > 0) files.push(MODULES_DIR);
    return {
      migration: files.length > 0 && problems.length === 0
        ? formatMigration({ emitted: draft.emitted, steps: pending, leaves: outcome.leaves })
        : undefined,
      files: [...new Set(files)],
      problems,
      overrides: outcome.overrides.map((override) => ({
        ...override,
        file: fileOf(override.id, sides) ?? MODULES_DIR,
        statement: built.writers.get(override.id)?.[0],
      })),
      warnings: history.warnings,
    };
  });
}

/** The first migration of a project, which needs no database: the whole source, statement by statement. */
export function baselineOf(source: Tree): string {
  return formatMigration({ emitted: sourceFiles(source).flatMap(statementsOf), steps: stepFiles(source), leaves: [] });
}

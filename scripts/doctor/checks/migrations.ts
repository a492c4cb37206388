import type { Context } from "../context.ts";
import { namesIn } from "../names.ts";
import { failure, list, note, ok, type Result } from "../result.ts";

export const PUSH = "supabase db push --remote";

const UPGRADE = `Run bulkhead upgrade, then ${PUSH}`;

export async function checkMigrations(context: Context): Promise<Result[]> {
  const { migrations, installed, inProject, newestApplied = "" } = context;
  if (!migrations) {
    return [note(
      "The migration history has none of Bulkhead's migrations, so it cannot be known which are pending.",
      "Run the doctor in the project that was pushed here. If you applied the files without the Supabase CLI, " +
        "record them with supabase migration repair before the next push.",
    )];
  }
  const pending = migrations.filter(({ applied, isBulkheads }) => isBulkheads && !applied);
  if (pending.length === 0) {
    return [inProject ? ok("All of Bulkhead's migrations are applied.") : await compareCore(context)];
  }

  const outOfOrder = inProject && pending.find(({ version }) => version < newestApplied);
  if (outOfOrder) {
    return [failure(
      `${outOfOrder.path} is pending and sorts before the applied ${newestApplied}, so a plain push refuses it.`,
      `${PUSH} --include-all`,
    )];
  }
  if (!installed) return [ok(`The first push will apply ${pending.length} of Bulkhead's migrations.`)];
  const files = list(pending.map(({ path }) => path));
  if (inProject) return [failure(`These migrations are pending: ${files}.`, PUSH)];
  return [note(`This version of Bulkhead has newer migrations: ${files}.`, UPGRADE)];
}

/** Away from the project, its compiled migrations are unknown. An earlier version shows in what its core lacks. */
async function compareCore({ sql, source }: Context): Promise<Result> {
  const existing = await sql<
    { name: string }[]
  >`select pronamespace::regnamespace || '.' || proname as name from pg_proc`;
  const missing = source.bulkheads.flatMap(namesIn).filter(({ kind }) => kind === "function").map(({ name }) => name)
    .filter((name) => !existing.some((routine) => routine.name === name));
  if (missing.length > 0) return note(`This version of Bulkhead has newer functions: ${list(missing)}.`, UPGRADE);
  return ok("The database has every function of this version's core. Only its project can tell what is pending.");
}

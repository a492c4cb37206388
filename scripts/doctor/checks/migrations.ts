import type { Context } from "../context.ts";
import { failure, list, note, ok, type Result } from "../result.ts";

export const PUSH = "supabase db push --remote";

export function checkMigrations({ migrations, installed, inProject, newestApplied = "" }: Context): Result[] {
  if (!migrations) {
    return [note(
      "The migration history has none of Bulkhead's migrations, so it cannot be known which are pending.",
      "Run the doctor in the project that was pushed here. If you applied the files without the Supabase CLI, " +
        "record them with supabase migration repair before the next push.",
    )];
  }
  const pending = migrations.filter(({ applied, isBulkheads }) => isBulkheads && !applied);
  if (pending.length === 0) return [ok("All of Bulkhead's migrations are applied.")];

  const outOfOrder = inProject && pending.find(({ version }) => version < newestApplied);
  if (outOfOrder) {
    return [failure(
      `${outOfOrder.file} is pending and sorts before the applied ${newestApplied}, so a plain push refuses it.`,
      `${PUSH} --include-all`,
    )];
  }
  if (!installed) return [ok(`The first push will apply ${pending.length} of Bulkhead's migrations.`)];
  const files = list(pending.map(({ file }) => file));
  if (inProject) return [failure(`These migrations are pending: ${files}.`, PUSH)];
  return [note(`This version of Bulkhead has newer migrations: ${files}.`, `Run bulkhead upgrade, then ${PUSH}`)];
}

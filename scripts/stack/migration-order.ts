// A migration that sorts before an applied one runs in another order here than in a new database.
import { StackError } from "./errors.ts";

export interface Migration {
  file: string;
  version: string;
  hash: string;
}

export class MigrationError extends StackError {
  constructor(readonly file: string | undefined, cause: string) {
    super(`Migration ${file ?? "run"} failed: ${cause}`);
  }
}

export interface OrderHooks {
  /** Applies every migration to a throwaway database, as `deno task types` does. */
  migrateFromScratch(): Promise<void>;
  onProgress?(message: string): void;
}

/** Lets such a migration through only if a new database would accept it too. Both lists are sorted. */
export async function checkOrder(applied: Migration[], pending: Migration[], hooks: OrderHooks): Promise<void> {
  const newest = applied.at(-1);
  const early = pending.filter(({ file }) => newest && file < newest.file);
  if (!newest || early.length === 0) return;

  const subject = early.length === 1 ? `${early[0]?.file} sorts` : `${early.length} new migrations sort`;
  const fact = `${subject} before ${newest.file}, which is already applied`;
  const renames = renamesAfter(newest, pending).join(", ");
  hooks.onProgress?.("Checking the order of the migrations in a throwaway database");
  try {
    await hooks.migrateFromScratch();
  } catch (error) {
    // The order is not to blame for a failure after the newest applied migration.
    if (!(error instanceof MigrationError && error.file && error.file <= newest.file)) throw error;
    throw new StackError(`${error.message}. ${fact}. To fix the order, rename ${renames}.`);
  }
  hooks.onProgress?.(
    `warning: ${fact}. That works here, but "supabase db push" will refuse it on a database that has the later one, ` +
      `unless you pass --include-all. To avoid that, rename ${renames}, and start with --reset.`,
  );
}

/** The fewest renames that put the pending migrations after `newest` and keep their order. */
function renamesAfter(newest: Migration, pending: Migration[]): string[] {
  let previous = newest.version;
  return pending.flatMap(({ file, version }) => {
    previous = version > previous ? version : String(BigInt(previous) + 1n).padStart(previous.length, "0");
    return previous === version ? [] : [`${file} to ${previous}${file.slice(version.length)}`];
  });
}

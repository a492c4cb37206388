// Names that Bulkhead's pending migrations take, and that the database has already.
import type { ReservedSql } from "postgres";
import { CORE } from "../../modules/module.ts";
import type { Context } from "../context.ts";
import type { Migration } from "../installation.ts";
import { keyOf, type Name, namesIn, survives } from "../names.ts";
import { failure, note, orOk, type Result } from "../result.ts";

const SHARED_SCHEMA = note(
  "The schema private exists already. Bulkhead will share it, and grants signed-in users usage on it.",
  "Check that your objects there grant nothing to authenticated or PUBLIC that you do not intend.",
);

export async function checkCollisions(context: Context): Promise<Result[]> {
  const { sql, migrations, source, installed, inProject } = context;
  if (!migrations) return [];
  const existing = await existingNames(sql);
  // A later migration may replace what an earlier one of ours made. What the project's own modules define is not ours.
  const earlier = migrations.filter(({ applied, isBulkheads }) => applied && isBulkheads);
  const seen = new Set([...earlier, ...source.own].flatMap(namesIn).map(keyOf));
  const problems: Result[] = [];
  const handWritten: Migration[] = [];
  for (const migration of migrations.filter(({ applied }) => !applied)) {
    if (!migration.isBulkheads) {
      handWritten.push(migration);
      continue;
    }
    for (const name of namesIn(migration)) {
      const collides = !seen.has(keyOf(name)) && existing.has(keyOf(name)) && survives(name, handWritten);
      if (collides) problems.push(describe(name, migration, context));
      seen.add(keyOf(name));
    }
  }
  if (!installed && !inProject && existing.has("schema private")) problems.push(SHARED_SCHEMA);
  return orOk(problems, "No pending migration of Bulkhead's takes a name that is in use.");
}

/** Functions count by name alone: the migrations grant them without arguments, which an overload makes ambiguous. */
async function existingNames(sql: ReservedSql): Promise<Set<string>> {
  const names = await sql<Name[]>`
    select 'relation' as kind, relnamespace::regnamespace || '.' || relname as name from pg_class
    union select 'relation', typnamespace::regnamespace || '.' || typname from pg_type
    union select 'function', pronamespace::regnamespace || '.' || proname from pg_proc
    union select 'schema', nspname::text from pg_namespace
    union select 'trigger', tgname::text from pg_trigger join pg_class c on c.oid = tgrelid
      where c.relnamespace = to_regnamespace('auth') and c.relname = 'users'`;
  return new Set(names.map(keyOf));
}

function describe({ kind, name }: Name, { path }: Migration, { source, installed, inProject }: Context): Result {
  if (kind === "schema" && name === "private") {
    return failure(
      `The schema private exists already, and ${path} creates it.`,
      "In that file, write: create schema if not exists private;",
    );
  }
  const subject = {
    relation: `A table, view or type named ${name}`,
    function: `A function named ${name}`,
    schema: `The schema ${name}`,
    trigger: `A trigger named ${name} on auth.users`,
  }[kind];
  const message = `${subject} exists already, and ${path} creates one.`;
  const rename = "yours in a migration that runs before Bulkhead's.";
  const init = inProject ? "Undo bulkhead init with git, and run it again" : "Run bulkhead init";
  if (name === "public.profiles") {
    return failure(
      message,
      `${init} with --profiles-table member_profiles, which gives Bulkhead's table that name. ` +
        "It renames the table unasked when one of your migrations creates profiles.",
    );
  }
  const module = source.bulkheads.find((file) => namesIn(file).map(keyOf).includes(keyOf({ kind, name })))?.module;
  const canLeaveOut = !installed && module && module !== CORE;
  return failure(
    message,
    canLeaveOut ? `${init} with --without ${module}, or rename ${rename}` : `Rename or drop ${rename}`,
  );
}

// Names that Bulkhead's pending migrations take, and that the database has already.
import type { ReservedSql } from "postgres";
import { objectsCreatedBy } from "../../package/sql-objects.ts";
import type { Context } from "../context.ts";
import type { Migration } from "../installation.ts";
import { failure, note, orOk, type Result } from "../result.ts";

interface Name {
  kind: "relation" | "function" | "schema" | "trigger";
  name: string;
}

const CREATE_SCHEMA = /^create schema (?!if not exists)(\w+)/gim;
const CREATE_AUTH_TRIGGER = /^create trigger (\w+)[^;]*?\bon auth\.users\b/gim;
const TICKETS_TABLE = /^public\.(projects|tickets|ticket_\w+)$/;

export async function checkCollisions({ sql, migrations, inProject }: Context): Promise<Result[]> {
  if (!migrations) return [];
  const existing = await existingNames(sql);
  // Our own earlier migrations' objects, which a later one may replace.
  const seen = new Set(
    migrations.filter(({ applied, isBulkheads }) => applied && isBulkheads).flatMap(namesIn).map(keyOf),
  );
  const problems: Result[] = [];
  const projectScripts: string[] = [];
  for (const migration of migrations.filter(({ applied }) => !applied)) {
    if (!migration.isBulkheads) {
      projectScripts.push(migration.script);
      continue;
    }
    for (const name of namesIn(migration)) {
      const collides = !seen.has(keyOf(name)) && existing.has(keyOf(name)) && survives(name, projectScripts);
      if (collides) problems.push(describe(name, migration, inProject));
      seen.add(keyOf(name));
    }
  }
  return orOk(problems, "No pending migration of Bulkhead's takes a name that is in use.");
}

function keyOf({ kind, name }: Name): string {
  return `${kind} ${name}`;
}

function namesIn({ script }: Migration): Name[] {
  const matches = (kind: Name["kind"], pattern: RegExp) =>
    [...script.matchAll(pattern)].map(([, name = ""]) => ({ kind, name }));
  return [
    ...matches("schema", CREATE_SCHEMA),
    ...objectsCreatedBy([script]),
    ...matches("trigger", CREATE_AUTH_TRIGGER),
  ];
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

/** False if the project's own pending migrations drop or rename it first. */
function survives({ kind, name }: Name, scripts: string[]): boolean {
  if (kind === "schema" || kind === "trigger") {
    const removal = new RegExp(
      String.raw`\b(drop ${kind} (if exists )?${name}\b|alter ${kind} ${name}\b[^;]*rename)`,
      "i",
    );
    return !scripts.some((script) => removal.test(script));
  }
  const creation = `create ${kind === "function" ? "function" : "table"} ${name};`;
  return objectsCreatedBy([creation, ...scripts]).some((object) => object.kind === kind && object.name === name);
}

function describe({ kind, name }: Name, { file }: Migration, inProject: boolean): Result {
  if (kind === "schema" && name === "private") return describePrivateSchema(file, inProject);
  const subject = {
    relation: `A table, view or type named ${name}`,
    function: `A function named ${name}`,
    schema: `The schema ${name}`,
    trigger: `A trigger named ${name} on auth.users`,
  }[kind];
  const message = `${subject} exists already, and ${file} creates one.`;
  const rename = "yours in a migration that runs before Bulkhead's.";
  const init = inProject ? "Undo bulkhead init with git, and run it again" : "Run bulkhead init";
  if (name === "public.profiles") {
    return failure(
      message,
      `${init} with --profiles-table member_profiles, which gives Bulkhead's table that name. ` +
        "It renames the table unasked when one of your migrations creates profiles.",
    );
  }
  if (TICKETS_TABLE.test(name)) return failure(message, `${init} with --without tickets, or rename ${rename}`);
  return failure(message, `Rename or drop ${rename}`);
}

function describePrivateSchema(file: string, inProject: boolean): Result {
  if (inProject) {
    return failure(
      `The schema private exists already, and ${file} creates it.`,
      "In that file, write: create schema if not exists private;",
    );
  }
  return note(
    "The schema private exists already. Bulkhead will share it, and grants signed-in users usage on it.",
    "Check that your objects there grant nothing to authenticated or PUBLIC that you do not intend.",
  );
}

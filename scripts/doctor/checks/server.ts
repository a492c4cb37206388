// What the migrations need from the server.
import type { Node } from "libpg-query";
import type { ReservedSql } from "postgres";
import type { Context } from "../context.ts";
import { nodesIn, triggerTableOf } from "../names.ts";
import { failure, list, note, ok, orOk, type Result } from "../result.ts";

const OLDEST_VERSION = 15;
export const SCHEDULER_EXTENSIONS = ["pg_cron", "pg_net", "supabase_vault"];

export const OTHER_SCHEDULER =
  "The local stack runs the schedule itself. Anywhere else, have a scheduler send signed requests to the cron function.";

export async function majorVersion(sql: ReservedSql): Promise<number> {
  const [row] = await sql<{ major: number }[]>`select current_setting('server_version_num')::integer / 10000 as major`;
  return row?.major ?? 0;
}

export async function checkVersion({ sql }: Context): Promise<Result[]> {
  const major = await majorVersion(sql);
  if (major >= OLDEST_VERSION) return [ok(`Postgres ${major}.`)];
  return [failure(`This is Postgres ${major}, and Bulkhead needs ${OLDEST_VERSION} or later.`, "Upgrade Postgres.")];
}

/** The source, and the migrations still to run, as those may install a module that was removed since. */
function statementsToServe({ source, migrations = [] }: Context): Node[] {
  const pending = migrations.filter(({ isBulkheads, applied }) => isBulkheads && !applied);
  return [...source.bulkheads, ...pending].flatMap(nodesIn);
}

export async function checkPlatform(context: Context): Promise<Result[]> {
  const usesStorage = statementsToServe(context).some((node) => triggerTableOf(node) === "storage.objects");
  const missing = await context.sql<{ name: string }[]>`
    select 'the role ' || name as name from unnest('{anon,authenticated,service_role,authenticator}'::text[]) as name
    where to_regrole(name) is null
    union all select 'the schema extensions' where to_regnamespace('extensions') is null
    union all select format('the table %s.%s', schema, name)
    from (values ('auth', 'users'), ('storage', 'objects')) as needed (schema, name)
    where (schema <> 'storage' or ${usesStorage})
      and not exists (select from pg_class where relnamespace = to_regnamespace(schema) and relname = name)`;
  if (missing.length === 0) return [ok("Supabase's roles and schemas exist.")];
  return [failure(
    `The database lacks ${list(missing.map(({ name }) => name))}.`,
    "Use the database of a Supabase project, usually named postgres. " +
      `If you host it yourself, start ${usesStorage ? "Auth and Storage" : "Auth"} first.`,
  )];
}

export async function unavailableExtensions(sql: ReservedSql, names: string[]): Promise<string[]> {
  const available = await sql<{ name: string }[]>`select name from pg_available_extensions`;
  return names.filter((name) => !available.some((extension) => extension.name === name));
}

export async function checkExtensions(context: Context): Promise<Result[]> {
  const { sql, installed } = context;
  const created = statementsToServe(context)
    .flatMap((node) => "CreateExtensionStmt" in node ? node.CreateExtensionStmt.extname ?? [] : []);
  const problems: Result[] = [];
  const required = await unavailableExtensions(sql, [...new Set(created)]);
  if (required.length > 0) {
    problems.push(failure(`The server lacks ${list(required)}.`, "Install Postgres's contrib package on the server."));
  }
  // After the push, the check of the schedule reports these.
  const optional = installed ? [] : await unavailableExtensions(sql, SCHEDULER_EXTENSIONS);
  if (optional.length > 0) {
    problems.push(note(`The server lacks ${list(optional)}, so the database will start no job.`, OTHER_SCHEDULER));
  }
  return orOk(problems, "The required extensions are available.");
}

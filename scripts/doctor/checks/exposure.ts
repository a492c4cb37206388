// What the Data API serves.
import type { ReservedSql } from "postgres";
import { literal } from "../../audit/sql-text.ts";
import type { Context } from "../context.ts";
import { dataApiSetting, hasFunction } from "../database.ts";
import { failure, list, note, orOk, type Result } from "../result.ts";
import { PUSH } from "./migrations.ts";

/** Bulkhead's internals, and the schemas that hold the cron secret and the requests signed with it. */
const INTERNAL_SCHEMAS = ["private", "api_hooks", "vault", "net"];

async function schemasOnRole(sql: ReservedSql): Promise<string[] | undefined> {
  return (await dataApiSetting(sql, "db_schemas"))?.split(",").map((name) => name.trim().replace(/^"|"$/g, ""));
}

export async function checkExposedSchemas({ sql, configuredSchemas }: Context): Promise<Result[]> {
  const onRole = await schemasOnRole(sql);
  const problems: Result[] = [];
  if (onRole) {
    const wanted = new Set([...onRole.filter((name) => !INTERNAL_SCHEMAS.includes(name)), "public"]);
    const fix = `alter role authenticator set pgrst.db_schemas = ${literal([...wanted].join(", "))}; ` +
      "notify pgrst, 'reload config';\nIf the setting is for this database only, add `in database` and its name.";
    problems.push(...faultsOf(onRole).map((fault) => failure(`pgrst.db_schemas on authenticator ${fault}.`, fix)));
  } else {
    problems.push(note(
      "The database does not record which schemas the Data API serves, so that cannot be known from here.",
      "In the Dashboard's Data API settings, or in PGRST_DB_SCHEMAS if you host it yourself, check that public is " +
        `exposed and that these are not: ${list(INTERNAL_SCHEMAS)}. The local stack follows your Supabase config.`,
    ));
  }
  for (const fault of configuredSchemas ? faultsOf(configuredSchemas) : []) {
    problems.push(
      failure(`Your Supabase config ${fault}.`, "Edit api.schemas in supabase/config.jsonc or config.toml."),
    );
  }
  return orOk(problems, `The Data API serves ${list(onRole ?? [])}.`);
}

function faultsOf(schemas: string[]): string[] {
  const internal = schemas.filter((name) => INTERNAL_SCHEMAS.includes(name));
  return [
    ...(internal.length > 0 ? [`exposes ${list(internal)}, which users must not reach directly`] : []),
    ...(schemas.includes("public") ? [] : ["does not expose public, which the functions call"]),
  ];
}

export async function checkRowEstimates({ sql, configuredSchemas }: Context): Promise<Result[]> {
  const risk = "With count=planned, a user can test guesses about rows that Row Level Security hides";
  if (!await hasFunction(sql, "private.hide_row_estimates")) {
    return [failure(`${risk}.`, `Run bulkhead upgrade, then ${PUSH}`)];
  }
  const schemas = new Set(["public", ...await schemasOnRole(sql) ?? configuredSchemas ?? []]);
  // A table hides nothing if its policies admit every row, and gives no estimate if they admit none.
  const tables = await sql<{ name: string; schema: string; isTenantTable: boolean }[]>`
    select c.oid::regclass::text as name, n.nspname as schema,
      exists (select from pg_attribute where attrelid = c.oid and attname = 'organization_id') as "isTenantTable"
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relrowsecurity and has_any_column_privilege('authenticated', c.oid, 'select')
      and not exists (select from pg_policy where polrelid = c.oid and polname = 'no row estimates')
      and (
        select bool_or(polpermissive) and not (bool_or(admits_all) and bool_and(polpermissive))
        from pg_policy, lateral (select pg_get_expr(polqual, polrelid) = 'true' as admits_all) as policy
        where polrelid = c.oid and polcmd in ('r', '*') and polroles && array[0, 'authenticated'::regrole]::oid[]
      )
    order by 1`;
  const problems = tables.filter(({ schema }) => schemas.has(schema)).map(({ name, isTenantTable }) =>
    (isTenantTable ? failure : note)(
      `${name} lacks the policy "no row estimates". ${risk}.`,
      `In a migration:\nselect private.hide_row_estimates(${literal(name)});`,
    )
  );
  return orOk(problems, "No readable table gives row estimates.");
}

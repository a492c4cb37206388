// The Data API has one pre-request hook. It must accept API keys and call the request limit.
import type { ReservedSql } from "postgres";
import type { Context } from "../context.ts";
import { dataApiSetting, hasFunction } from "../database.ts";
import { failure, note, ok, orOk, type Result } from "../result.ts";
import { PUSH } from "./migrations.ts";
import { majorVersion } from "./server.ts";

const LIMIT = "api_hooks.limit_requests";
/** What the hook must call, and what follows if it does not. */
const STEPS = { [LIMIT]: "Requests are not limited", "api_hooks.accept_api_key": "API keys do not work" };
const INSTALL = "select private.install_request_limit();";

interface Routine {
  schema: string;
  name: string;
  source: string;
}

export async function checkRequestHook({ sql, installed }: Context): Promise<Result[]> {
  const hook = await dataApiSetting(sql, "db_pre_request");
  const routines = await readRoutines(sql);
  const entryPoints = routines.filter(({ schema, name }) => hook === name || hook === `${schema}.${name}`);
  if (hook && entryPoints.length === 0) {
    return [failure(
      `The pre-request hook is ${hook}, which does not exist, so every Data API request fails.`,
      "Create that function, or run:\nalter role authenticator reset pgrst.db_pre_request; notify pgrst, 'reload config';",
    )];
  }
  if (!installed) return await beforeInstall(sql, hook);
  if (!await hasFunction(sql, LIMIT)) {
    const missing = failure("The request limit is not installed.", `Run bulkhead upgrade, then ${PUSH}`);
    return [missing, ...(await beforeInstall(sql, hook)).filter(({ status }) => status !== "ok")];
  }
  const reached = routinesReached(entryPoints, routines);
  const [uncalled, effect] = Object.entries(STEPS).find(([step]) => !reached.includes(step)) ?? [];
  if (!uncalled) return [ok(`The hook ${hook} accepts API keys and calls the request limit.`)];
  return [failure(
    `${effect}: ${hook ? `the hook ${hook} does not call ${uncalled}` : "no pre-request hook is set"}.`,
    `Run this${await maySetHook(sql) ? "" : " as a superuser"}. It keeps any hook of yours:\n${INSTALL}`,
  )];
}

async function beforeInstall(sql: ReservedSql, hook: string | undefined): Promise<Result[]> {
  const notes: Result[] = [];
  const preConfig = await dataApiSetting(sql, "db_pre_config");
  if (hook || preConfig) {
    notes.push(note(
      `${hook ? `The pre-request hook ${hook}` : `Any pre-request hook that ${preConfig} sets`} is kept: ` +
        "the push sets api_hooks.pre_request, which calls yours and then the request limit.",
      `None is needed now. If you set another hook later, follow it with:\n${INSTALL}`,
    ));
  }
  if (!await maySetHook(sql)) {
    notes.push(note(
      "This role may not set the pre-request hook, so the push will succeed and leave requests unlimited.",
      `After the push, run this as a superuser:\n${INSTALL}`,
    ));
  }
  return orOk(notes, "The database sets no pre-request hook, and this role may set one.");
}

async function maySetHook(sql: ReservedSql): Promise<boolean> {
  // Privileges on parameters came with Postgres 15.
  if (await majorVersion(sql) < 15) return false;
  // On hosted Supabase, the supautils extension allows it in place of a grant.
  const rows = await sql`
    select where has_parameter_privilege('pgrst.db_pre_request', 'set') or (
      current_setting('supautils.privileged_role_allowed_configs', true) like '%pgrst.%'
      and pg_has_role(to_regrole(current_setting('supautils.privileged_role', true)), 'member')
    )`;
  return rows.count > 0;
}

async function readRoutines(sql: ReservedSql): Promise<Routine[]> {
  const routines = await sql<Routine[]>`
    select n.nspname as schema, p.proname as name, pg_get_functiondef(p.oid) as source
    from pg_proc p join pg_namespace n on n.oid = p.pronamespace
    where p.prokind in ('f', 'p') and n.nspname not in ('pg_catalog', 'information_schema')`;
  // The first line is the signature, which would pass for a call.
  return routines.map((routine) => ({ ...routine, source: routine.source.replace(/^.*|--.*|\/\*[^]*?\*\/|"/g, "") }));
}

/** Follows calls by name, however indirect. */
function routinesReached(entryPoints: Routine[], routines: Routine[]): string[] {
  const reached = new Set(entryPoints);
  for (const { source } of reached) {
    const calls = new Set([...source.toLowerCase().matchAll(/([\w.]+)\s*\(/g)].map(([, called]) => called));
    for (const other of routines) {
      const spellings = [other.name, `${other.schema}.${other.name}`];
      if (spellings.some((spelling) => calls.has(spelling.toLowerCase()))) reached.add(other);
    }
  }
  return [...reached].map(({ schema, name }) => `${schema}.${name}`);
}

// A database connection that acts as a caller and times statements on the server's own clock.
import postgres from "postgres";
import { timed } from "./measure.ts";
import type { Query } from "./queries.ts";

export type Role = "authenticated" | "bench_without_rls" | "bench_per_row" | "bench_release_0_1";

/** With `auto`, Postgres decides after five runs of a prepared statement whether to keep one plan for all values. */
export type PlanCacheMode = "auto" | "force_generic_plan" | "force_custom_plan";

export interface Timing {
  /** From the arrival of the statement to its last row. Without the round trip and the commit. */
  ms: number;
  json: string;
}

export interface Runner {
  /** As the Data API does it. */
  prepared(query: Query): Promise<Timing>;
  /** Parsed and planned anew, with the values in sight of the planner. */
  planned(query: Query): Promise<Timing>;
}

export interface Session extends Runner, AsyncDisposable {
  actAs(userId: string): Promise<void>;
  /** Takes this role before each statement. Sides that share a connection share a process, and so a core. */
  as(role: Role, planCacheMode?: PlanCacheMode): Runner;
}

/** The claims of a real access token. `auth.uid()` parses all of them on each call. */
export function claimsOf(userId: string): Record<string, unknown> {
  const now = Math.floor(Date.now() / 1000);
  return {
    iss: "https://abcdefghijklmnopqrst.supabase.co/auth/v1",
    sub: userId,
    aud: "authenticated",
    exp: now + 6 * 3600,
    iat: now,
    email: `${userId}@example.com`,
    phone: "",
    app_metadata: { provider: "email", providers: ["email"] },
    user_metadata: { email_verified: true },
    role: "authenticated",
    aal: "aal1",
    amr: [{ method: "password", timestamp: now }],
    session_id: crypto.randomUUID(),
    is_anonymous: false,
  };
}

/** The Data API has Postgres build the JSON too. Outside a transaction, now() is when the statement arrived. */
function timedJson(text: string, withoutJson = false): string {
  const json = withoutJson ? "count(source.*)" : "coalesce(json_agg(source), '[]')";
  return `with source as (${text})
    select ${json}::text as json, date_part('epoch', clock_timestamp() - now()) * 1000 as ms
    from source`;
}

export function withLiterals({ text, values }: Query): string {
  return text.replace(/\$(\d+)/g, (_, n) => `'${values[Number(n) - 1]}'`);
}

async function only(rows: Promise<Timing[]>): Promise<Timing> {
  const [timing] = await rows;
  if (!timing) throw new Error("An aggregate gave no row.");
  return timing;
}

/** `label` keeps one role's prepared statements, and their plans, apart from another's. */
function runner(sql: postgres.Sql, label: string, before?: () => Promise<unknown>): Runner {
  return {
    async prepared({ text, values, withoutJson }) {
      await before?.();
      return only(sql.unsafe<Timing[]>(`${timedJson(text, withoutJson)} -- ${label}`, values, { prepare: true }));
    },
    async planned(query) {
      await before?.();
      return only(sql.unsafe<Timing[]>(timedJson(withLiterals(query))));
    },
  };
}

export async function openSession(adminDbUrl: string, userId: string): Promise<Session> {
  const sql = postgres(adminDbUrl, { max: 1, max_lifetime: null });
  async function actAs(id: string): Promise<void> {
    const claims = JSON.stringify(claimsOf(id));
    await sql`select set_config('role', 'authenticated', false), set_config('request.jwt.claims', ${claims}, false)`;
  }
  await actAs(userId);
  return {
    ...runner(sql, "authenticated"),
    actAs,
    as: (role, mode = "auto") =>
      runner(
        sql,
        `${role} ${mode}`,
        () => sql`select set_config('role', ${role}, false), set_config('plan_cache_mode', ${mode}, false)`,
      ),
    [Symbol.asyncDispose]: () => sql.end({ timeout: 1 }),
  };
}

/** How long the statement takes as this user, with its triggers. */
export async function timeAndRollBack(sql: postgres.Sql, userId: string, statement: string): Promise<number> {
  await sql`begin`;
  const claims = JSON.stringify(claimsOf(userId));
  await sql`select set_config('role', 'authenticated', true), set_config('request.jwt.claims', ${claims}, true)`;
  const ms = await timed(() => sql.unsafe(statement));
  await sql`rollback`;
  return ms;
}

import type postgres from "postgres";
import type { Claims } from "./tokens.ts";

type Work<Result> = (sql: postgres.TransactionSql) => Promise<Result>;

/** One request's way to the database. Each call is a transaction. */
export interface Session {
  /** The caller's user id. */
  owner: string | null;
  asCaller<Result>(work: Work<Result>): Promise<Result>;
  /** Does the work as the caller and rolls it back, which is how hosted Storage checks a write. */
  test(work: Work<unknown>): Promise<void>;
  asService<Result>(work: Work<Result>): Promise<Result>;
}

export const SERVICE: Claims = { role: "service_role" };

const ROLLBACK = new Error("Rolled back on purpose");

/** `operation` is what `storage.operation()` returns. */
export function openSession(pool: postgres.Sql, caller: Claims, operation: string): Session {
  async function transaction<Result>(claims: Claims, work: Work<Result>): Promise<Result> {
    const { result } = await pool.begin(async (sql) => {
      await sql`
        select set_config('role', ${claims.role}, true), set_config('request.jwt.claims', ${
        JSON.stringify(claims)
      }, true),
          set_config('storage.operation', ${operation}, true), set_config('storage.allow_delete_query', 'true', true)`;
      return { result: await work(sql) };
    });
    return result;
  }

  return {
    owner: caller.sub ?? null,
    asCaller: (work) => transaction(caller, work),
    asService: (work) => transaction(SERVICE, work),
    test: (work) =>
      transaction(caller, (sql) => work(sql).then(() => Promise.reject(ROLLBACK))).catch((error) => {
        if (error !== ROLLBACK) throw error;
      }),
  };
}

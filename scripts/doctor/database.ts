// The read-only connection, and the catalog lookups that several checks share.
import postgres, { type ReservedSql } from "postgres";

export async function withReadOnly<T>(
  dbUrl: URL,
  work: (sql: ReservedSql) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  signal?.throwIfAborted();
  const sql = postgres(dbUrl.href, {
    max: 1,
    prepare: false,
    connect_timeout: 10,
    onnotice: () => {},
    connection: { application_name: "bulkhead-doctor" },
  });
  const disconnect = () => sql.end({ timeout: 0 });
  signal?.addEventListener("abort", disconnect);
  try {
    // A reserved connection fails when it is lost. The pool would open another, outside the transaction.
    using connection = await sql.reserve();
    // With row_security off, a role that RLS binds gets an error instead of an empty table that looks healthy.
    await connection.unsafe(`begin isolation level repeatable read, read only;
      set local search_path = '';
      set local row_security = off;
      set local lock_timeout = '5s';
      set local statement_timeout = '30s'`);
    const result = await work(connection);
    await connection.unsafe("rollback");
    return result;
  } finally {
    signal?.removeEventListener("abort", disconnect);
    await sql.end({ timeout: 5 });
  }
}

// Unlike to_regclass and to_regproc, these need no privilege on the schema.

export async function hasRelation(sql: ReservedSql, name: string): Promise<boolean> {
  const rows = await sql`select from pg_class where relnamespace::regnamespace || '.' || relname = ${name}`;
  return rows.count > 0;
}

export async function hasFunction(sql: ReservedSql, name: string): Promise<boolean> {
  const rows = await sql`select from pg_proc where pronamespace::regnamespace || '.' || proname = ${name}`;
  return rows.count > 0;
}

/** A Data API setting that is kept on its role. One for this database wins over one for all. */
export async function dataApiSetting(sql: ReservedSql, name: string): Promise<string | undefined> {
  const [row] = await sql<{ value: string }[]>`
    select substr(setting, strpos(setting, '=') + 1) as value
    from pg_db_role_setting s, unnest(s.setconfig) as setting
    where s.setrole = to_regrole('authenticator') and split_part(setting, '=', 1) = ${`pgrst.${name}`}
      and s.setdatabase in (0, (select oid from pg_database where datname = current_database()))
    order by s.setdatabase desc limit 1`;
  return row?.value || undefined;
}

// The helpers of a backend, for a database that has no Data API in front of it.
import { backend } from "../support/backend.ts";

export function withoutHttp(database) {
  const api = backend({ ...database, apiUrl: "http://127.0.0.1", anonKey: "unused", jwtSecret: "unused" });
  const run = (script) => api.sql.unsafe(script);

  /** Runs a statement as the Data API would for this user, and returns its rows. */
  async function as(user, statement) {
    await using session = await user.begin();
    const rows = await session.sql.unsafe(statement);
    await session.commit();
    return rows;
  }

  return {
    ...api,
    run,
    as,
    /** The values of a query's only column. */
    column: async (query) => (await run(query).values()).flat(),
    /** Creates an organization that `owner` owns, and returns its id. */
    found: async (owner) => (await as(owner, "insert into organizations (name) values ('Acme') returning id"))[0].id,
  };
}

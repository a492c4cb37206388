import { PostgrestClient, type PostgrestSingleResponse } from "@supabase/postgrest-js";
import type { Database } from "./database.types.ts";
import { databaseError } from "./database-errors.ts";
import { notFound } from "./errors.ts";

/** The query builder of supabase-js, without the auth, storage and realtime clients that would slow a cold start. */
export type Db = PostgrestClient<Database>;

/** Longer than the database's own statement timeout, which should speak first. */
const TIMEOUT_MS = 15_000;
export const DELETE_TIMEOUT_MS = 65_000;

const DEADLOCK_RETRIES = 2;
const MAX_THROTTLED_MS = 2000;

/**
 * Sends a call again after the two failures that are certain to have written nothing. Deleting an organization can
 * deadlock with those who are writing in it, and Postgres then rolls one side back whole. And the request limit refuses
 * a call before it starts; waiting here, unlike in the database, holds no connection.
 */
async function fetchWithRetries(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  const giveUpAt = Date.now() + MAX_THROTTLED_MS;
  const signal = init?.signal ?? AbortSignal.timeout(init?.method === "DELETE" ? DELETE_TIMEOUT_MS : TIMEOUT_MS);
  for (let deadlocks = 0;;) {
    const response = await fetch(input, { ...init, signal });
    // Of the database's 429s, only the request limit's has this header.
    if (response.status === 429 && response.headers.has("Retry-After") && Date.now() < giveUpAt) {
      await response.body?.cancel();
      await new Promise((resolve) => setTimeout(resolve, 250 + Math.random() * 500));
      continue;
    }
    if (response.status !== 500 || deadlocks++ === DEADLOCK_RETRIES) return response;
    const body = await response.text();
    if (!body.includes('"code":"40P01"')) return new Response(body, response);
  }
}

export function dataApi(supabaseUrl: string, headers: Record<string, string>): Db {
  return new PostgrestClient<Database>(`${supabaseUrl}/rest/v1`, {
    headers,
    fetch: fetchWithRetries,
    // When the database is unavailable, the caller gets a 503 at once instead of a wait.
    retry: false,
  });
}

/**
 * The query's data, or its failure thrown as an `ApiError`.
 *
 * @example const deals = await run(c.var.db.from("deals").select("id, title").eq("organization_id", orgId));
 */
export async function run<Data>(query: PromiseLike<PostgrestSingleResponse<Data>>): Promise<Data> {
  const response = await query;
  if (response.error) throw databaseError(response.error, response.status);
  return response.data;
}

/**
 * The query's only row. None means that it is missing or another tenant's, and both are a 404.
 *
 * @example const deal = await one("deal", c.var.db.from("deals").select("id, title").eq("id", id));
 */
export async function one<Row>(resource: string, query: PromiseLike<PostgrestSingleResponse<Row[]>>): Promise<Row> {
  const [row] = await run(query);
  if (row === undefined) throw notFound(resource);
  return row;
}

/**
 * Runs a delete of one row, with the same 404 as `one`. An organization that a task is left to delete is not
 * returned, but counts.
 *
 * @example await deleteOne("deal", c.var.db.from("deals").delete().eq("id", id).select("id"));
 */
export async function deleteOne(
  resource: string,
  query: PromiseLike<PostgrestSingleResponse<unknown[]>>,
): Promise<void> {
  const response = await query;
  if (response.status !== 202) await one(resource, Promise.resolve(response));
}

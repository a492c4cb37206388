import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { createClient } from "@supabase/supabase-js";
import { withConnection } from "../../../scripts/stack/postgres.ts";
import { eventually as repeatUntilPassing } from "../../support/backend.ts";

export const NOTES_MIGRATION = {
  "supabase/migrations/20260101000000_notes.sql": `
    create table public.notes (body text not null);
    grant select, insert on public.notes to anon, authenticated, service_role;
    create function public.whoami() returns jsonb language sql stable
      return jsonb_build_object(
        'role', current_user, 'uid', auth.uid(), 'timeout', current_setting('statement_timeout'));`,
};

/** A tiny Supabase project in a temporary directory. */
export async function makeProject(files: Record<string, string | Uint8Array>) {
  const root = await Deno.makeTempDir({ prefix: "bulkhead project " });
  async function write(path: string, text: string | Uint8Array) {
    await Deno.mkdir(dirname(join(root, path)), { recursive: true });
    await writeFile(join(root, path), text);
  }
  for (const [path, text] of Object.entries(files)) await write(path, text);
  const remove = () => Deno.remove(root, { recursive: true });
  return { root, dataDir: join(root, ".bulkhead"), write, remove, [Symbol.asyncDispose]: remove };
}

/** The source of a function that responds to every request with `expression` as JSON. */
export function returning(expression: string) {
  return `export default { fetch: async (request) => Response.json(${expression}) };`;
}

/** These tests wait for whole processes to start, so they allow longer. */
export const eventually = (check) => repeatUntilPassing(check, 60_000);

export async function call(url: string, init?: RequestInit) {
  const response = await fetch(url, init);
  const text = await response.text();
  const isJson = response.headers.get("content-type")?.includes("json");
  return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
}

export function assertProblem(response: Awaited<ReturnType<typeof call>>, status: number, code: string) {
  assert.deepEqual([response.status, response.body.status, response.body.code], [status, status, code]);
  assert.deepEqual(Object.keys(response.body).sort(), ["code", "detail", "request_id", "status", "title"]);
  assert.equal(response.headers.get("content-type"), "application/problem+json");
  assert.equal(response.headers.get("access-control-allow-origin"), "*");
}

export function clientOf(info: { apiUrl: string; publishableKey: string }, key = info.publishableKey) {
  return createClient(info.apiUrl, key, { auth: { autoRefreshToken: false, persistSession: false } });
}

/** The first column of each row. */
export function column(dbUrl: string, query: string) {
  return withConnection(dbUrl, async (sql) => (await sql.unsafe(query).values()).map(([value]) => value));
}

// Fills a throwaway database with the benchmark's tenants and tickets.
import { createHash } from "node:crypto";
import type postgres from "postgres";
import { withConnection } from "../stack/postgres.ts";

const BATCH = 50_000;

export interface DataSize {
  tickets: number;
  organizations: number;
  /** The tickets of the large organization: a tenth of them, or all. */
  largest: number;
}

/** There are always enough organizations for the caller who is in 500. */
export function sizeAt(scale: number): DataSize {
  const tickets = Math.round(1000 * scale) * 1000;
  return { tickets, organizations: Math.max(Math.round(10_000 * scale), 500), largest: tickets / 10 };
}

/** The same as `bench.id` in data.sql. */
export function idOf(
  kind: "organization" | "user" | "caller" | "project" | "ticket" | "invitee" | "hostile",
  n: number,
): string {
  return createHash("md5").update(`${kind}${n}`).digest("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export const LARGE_ORGANIZATION = idOf("organization", 0);

/** The checks of titles and labels, which the generated rows pass, would take most of the loading time. */
const SHORTCUTS = {
  "private.is_name(text)": "private.is_name(value text) returns boolean immutable return true",
  "private.are_labels(text[])": "private.are_labels(labels text[]) returns boolean immutable return true",
};

const LARGE_TABLES = ["public.tickets", "private.ticket_search"];

export function readSql(name: string): Promise<string> {
  return Deno.readTextFile(new URL(name, import.meta.url));
}

/** Loads without triggers and builds the indexes afterwards, which takes a superuser. */
export function loadData(adminDbUrl: string, size: DataSize, onProgress?: (message: string) => void): Promise<void> {
  return withConnection(adminDbUrl, async (sql) => {
    await sql.unsafe(`
      set session_replication_role = replica; set synchronous_commit = off;
      set work_mem = '128MB'; set maintenance_work_mem = '512MB';
      set bench.tickets = ${size.tickets}; set bench.organizations = ${size.organizations};
      set bench.largest = ${size.largest}`);
    onProgress?.(`Loading ${size.organizations.toLocaleString("en")} organizations`);
    await sql.unsafe(await readSql("data.sql"));

    await sql`update pg_index set indisready = false where indrelid = any (${LARGE_TABLES}::text[]::regclass[])`;
    await withShortcuts(sql, () => insertTickets(sql, size.tickets, onProgress));
    onProgress?.("Finding their words");
    await indexWords(sql);
    await buildIndexes(sql, onProgress);
    await sql`
      insert into private.ticket_counters select organization_id, max(number) from public.tickets group by 1`;

    onProgress?.("Vacuuming and analyzing");
    await sql`vacuum analyze`;
    await sql`checkpoint`;
  });
}

async function withShortcuts(sql: postgres.Sql, work: () => Promise<void>): Promise<void> {
  const originals = await sql<{ definition: string }[]>`
    select pg_get_functiondef(name::regprocedure) as definition from unnest(${Object.keys(SHORTCUTS)}::text[]) as name`;
  for (const shortcut of Object.values(SHORTCUTS)) await sql.unsafe(`create or replace function ${shortcut}`);
  await work();
  for (const { definition } of originals) await sql.unsafe(definition);
}

/** Splitting at spaces is far quicker than `private.words_of`, and for this text the same. */
async function indexWords(sql: postgres.Sql): Promise<void> {
  await sql`
    insert into private.ticket_search
    select organization_id, id, created_at, array_to_tsvector(string_to_array(title || ' ' || body, ' ')), labels
    from public.tickets`;
  const differing = await sql`
    select from (select title || ' ' || body as text from public.tickets limit 500) as sample
    where string_to_array(text, ' ') <> private.words_of(text)`;
  if (differing.count > 0) throw new Error("The loader's words no longer agree with private.words_of.");
}

async function insertTickets(sql: postgres.Sql, total: number, onProgress?: (message: string) => void): Promise<void> {
  const insert = await readSql("tickets.sql");
  for (let done = 0; done < total; done += BATCH) {
    onProgress?.(`Loading tickets: ${done.toLocaleString("en")} of ${total.toLocaleString("en")}`);
    await sql.unsafe(insert, [done, Math.min(done + BATCH, total) - 1]);
  }
}

async function buildIndexes(sql: postgres.Sql, onProgress?: (message: string) => void): Promise<void> {
  const indexes = await sql<{ name: string }[]>`
    select indexrelid::regclass::text as name from pg_index where indrelid = any (${LARGE_TABLES}::text[]::regclass[])`;
  for (const [done, { name }] of indexes.entries()) {
    onProgress?.(`Building index ${done + 1} of ${indexes.length}`);
    await sql.unsafe(`reindex index ${name}`);
  }
}

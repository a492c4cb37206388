// What a database holds, as Postgres's catalog tells it. facts.sql has the queries.
import type { Sql } from "postgres";
import { z } from "zod";

export const Fact = z.object({
  /** Reads as a name in messages: `policy "own rows" on public.notes`. */
  id: z.string(),
  /** As pg_identify_object has it, or `grant`, `row security`, `comment`, `row` or `value`. */
  kind: z.string(),
  /** The fact with which this one goes. */
  parent: z.string().nullable(),
  definition: z.string(),
  /** Of a function. */
  body: z.string().nullable(),
  /** The statement that takes it away. */
  undo: z.string().nullable(),
});
export type Fact = z.infer<typeof Fact>;

/** With the transaction that last wrote it. */
type WrittenFact = Fact & { written: string };

export type Facts = Map<string, Fact>;

export const isSame = (a?: Fact, b?: Fact): boolean => a?.definition === b?.definition;
export const isFunction = (fact?: Fact): boolean => fact?.kind === "function" || fact?.kind === "procedure";

export function idsThatDiffer(a: Facts, b: Facts): string[] {
  return [...new Set([...a.keys(), ...b.keys()])].filter((id) => !isSame(a.get(id), b.get(id)));
}

/** Nearest first. Each is looked for in all of `known`. */
export function ancestorsOf(id: string, ...known: Facts[]): string[] {
  const parent = known.find((facts) => facts.has(id))?.get(id)?.parent;
  return parent ? [parent, ...ancestorsOf(parent, ...known)] : [];
}

export interface FactReader {
  /** What the facts depend on, besides what is run: the queries, the server and the platform's own objects. */
  setting: string;
  /** The tables whose rows count now, as an array in Postgres's notation. */
  tables(): Promise<string>;
  /** From here on, only the rows of these count. */
  keepTables(tables: string): void;
  /** Without what the platform provides. */
  all(): Promise<Facts>;
  /** At least those that have been written since the last call. */
  recent(withRows: boolean): Promise<Fact[]>;
}

/** For a database that is still as the platform hands it over. */
export async function openFacts(sql: Sql): Promise<FactReader> {
  const queries = await Deno.readTextFile(new URL("./facts.sql", import.meta.url));
  await sql.unsafe(queries);
  let tables: string | undefined;
  let since = 0;
  const read = async (since = 0, withRows = true): Promise<WrittenFact[]> => [
    ...await sql<WrittenFact[]>`select * from pg_temp.object_facts(${since})`,
    ...withRows
      ? await sql<WrittenFact[]>`
        select * from pg_temp.row_facts(coalesce(${tables ?? null}::text::text[], pg_temp.settings_tables()), ${since})`
      : [],
  ];
  const platform = new Map((await read()).map((fact) => [fact.id, fact]));
  const added = (facts: Fact[]): Fact[] => facts.filter((fact) => !isSame(fact, platform.get(fact.id)));

  return {
    setting: JSON.stringify([queries, await sql`select version()`, [...platform.keys()].sort()]),
    tables: async () => String((await sql`select pg_temp.settings_tables()::text as tables`)[0]?.tables),
    keepTables: (kept) => tables = kept,
    all: async () => new Map(added(await read()).sort((a, b) => a.id < b.id ? -1 : 1).map((fact) => [fact.id, fact])),
    async recent(withRows) {
      const written = await read(since, withRows);
      since = written.reduce((newest, fact) => Math.max(newest, Number(fact.written)), since);
      return added(written);
    },
  };
}

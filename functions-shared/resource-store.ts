// The five queries of a resource, each one call to the Data API.
import { PostgrestQueryBuilder } from "@supabase/postgrest-js";
import { z } from "zod";
import { type Db, deleteOne, one, run } from "./database.ts";
import { createOnce, type IdempotencyHeader } from "./idempotency.ts";
import { type Page, paged, type PageQuery, toPage } from "./paging.ts";
import type { ResourceTable } from "./resource-schemas.ts";

type Values = Record<string, unknown>;
const StoredRow = z.looseObject({ id: z.string(), created_at: z.string() });
type Row = z.infer<typeof StoredRow>;
type AnyTable = { Row: Row; Insert: Values; Update: Values; Relationships: [] };
type AnySchema = { Tables: Record<string, AnyTable>; Views: Record<never, never>; Functions: Record<never, never> };

interface ResourceStore {
  create(db: Db, values: Values, header: z.infer<typeof IdempotencyHeader>): Promise<Row>;
  list(db: Db, query: PageQuery): Promise<Page<Row>>;
  get(db: Db, id: string): Promise<Row>;
  update(db: Db, id: string, values: Values): Promise<Row>;
  delete(db: Db, id: string): Promise<void>;
}

/** The builder's types need a literal table and column list. `resourceRoutes` has checked both against the schema. */
function from(db: Db, table: ResourceTable): PostgrestQueryBuilder<Record<never, never>, AnySchema, AnyTable> {
  const builder = db.from(table);
  return new PostgrestQueryBuilder(builder.url, builder);
}

export function resourceStore(table: ResourceTable, noun: string, columns: string): ResourceStore {
  return {
    create: async (db, values, header) => {
      const created = await createOnce(db, table, values, header);
      if (created === undefined) return one(noun, from(db, table).insert(values).select<string, Row>(columns));
      const row = StoredRow.parse(created);
      const shown = columns.split(",").map((column) => [column.trim(), row[column.trim()]]);
      return { ...Object.fromEntries(shown), id: row.id, created_at: row.created_at };
    },
    list: async (db, { limit, cursor, ...filters }) => {
      const rows = from(db, table).select<string, Row>(columns).match(filters);
      return toPage(await run(paged(rows, { limit, cursor })), { limit });
    },
    get: (db, id) => one(noun, from(db, table).select<string, Row>(columns).eq("id", id)),
    update: (db, id, values) => one(noun, from(db, table).update(values).eq("id", id).select<string, Row>(columns)),
    delete: (db, id) => deleteOne(noun, from(db, table).delete().eq("id", id).select<string, Row>("id")),
  };
}

// A tenant table that belongs to no part of the product, for tests that need some content in an organization.
import assert from "node:assert/strict";
import { eventually, ok } from "./backend.ts";
import { service } from "./mod.ts";
import { changeSchema } from "./schema-changes.ts";

/**
 * Adds a table to the shared stack, protected with the defaults, until it is disposed of.
 *
 * @example
 * await using notes = await notesTable();
 * ok(await member.from(notes.table).insert({ organization_id: org, body: "Hello" }));
 */
export async function notesTable() {
  // A new name each time, so that the Data API's schema cache cannot take it for an earlier table.
  const table = `notes_${crypto.randomUUID().slice(0, 8)}`;
  await changeSchema(`
    create table public.${table} (
      id uuid primary key default gen_random_uuid(),
      organization_id uuid not null,
      body text,
      created_by uuid references public.profiles on delete set null
    )`);
  // PostgREST 12 runs reloads of that cache side by side, and the last to end wins. One that earlier DDL started can
  // overtake the first of these two, but not both.
  await eventually(async () =>
    assert.notEqual((await service.from(table).select("profiles(id)")).error?.code, "PGRST200")
  );
  await changeSchema(`select private.protect_tenant_table('public.${table}')`);
  await eventually(async () => ok(await service.from(table).select("organizations(id)")));
  return {
    table,
    /** Inserts a note as this user, through the Data API. */
    add: (as, organization_id, body = "A note") => as.from(table).insert({ organization_id, body }).select().single(),
    async [Symbol.asyncDispose]() {
      await changeSchema(`
        delete from private.tenant_tables where relation = 'public.${table}'::regclass; drop table public.${table}`);
    },
  };
}

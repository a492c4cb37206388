import assert from "node:assert/strict";
import { databaseError } from "../../functions-shared/database-errors.ts";

Deno.test("a violated constraint is told from its SQLSTATE and quoted names, not from English words", () => {
  for (
    const [code, message, expected, path] of [
      ["23503", "Tabelle »notes« verletzt »notes_organization_id_deal_id_fkey«", "invalid_reference", "deal_id"],
      ["23503", "Tabelle »deals« verletzt »notes_deal_id_fkey« von Tabelle »notes«", "conflict"],
      ["23503", 'table "notes" violates "notes_organization_id_fkey"', "not_found"],
      ["23514", "la relation « deals » viole « deals_title_check »", "validation_failed", "title"],
      ["23514", 'relation "deals" violates "custom_check"', "validation_failed", ""],
      ["23502", 'column "title" of relation "deals"', "validation_failed", "title"],
      ["22P02", 'invalid input: "deals" "deals_title_check"', "validation_failed", ""],
    ]
  ) {
    const error = databaseError({ code, message }, 400);
    assert.deepEqual([error.code, error.options.errors?.[0].path], [expected, path], message);
  }
});

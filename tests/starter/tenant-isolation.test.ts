// The tables come from the catalog, so a new one is tested without being listed here.
import assert from "node:assert/strict";
import { probeTables } from "bulkhead/testing";

Deno.test("no tenant reaches another's rows", async (t) => {
  for (const { table, leaks, notTried } of await probeTables()) {
    await t.step(table, () => {
      if (notTried) console.warn(`Only the grants and policies of ${table} were checked: ${notTried}`);
      assert.deepEqual(leaks, []);
    });
  }
});

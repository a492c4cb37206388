import assert from "node:assert/strict";
import { audit } from "bulkhead/testing";

// If a finding is intended, give the reason in supabase/audit-exceptions.json.
Deno.test("the audit finds nothing in the migrations and functions", async () => {
  const { success, report } = await audit("--no-advisors");
  assert.ok(success, report);
});

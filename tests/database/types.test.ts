import assert from "node:assert/strict";
import { run } from "../../scripts/stack/processes.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";

Deno.test("the generated database types match the migrations", async () => {
  const { success, stderr } = await run({ argv: [Deno.execPath(), "task", "types", "--check"], cwd: CHECKOUT });
  assert.ok(success, stderr);
});

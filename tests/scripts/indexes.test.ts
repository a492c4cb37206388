import assert from "node:assert/strict";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { indexesFor, staleIndexes, writeIndexes } from "../../scripts/modules/indexes.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { makeProject } from "./stack/fixture.ts";

const [LAZY, EAGER] = ["supabase/functions/own/jobs/lazy.generated.ts", "frontend/own/eager.generated.ts"];
const ODD_FILES = ["a.test.ts", "a_test.ts", "a.d.ts", ".#a.ts", "a.ts~", 'a".ts', "a copy.ts", "_help.ts", "sub/a.ts"];

Deno.test("the committed indexes are up to date", () => assert.deepEqual(staleIndexes(CHECKOUT), []));

Deno.test("an index gives its directory's source files by name, and a lazy one loads none of them", async () => {
  await using project = await makeProject({
    [LAZY]: "",
    "supabase/functions/own/jobs/2-close_deals.ts": "export default 2;",
    "supabase/functions/own/jobs/broken.ts": "throw new Error('loaded');",
    [EAGER]: "",
    "frontend/own/default.ts": "export default 1;",
    ...Object.fromEntries(ODD_FILES.map((file) => [`frontend/own/${file}`, "not TypeScript"])),
  });
  assert.deepEqual(staleIndexes(project.root), [LAZY, EAGER]);
  writeIndexes(project.root);
  assert.deepEqual(staleIndexes(project.root), []);

  const load = async (path) => (await import(pathToFileURL(join(project.root, path)).href)).default;
  assert.deepEqual(await load(EAGER), { default: 1 });
  const jobs = await load(LAZY);
  assert.deepEqual(Object.keys(jobs), ["2-close_deals", "broken"]);
  assert.equal((await jobs["2-close_deals"]()).default, 2);

  const args = ["fmt", "--check", "--no-config", "--line-width=20", LAZY, EAGER];
  assert.ok((await new Deno.Command(Deno.execPath(), { args, cwd: project.root }).output()).success);
});

Deno.test("the order of the paths does not matter, and a directory without an index gets none", () => {
  const paths = ["a/lazy.generated.ts", "a/x.ts", "a/y.tsx", "b/x.ts"];
  assert.deepEqual(Object.keys(indexesFor(paths)), ["a/lazy.generated.ts"]);
  assert.deepEqual(indexesFor(paths.toReversed()), indexesFor(paths));
});

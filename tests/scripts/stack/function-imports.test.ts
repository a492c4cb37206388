// A Node app that the Supabase CLI set up, with functions that disagree about their dependencies.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { supabaseBinary } from "../../../scripts/stack/binaries.ts";
import { listProcesses } from "../../../scripts/stack/process-list.ts";
import { run } from "../../../scripts/stack/processes.ts";
import { type Stack, startStack } from "../../../scripts/stack/stack.ts";
import { assertProblem, call, eventually, makeProject, NOTES_MIGRATION, returning } from "./fixture.ts";

let project: Awaited<ReturnType<typeof makeProject>>;
let stack: Stack;

const imports = (map: Record<string, string>) => JSON.stringify({ imports: map });
const SHARED_VERSION = `import { version } from "../_shared/version.ts"; ${returning("version")}`;
const HAS_SERVICE_KEY = returning("Deno.env.has('SUPABASE_SECRET_KEYS')");
const MISSING_VERSION = "npm:qs@6.999.0";

Deno.test.beforeAll(async () => {
  project = await makeProject({
    ...NOTES_MIGRATION,
    "package.json": JSON.stringify({ type: "commonjs", workspaces: ["apps/*"], dependencies: { qs: "6.999.0" } }),
    "node_modules/qs/index.js": "throw new Error('the Node app has its own');",
    "deno.jsonc": `// A comment\n${imports({ qs: "npm:qs@6.17.2", "@lib/": "./lib/", unused: MISSING_VERSION })}`,
    "lib/name.ts": "export default 'root';",
    "supabase/functions/_shared/version.ts": `import qs from "qs/package.json" with { type: "json" };
      export const version = qs.version;`,
    "supabase/functions/plain/index.ts": SHARED_VERSION,
    "supabase/functions/pinned/index.ts": SHARED_VERSION,
    "supabase/functions/pinned/deno.json": `\uFEFF${imports({ qs: "npm:qs@6.13.0" })}`,
    "supabase/functions/legacy/index.ts": SHARED_VERSION,
    "supabase/functions/legacy/import_map.json": imports({ qs: "npm:qs@6.13.0" }),
    "supabase/functions/both/index.ts": `import a from "@lib/name.ts"; import b from "own"; ${returning("[a, b]")}`,
    "supabase/functions/both/deno.json": imports({ own: "./own.ts" }),
    "supabase/functions/both/own.ts": "export default 'own';",
    "supabase/functions/a-missing/index.ts": `import "${MISSING_VERSION}"; ${returning("1")}`,
    "supabase/functions/missing/index.ts": SHARED_VERSION,
    "supabase/functions/missing/deno.json": imports({ qs: MISSING_VERSION }),
    "supabase/functions/unmapped/index.ts": `import "own"; ${returning("1")}`,
    "supabase/functions/malformed/index.ts": returning("1"),
    "supabase/functions/malformed/deno.json": "{",
    "supabase/functions/sync/index.ts": HAS_SERVICE_KEY,
    "supabase/functions/report/index.ts": HAS_SERVICE_KEY,
    "supabase/functions/report/deno.json": imports({ qs: "npm:qs@6.13.0" }),
  });
  for (const command of [["init"], ["functions", "new", "hello"]]) {
    const { success, stderr } = await run({ argv: [supabaseBinary(), ...command], cwd: project.root });
    assert.ok(success, stderr);
  }
  stack = await startStack({ root: project.root, dataDir: project.dataDir, watch: true });
});

Deno.test.afterAll(async () => {
  await stack?.stop();
  const left = listProcesses().filter(({ commandLine }) => commandLine.includes(project.root));
  await project.remove();
  assert.deepEqual(left, []);
});

const invoke = (name: string) =>
  call(`${stack.info.apiUrl}/functions/v1/${name}`, {
    method: "POST",
    body: JSON.stringify({ name: "Functions" }),
    headers: { apikey: stack.info.publishableKey },
  });
const bodies = (...names: string[]) => Promise.all(names.map(async (name) => (await invoke(name)).body));

Deno.test("the function that `supabase functions new` writes runs unchanged", async () => {
  assert.deepEqual(await bodies("hello"), [{ message: "Hello Functions!" }]);
});

Deno.test("each function's own pin wins, in shared files too, and the root maps the rest", async () => {
  assert.deepEqual(await bodies("plain", "pinned", "legacy", "both"), ["6.17.2", "6.13.0", "6.13.0", ["root", "own"]]);
});

Deno.test("a function whose imports cannot be resolved says why, and the others carry on", async () => {
  const causes = {
    "a-missing": /6\.999\.0/,
    missing: /6\.999\.0/,
    unmapped: /"own".*the function's deno.json/,
    malformed: /malformed\/deno.json, line 1: Invalid JSON/,
  };
  for (const [name, cause] of Object.entries(causes)) {
    const response = await invoke(name);
    assertProblem(response, 503, "boot_error");
    assert.match(response.body.detail, cause);
  }
  assert.deepEqual(await bodies("plain", "pinned"), ["6.17.2", "6.13.0"]);
});

Deno.test("an edit to a function's deno.json takes effect, and no request fails meanwhile", async () => {
  assert.deepEqual(await bodies("pinned"), ["6.13.0"]);
  await project.write("supabase/functions/pinned/deno.json", imports({ qs: "npm:qs@6.17.2", extra: "./extra.ts" }));
  const statuses = new Set();
  await eventually(async () => {
    const { status, body } = await invoke("pinned");
    statuses.add(status);
    assert.equal(body, "6.17.2");
  });
  assert.deepEqual([...statuses], [200]);
});

Deno.test("a function gets the service key once the audit's exceptions allow it to", async () => {
  const except = (checks: Record<string, string>) =>
    project.write(
      "supabase/audit-exceptions.json",
      JSON.stringify(
        Object.entries(checks).map(([name, check]) => ({ check, object: `function ${name}`, reason: "x" })),
      ),
    );
  assert.deepEqual(await bodies("sync", "report"), [false, false]);
  await except({ sync: "service-role-reach", report: "function-config" });
  await eventually(async () => assert.deepEqual(await bodies("sync", "report"), [true, false]));
  await except({ report: "service-role-reach" });
  await eventually(async () => assert.deepEqual(await bodies("sync", "report"), [false, true]));
});

Deno.test("an edit to config.jsonc takes effect", async () => {
  await project.write("supabase/config.jsonc", '{"functions": {"plain": {"enabled": false}}}');
  await eventually(async () => assertProblem(await invoke("plain"), 404, "not_found"));
});

Deno.test("the Node app's node_modules is left alone, and no lockfile appears", () => {
  assert.deepEqual(readdirSync(join(project.root, "node_modules"), { recursive: true }), ["qs", "qs/index.js"]);
  const lockfiles = readdirSync(project.root, { recursive: true }).filter((path) =>
    /^(?!\.bulkhead).*deno\.lock$/.test(path)
  );
  assert.deepEqual(lockfiles, []);
});

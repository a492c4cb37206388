// The `bulkhead` command, as far as it needs no database. The long suites beside it have the rest.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import manifest from "../../package.json" with { type: "json" };
import clientManifest from "../../client/package.json" with { type: "json" };
import denoConfig from "../../deno.json" with { type: "json" };
import { beginMerge, writeChanges } from "../../scripts/package/apply.ts";
import { mergeJson } from "../../scripts/package/merge-json.ts";
import { placeAfter } from "../../scripts/package/migration-names.ts";
import { planMerge } from "../../scripts/package/plan.ts";
import { readRelease } from "../../scripts/package/release.ts";
import { functionsIn } from "../../scripts/package/supabase-config.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";
import { directory, fails, succeeds } from "./support.ts";

Deno.test("--help and --version respond, and a wrong call is explained and writes nothing", async () => {
  using empty = directory();
  assert.equal(succeeds(await empty.bulkhead("--version")), `${manifest.version}\n`);
  for (const args of [["--help"], ["init", "--help"]]) assert.match(succeeds(await empty.bulkhead(...args)), /^Usage/);
  for (
    const [args, message] of [
      [[], /give a command/],
      [["deploy"], /there is no command "deploy"/],
      ...[["init"], ["init", ""], ["init", "a", "b"]].map((args) => [args, /init takes one directory/]),
      [["init", "a", "--force"], /Unknown option '--force'/],
      [["init", "a", "--without", "billing,biling"], /there is no module "biling". There are: core, billing/],
      [["init", "a", "--with", "with-files"], /there is no module "with-files"/],
      [["init", "a", "--without", "core"], /every project needs the module core/],
      [["init", "a", "--with", "files", "--without", "files"], /--with and --without both name files/],
      [["init", "a", "--profiles-table", "x; drop"], /--profiles-table takes a name/],
      ...[["upgrade"], ["add", "billing"], ["remove", "billing"]].map((args) => [args, /no project of Bulkhead here/]),
      ...["add", "remove"].map((command) => [[command], /takes a module/]),
    ]
  ) fails(await empty.bulkhead(...args), 2, message);
  assert.deepEqual(readdirSync(empty.path), []);
});

Deno.test("init writes the deployed code under the project's own name, and none of the tooling", async () => {
  using parent = directory();
  assert.match(succeeds(await parent.bulkhead("init", 'new/My "App"')), /--invitations-only/);
  const project = directory(join(parent.path, "new", 'My "App"'));

  assert.match(project.read("supabase/config.toml"), /^project_id = "my-app"$/m);
  assert.match(project.read("README.md"), /^# my-app\n/);
  assert.match(project.read(".github/workflows/ci.yml"), /npx --yes deno@[\d.]+ task test/);
  assert.equal(project.read(".gitignore"), readFileSync(join(CHECKOUT, ".gitignore"), "utf8"));
  assert.deepEqual(project.files().filter((path) => !/^(supabase|functions-shared|client)\//.test(path)), [
    ...[".env.example", ".gitignore", "LICENSE.bulkhead", "README.md"],
    ...["bulkhead/project.json", "bulkhead/release.json.gz", "bulkhead/unpack.js", "deno.json", "docs/openapi.json"],
    ...["audit", "billing", "example", "files", "tenant-isolation", "ticket-attachments", "tickets"]
      .map((name) => `tests/${name}.test.ts`),
  ]);
  assert.equal(statSync(project.path).mode, statSync(join(project.path, "supabase")).mode);
  fails(await project.bulkhead("init", "."), 2, /has Bulkhead already.*bulkhead upgrade/);
});

Deno.test("a module's functions leave and join a config that ends with a function of one's own", async () => {
  using project = directory();
  succeeds(await project.bulkhead("init", "."));
  const [config, manifest] = ["supabase/config.toml", JSON.parse(project.read("bulkhead/project.json"))];
  project.edit(config, /$/, "\n[functions.deals]\nverify_jwt = true\n");
  const all = functionsIn(config, project.read(config));
  const { billing: _, "stripe-webhook": __, ...withoutBilling } = all;

  for (const [modules, expected] of [[["core", "files", "tickets"], withoutBilling], [manifest.modules, all]]) {
    const installed = { base: readRelease(project.path).base, migrations: manifest.migrations };
    const plan = await planMerge(project.path, installed, { ...manifest, modules });
    assert.deepEqual(plan.conflicts, {});
    writeChanges(project.path, beginMerge(project.path, plan));
    assert.deepEqual(functionsIn(config, project.read(config)), expected);
  }
});

const migration = (script) => ({ "supabase/migrations/20240101000000_own.sql": script });

for (
  const [obstacle, files, message] of [
    ["a file of the same name", { "client/package.json": "{}" }, /client\/package.json: exists already/],
    ["a file in a directory's place", { supabase: "mine" }, /supabase: is in the way/],
    ["a file that it would generate", { "docs/openapi.json": "{}" }, /docs\/openapi.json: exists/],
    ["a deno.json that does not parse", { "deno.json": "mine" }, /deno.json, line 1: Invalid JSON/],
    [
      "a README in a legacy encoding",
      { "README.md": Uint8Array.of(67, 97, 102, 0xe9, 10) },
      /README.md cannot be read/,
    ],
    ["a function of the same name", { "supabase/functions/billing/main.ts": "" }, /functions\/billing: .*Rename yours/],
    [
      "a table of the core's",
      migration('CREATE TABLE IF NOT EXISTS "public"."invitations" ()'),
      /public.invitations: .*Rename yours in a new migration$/m,
    ],
    ["a table of the tickets'", migration("create table projects ()"), /public.projects: .*--without tickets/],
    ["a module of the same name", { "supabase/modules/files/own.sql": "" }, /modules\/files: .*Rename yours/],
    ["an exposed private schema", { "supabase/config.toml": '[api]\nschemas = ["private"]' }, /exposes private/],
  ]
) {
  Deno.test(`init names ${obstacle}, and writes nothing`, async () => {
    using project = directory();
    project.write(files);
    const before = readdirSync(project.path, { recursive: true });
    fails(await project.bulkhead("init", "."), 2, message);
    assert.deepEqual(readdirSync(project.path, { recursive: true }), before);
  });
}

Deno.test("init does not write through a link", async () => {
  using project = directory();
  symlinkSync("elsewhere", join(project.path, "README.md"));
  fails(await project.bulkhead("init", "."), 2, /README.md: is in the way/);
  assert.deepEqual(readdirSync(project.path), ["README.md"]);
});

Deno.test("new migrations go after the project's newest, in whatever form it is numbered", () => {
  const placed = (newest) => Object.values(placeAfter([newest], ["20261220000000_a.sql", "20261221000000_b.sql"]));
  assert.deepEqual(placed("0007_x.sql"), ["20261220000000_a.sql", "20261221000000_b.sql"]);
  assert.deepEqual(placed("20261220000000_A.sql"), ["20261220000001_a.sql", "20261221000000_b.sql"]);
  assert.deepEqual(placed("20271231235959_x.sql"), ["20280101000000_a.sql", "20280101000001_b.sql"]);
  assert.deepEqual(placed("20270101_x.sql"), ["20270102000000_a.sql", "20270102000001_b.sql"]);
  assert.deepEqual(placed("3_x.sql"), ["40000000000000_a.sql", "40000000000001_b.sql"]);
  assert.throws(() => placed("9_x.sql"), /no timestamp sorts after/);
});

Deno.test("JSON is merged by key, and keeps its comments", () => {
  const base = { bumped: 1, dropped: 1, both: 1, list: ["a", "b"] };
  const users =
    '{\n  // Mine.\n  "own": 1,\n  "bumped": 1,\n  "dropped": 1,\n  "both": 2,\n  "list": ["a", "b", "mine"]\n}';
  const { text, conflicts } = mergeJson(base, users, { bumped: 2, both: 3, list: ["a", "c"], added: 1 });
  assert.deepEqual(JSON.parse(text.replace("// Mine.", "")), {
    own: 1,
    bumped: 2,
    both: 2,
    list: ["a", "mine", "c"],
    added: 1,
  });
  assert.match(text, /Mine/);
  assert.deepEqual(conflicts, [{ path: ["both"], incoming: 3 }]);
});

Deno.test("the packages pin the openapi-fetch that the tests run", () => {
  for (const { dependencies } of [manifest, clientManifest]) {
    assert.equal(`npm:openapi-fetch@${dependencies["openapi-fetch"]}`, denoConfig.imports["openapi-fetch"]);
  }
});

import assert from "node:assert/strict";
import { join } from "node:path";
import { parseFlags } from "../../../scripts/audit/flags.ts";
import { throttled } from "../../../scripts/audit/main.ts";
import { configuredHook } from "../../../scripts/audit/source.ts";

Deno.test("a bad flag is named, with what it takes", () => {
  const cases = [
    [["--fail-on", "severe"], /--fail-on takes critical, high, medium, or low, not "severe"/],
    [["--tenancy", "team"], /--tenancy takes members, profile, claim, or user, not "team"/],
    [["--tenancy", "user", "--tenant-column", "team_id"], /--tenancy user has no use for --tenant-column/],
    [["--tenancy", "claim", "--members-table", "seats"], /--tenancy claim has no use for --members-table/],
    [["--claims", "[1]"], /--claims takes a JSON object/],
    [["--claims", "eyJ.secret"], /^(?!.*secret).*--claims takes a JSON object/],
    [["--bogus"], /Unknown option '--bogus'; see --help$/],
    [["--json", "--sarif"], /give one of them/],
  ];
  for (const [args, message] of cases) assert.throws(() => parseFlags(args), message);
});

Deno.test("flags about the app reach the audit", () => {
  const args = [
    "--tenancy",
    "user",
    "--claims",
    '{"org": "{tenant}"}',
    "--platform-role",
    "a,b",
    "--platform-role",
    "c",
  ];
  const { model, claims, platformRoles } = parseFlags(args).options;
  assert.deepEqual([model, claims, platformRoles], ["user", { org: "{tenant}" }, ["a", "b", "c"]]);
});

Deno.test("progress is printed only after a pause", () => {
  const printed = [];
  let clock = 0;
  const report = throttled((message) => printed.push(message), 4, () => clock);
  for (clock of [1, 3, 4, 5, 9]) report(clock);
  assert.deepEqual(printed, [4, 9]);
});

Deno.test("the access token hook is the one that the config turns on", async () => {
  await using cleanup = new AsyncDisposableStack();
  const root = cleanup.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  await Deno.mkdir(join(root, "supabase"));
  assert.equal(configuredHook(root), undefined);
  for (const [enabled, expected] of [[true, "app.add_claims"], [false, null]]) {
    await Deno.writeTextFile(
      join(root, "supabase/config.toml"),
      `[auth.hook.custom_access_token]\nenabled = ${enabled}\nuri = "pg-functions://postgres/app/add_claims"`,
    );
    assert.equal(configuredHook(root), expected);
  }
});

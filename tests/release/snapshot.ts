// deno run --allow-all tests/release/snapshot.ts
// Makes the record of release 0.1's files from which `bulkhead upgrade` merges.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { hashOf, SNAPSHOT_FILE } from "../../scripts/package/from-0.1.ts";
import { migrationsOf } from "../../scripts/package/migration-names.ts";
import { pack } from "../../scripts/package/release.ts";
import { DERIVED } from "../../scripts/package/render.ts";
import { listFiles } from "../../scripts/package/tree.ts";
import { run } from "../../scripts/stack/processes.ts";
import { CHECKOUT, MIGRATIONS_DIR } from "../../scripts/stack/project.ts";
import { checkOut } from "./releases.ts";

/** Not merged, and not removed: the project's own tests import these helpers, and Deno keeps the lock file. */
const LEFT_ALONE = /^(tests\/support\/|deno\.lock$)/;
const RETIRED = /^(docs|scripts|tests)\//;

export async function snapshotOf01() {
  await using release = await checkOut("0.1");
  const root = join(release.path, "placeholder-name");
  assert.ok((await run({ argv: ["node", "bin/bulkhead.js", "init", root], cwd: release.path })).success);
  const paths = [...listFiles(root), ".github/workflows/ci.yml"]
    .filter((path) => !LEFT_ALONE.test(path) && !DERIVED.includes(path) && !path.startsWith(MIGRATIONS_DIR));
  const read = (path) => readFileSync(join(root, path), "utf8").replaceAll("placeholder-name", "PROJECT_NAME");
  return {
    base: Object.fromEntries(paths.filter((path) => !RETIRED.test(path)).map((path) => [path, read(path)])),
    retired: Object.fromEntries(paths.filter((path) => RETIRED.test(path)).map((path) => [path, hashOf(read(path))])),
    migrations: migrationsOf(root),
  };
}

if (import.meta.main) writeFileSync(join(CHECKOUT, SNAPSHOT_FILE), pack(await snapshotOf01()));

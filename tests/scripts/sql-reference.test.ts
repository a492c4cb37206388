import assert from "node:assert/strict";
import { readSource, sourceFiles } from "../../scripts/modules/source.ts";
import { REFERENCE_FILE, sqlReference } from "../../scripts/sql-reference.ts";
import { PACKAGE_ROOT } from "../../scripts/stack/project.ts";

const reference = sqlReference();

Deno.test("docs/sql-reference.md is up to date", () => {
  assert.ok(Deno.readTextFileSync(REFERENCE_FILE) === reference, "Run: deno run --allow-all scripts/sql-reference.ts");
});

Deno.test("it has every function of the core that another module calls", () => {
  const { core, others } = Object.groupBy(
    sourceFiles(readSource(PACKAGE_ROOT)),
    ({ path }) => path.includes("/core/") ? "core" : "others",
  );
  const names = (files, pattern) => new Set(files.flatMap(({ text }) => text.match(pattern) ?? []));
  const used = names(core, /(?<=^create function )private\.\w+/gm).intersection(names(others, /private\.\w+/g));
  assert.ok(used.has("private.enqueue_task"));
  assert.deepEqual([...used].filter((name) => !reference.includes(`\n${name}(`)), []);
});

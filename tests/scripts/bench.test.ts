// That the benchmark still fits the schema. Its figures are not judged here.
import assert from "node:assert/strict";
import { join } from "node:path";
import { z } from "zod";
import { compare } from "../../scripts/bench/measure.ts";
import { takeTurn } from "../../scripts/bench/peer/turn.ts";
import { report } from "../../scripts/bench/report.ts";
import { run } from "../../scripts/stack/processes.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";

const bench = (...flags) => run({ argv: [Deno.execPath(), "task", "--quiet", "bench", ...flags], cwd: CHECKOUT });

Deno.test("a small run gives a figure for each statement, as JSON, tables and a chart", async () => {
  const directory = await Deno.makeTempDir();
  await using _cleanup = { [Symbol.asyncDispose]: () => Deno.remove(directory, { recursive: true }) };
  const chart = join(directory, "chart.svg");
  const { success, stdout, stderr } = await bench(
    "--scale=0.01",
    "--only=sql,access,writers,inserts,cascades",
    "--json",
    "--chart",
    chart,
  );
  assert.ok(success, stderr + stdout);
  assert.match(stderr, /Loading tickets/);

  const results = JSON.parse(stdout);
  assert.equal(results.sections.length, 9);
  assert.ok(results.sections.flatMap(({ rows }) => rows).every(({ ours, baseline }) => ours > 0 && baseline > 0));
  assert.deepEqual(results.writers.map(({ errors, deadlocks }) => errors + deadlocks), [0, 0]);
  assert.match(report(results), /\| Search, rare word +\| [\d.]+ +\| [\d.]+ +\| [\d.]+× /);
  assert.doesNotMatch(await Deno.readTextFile(chart), /NaN|undefined/);
});

Deno.test("a ratio is judged in the direction of its target", () => {
  const verdict = (...args) => (({ ratio, met }) => [ratio, met])(compare("", ...args));
  assert.deepEqual(verdict("ms", [3, 2], { atMost: 1.2 }), [1.5, false]);
  assert.deepEqual(verdict("ms", [2, 12], { atLeast: 5 }), [6, true]);
  assert.deepEqual(verdict("requests/s", [50, 100], { atLeast: 0.6 }), [0.5, false]);
});

Deno.test("the part peer counts only a success with the expected content", async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    ({ url }) => Response.json(url.endsWith("/empty") ? [] : [1], { status: url.endsWith("/refused") ? 429 : 200 }),
  );
  const expected = z.array(z.number()).length(1);
  const turn = (path) =>
    takeTurn([{ headers: {}, calls: [{ url: `http://127.0.0.1:${server.addr.port}/${path}`, expected }] }], 0);
  assert.ok(await turn("full") > 0);
  await assert.rejects(turn("refused"), /returned 429/);
  await assert.rejects(turn("empty"), /returned \[\]/);
});

Deno.test("a bad flag is named before anything starts", async () => {
  for (const [flag, cause] of [["--scale=lots", /--scale must be/], ["--only=sequel", /no part "sequel".* peer,/]]) {
    const { success, stderr } = await bench(flag);
    assert.ok(!success);
    assert.match(stderr, cause);
  }
});

// The released commits. These tests need git history, and are among the long suites.
import assert from "node:assert/strict";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import { run } from "../../scripts/stack/processes.ts";
import { CHECKOUT } from "../../scripts/stack/project.ts";

export const RELEASES = {
  "0.1": "ff9c1b54a1cde1547b47afa7044fff1c1afa26ed",
  "0.2": "422fe6eee905b0a3039a6a912c660ebb27b5310a",
};

export async function temporaryDirectory() {
  const path = await Deno.makeTempDir({ prefix: "bulkhead-release-" });
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}

/** The files of a release, in a temporary directory. */
export async function checkOut(version) {
  const directory = await temporaryDirectory();
  const archive = join(directory.path, "release.tar");
  const archived = await run({ argv: ["git", "archive", "--output", archive, RELEASES[version]], cwd: CHECKOUT });
  assert.ok(archived.success, `Release ${version} is not in this checkout. Run "git fetch --unshallow".`);
  assert.ok((await run({ argv: ["tar", "-xf", archive], cwd: directory.path })).success);
  return directory;
}

/** A module in the `tests` directory of a checkout. */
export const helpersOf = (checkout, name) => import(pathToFileURL(join(checkout, `tests/${name}.ts`)).href);

const START_TIMEOUT_MS = 120_000;

/** `deno task dev`, as the README starts it. Release 0.1 can hang before it has done anything, so it gets a second try. */
export async function dev(checkout, ...flags) {
  const args = ["task", "--quiet", "dev", "--json", "--port=0", ...flags];
  for (let tries = 0, hasHung = true; tries < 2 && hasHung; tries++) {
    hasHung = false;
    // In a process group of its own, so that the kill reaches all of it.
    const child = new Deno.Command(Deno.execPath(), { args, cwd: checkout, stdout: "piped", detached: true }).spawn();
    const deadline = setTimeout(() => (hasHung = true, Deno.kill(-child.pid, "SIGKILL")), START_TIMEOUT_MS);
    try {
      for await (const line of createInterface(Readable.fromWeb(child.stdout))) {
        return { info: JSON.parse(line), [Symbol.asyncDispose]: () => (child.kill("SIGINT"), child.status) };
      }
    } finally {
      clearTimeout(deadline);
    }
  }
  assert.fail(`The stack in ${checkout} did not start.`);
}

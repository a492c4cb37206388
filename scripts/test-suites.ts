// Bulkhead's own tests, whole: a file at a time in each of two lanes, as one lane mostly waits for its stack.
import { join } from "node:path";
import { z } from "zod";
import { listFiles } from "./package/tree.ts";
import { PACKAGE_ROOT } from "./stack/project.ts";

export const LANES = 2;

/** Runs one file, and returns whether it passed and what it printed. */
export type Lane = (file: string) => Promise<{ success: boolean; output: string }>;

/** The files among `paths`, and the tests in those that are directories. */
export function testFiles(paths: string[]): string[] {
  const testsIn = (path: string) => listFiles(PACKAGE_ROOT, path).filter((file) => file.endsWith(".test.ts"));
  return [...new Set(paths.flatMap((path) => path.endsWith(".ts") ? [path] : testsIn(path)))];
}

/** `tests/long-suites.json` names files and directories, the slowest first so that the lanes end together. */
export function suiteFiles(long: boolean): string[] {
  const text = Deno.readTextFileSync(join(PACKAGE_ROOT, "tests", "long-suites.json"));
  const longFiles = testFiles(z.array(z.string()).parse(JSON.parse(text)));
  return long ? longFiles : testFiles(["tests"]).filter((file) => !longFiles.includes(file));
}

/** Prints a line for each file, all of a failed one's output, and a summary like Deno's. Returns the exit status. */
export async function runSuites(files: string[], lanes: Lane[]): Promise<number> {
  const waiting = files.values();
  const started = Date.now();
  const secondsSince = (time: number) => `${Math.round((Date.now() - time) / 1000)}s`;
  const failedFiles: string[] = [];
  let [passed, failed] = [0, 0];

  await Promise.all(lanes.map(async (runFile) => {
    for (const file of waiting) {
      const fileStarted = Date.now();
      const { success, output } = await runFile(file);
      const [, good = 0, bad = 0] = [...output.matchAll(/\| (\d+) passed[^|]*\| (\d+) failed/g)].at(-1) ?? [];
      passed += Number(good);
      if (!success) {
        failed += Math.max(Number(bad), 1);
        failedFiles.push(file);
        console.log(output);
      }
      console.log(`${file} ... ${success ? "ok" : "FAILED"} (${good} passed, ${secondsSince(fileStarted)})`);
    }
  }));

  if (failed > 0) console.log(`\nTo repeat what failed: deno task test ${failedFiles.join(" ")}`);
  console.log(`\n${failed > 0 ? "FAILED" : "ok"} | ${passed} passed | ${failed} failed (${secondsSince(started)})`);
  return failed > 0 ? 1 : 0;
}

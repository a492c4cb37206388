// deno task test [files and flags for deno test]
// Runs the tests against a throwaway stack, or against the one that BULKHEAD_STACK describes.
// In Bulkhead's own repository, no arguments mean all but the long suites, --long means those, and --lanes runs
// the files that follow it in the same way.
import { delimiter, dirname } from "node:path";
import { projectTestArguments } from "./package/test-arguments.ts";
import { runCommand } from "./stack/command.ts";
import { startDatabase } from "./stack/database.ts";
import { guard, signalProcess } from "./stack/processes.ts";
import { CHECKOUT, PACKAGE_ROOT, TOOLING_DIR } from "./stack/project.ts";
import { startStack } from "./stack/stack.ts";
import { TEMPLATE_VARIABLE } from "./stack/template.ts";
import { type Lane, LANES, runSuites, suiteFiles, testFiles } from "./test-suites.ts";

// `deno test` takes any test.ts for a test file. deno.json excludes this one, which would start itself without end.
if (!import.meta.main) throw new Error("scripts/test.ts is the test runner, not a test.");

const isBulkhead = CHECKOUT === PACKAGE_ROOT;
// Bulkhead's own tests must not depend on the time of day: a job could take a file or a Stripe fault that one set up.
const schedule = isBulkhead || Deno.args.some((arg) => arg.startsWith(TOOLING_DIR)) ? "untimed" : true;

/** Returns each stack's description. Also leaves a template for the tests that start a stack of their own. */
async function startSharedStacks(count: number, cleanup: AsyncDisposableStack, signal: AbortSignal): Promise<string[]> {
  const given = Deno.env.get("BULKHEAD_STACK");
  if (given) return [given];
  const options = { onProgress: console.error, signal };
  const dataDir = cleanup.adopt(
    await Deno.makeTempDir({ prefix: "bulkhead-" }),
    (path) => Deno.remove(path, { recursive: true }),
  );
  await (await startDatabase({ ...options, dataDir })).stop();
  Deno.env.set(TEMPLATE_VARIABLE, dataDir);
  const stacks: string[] = [];
  while (stacks.length < count) {
    stacks.push(JSON.stringify(cleanup.use(await startStack({ ...options, schedule })).info));
  }
  return stacks;
}

async function denoTest(
  stack: string,
  args: string[],
  output: "inherit" | "piped",
  signal: AbortSignal,
): Promise<Deno.CommandStatus & { output: string }> {
  signal.throwIfAborted();
  const tests = new Deno.Command(Deno.execPath(), {
    args: ["test", "--allow-all", "--no-check", ...args],
    env: {
      BULKHEAD_STACK: stack,
      PATH: [dirname(Deno.execPath()), Deno.env.get("PATH")].join(delimiter),
      DO_NOT_TRACK: "1",
      ...output === "piped" && { NO_COLOR: "1" },
    },
    stdout: output,
    stderr: output,
  }).spawn();
  const stop = () => signalProcess(tests.pid, "SIGTERM");
  signal.addEventListener("abort", stop);
  const streams = output === "piped" ? [tests.stdout, tests.stderr] : [];
  const [status, ...texts] = await Promise.all([
    guard(tests, "SIGKILL"),
    ...streams.map((stream) => new Response(stream).text()),
  ]);
  signal.removeEventListener("abort", stop);
  signal.throwIfAborted();
  return { ...status, output: texts.join("") };
}

await runCommand(async (signal) => {
  await using cleanup = new AsyncDisposableStack();
  const [flag, ...paths] = Deno.args;
  if (isBulkhead && (flag === undefined || flag === "--lanes" || (flag === "--long" && paths.length === 0))) {
    const stacks = await startSharedStacks(LANES, cleanup, signal);
    const lanes = stacks.map((stack): Lane => (file) => denoTest(stack, [file], "piped", signal));
    return await runSuites(flag === "--lanes" ? testFiles(paths) : suiteFiles(flag === "--long"), lanes);
  }

  const args = [...isBulkhead ? [] : projectTestArguments(Deno.args), ...Deno.args];
  const [stack = ""] = await startSharedStacks(1, cleanup, signal);
  return (await denoTest(stack, args, "inherit", signal)).code;
});

// deno task test [files and flags for deno test]
// Runs the tests against a throwaway stack, or against the one that BULKHEAD_STACK describes.
import { delimiter, dirname } from "node:path";
import { projectTestArguments } from "./package/test-arguments.ts";
import { runCommand } from "./stack/command.ts";
import { startDatabase } from "./stack/database.ts";
import { guard, signalProcess } from "./stack/processes.ts";
import { CHECKOUT, PACKAGE_ROOT } from "./stack/project.ts";
import { type Stack, startStack } from "./stack/stack.ts";
import { TEMPLATE_VARIABLE } from "./stack/template.ts";

// `deno test` takes any test.ts for a test file. deno.json excludes this one, which would start itself without end.
if (!import.meta.main) throw new Error("scripts/test.ts is the test runner, not a test.");

/** Also leaves a template for the tests that start a stack of their own. */
async function startSharedStack(cleanup: AsyncDisposableStack, signal: AbortSignal): Promise<Stack> {
  const options = { onProgress: console.error, signal };
  const dataDir = cleanup.adopt(
    await Deno.makeTempDir({ prefix: "bulkhead-" }),
    (path) => Deno.remove(path, { recursive: true }),
  );
  await (await startDatabase({ ...options, dataDir })).stop();
  Deno.env.set(TEMPLATE_VARIABLE, dataDir);
  return cleanup.use(await startStack({ ...options, schedule: true }));
}

await runCommand(async (signal) => {
  const given = Deno.env.get("BULKHEAD_STACK");
  await using cleanup = new AsyncDisposableStack();
  const stack = given ? undefined : await startSharedStack(cleanup, signal);

  const tests = new Deno.Command(Deno.execPath(), {
    args: [
      "test",
      "--allow-all",
      "--no-check",
      ...CHECKOUT === PACKAGE_ROOT ? [] : projectTestArguments(Deno.args),
      ...Deno.args,
    ],
    env: {
      BULKHEAD_STACK: given || JSON.stringify(stack?.info),
      PATH: [dirname(Deno.execPath()), Deno.env.get("PATH")].join(delimiter),
      DO_NOT_TRACK: "1",
    },
  }).spawn();
  signal.addEventListener("abort", () => signalProcess(tests.pid, "SIGTERM"));
  const { code } = await guard(tests, "SIGKILL");
  signal.throwIfAborted();
  return code;
});

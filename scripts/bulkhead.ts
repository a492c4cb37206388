// The `bulkhead` command, as bin/bulkhead.js and a project's `deno task bulkhead` start it.
import { USAGE } from "./package/main.js";
import { runCommand } from "./stack/command.ts";
import { messageOf } from "./stack/errors.ts";

type Command = (args: string[], signal: AbortSignal) => Promise<number>;

const COMMANDS = new Map<string | undefined, () => Promise<Command>>([
  ["init", async () => (await import("./package/init.ts")).init],
  ["upgrade", async () => (await import("./package/upgrade.ts")).upgrade],
  ["add", async () => (await import("./package/add.ts")).add],
  ["remove", async () => (await import("./package/remove.ts")).remove],
  ["doctor", async () => (await import("./doctor/main.ts")).main],
  ["audit", async () => (await import("./audit/main.ts")).main],
]);
const WITH_OWN_HELP = ["audit", "doctor"];

await runCommand(async (signal) => {
  const [name, ...args] = Deno.args;
  try {
    if (!WITH_OWN_HELP.includes(name ?? "") && Deno.args.some((arg) => arg === "--help" || arg === "-h")) {
      console.log(USAGE);
      return 0;
    }
    const load = COMMANDS.get(name);
    if (!load) throw new Error(`${name ? `there is no command "${name}"` : "give a command"}.\n\n${USAGE}`);
    return await (await load())(args, signal);
  } catch (error) {
    signal.throwIfAborted();
    console.error(`bulkhead: ${messageOf(error)}`);
    return 2;
  }
});

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseFlags, parsePort, runCommand } from "./stack/command.ts";
import { StackError } from "./stack/errors.ts";
import { withConnection } from "./stack/postgres.ts";
import { CHECKOUT } from "./stack/project.ts";
import { type StackInfo, startStack } from "./stack/stack.ts";

const USAGE = `Usage: deno task dev [--port 54321] [--data-dir DIR] [--reset] [--json] [--workdir DIR]

  --port      the gateway's port; 0 takes any free one
  --data-dir  where the data is kept (default: .bulkhead)
  --reset     discard the data and start over
  --json      print the URLs and keys as one line of JSON when all is ready
  --workdir   the directory that contains supabase/ (default: the project)`;

/** As in supabase/seed.sql. */
const DEMO_LOGINS = ["owner@acme.test", "owner@globex.test"];
const DEMO_PASSWORD = "bulkhead-demo";

await runCommand(async (signal) => {
  const flags = parseFlags({
    port: { type: "string", default: "54321" },
    "data-dir": { type: "string" },
    workdir: { type: "string", default: CHECKOUT },
    reset: { type: "boolean" },
    json: { type: "boolean" },
    help: { type: "boolean", short: "h" },
  });
  if (flags.help) {
    console.log(USAGE);
    return 0;
  }
  const port = parsePort(flags.port);
  if (flags["data-dir"] === "") throw new StackError("--data-dir takes a directory.");

  // `deno task` moves to the project's root, and leaves the directory it was called from in INIT_CWD.
  const calledFrom = Deno.env.get("INIT_CWD") ?? ".";
  const root = resolve(calledFrom, flags.workdir);
  if (!existsSync(join(root, "supabase"))) throw new StackError(`${root} has no supabase directory.`);

  await using stack = await startStack({
    root,
    dataDir: resolve(calledFrom, flags["data-dir"] ?? join(root, ".bulkhead")),
    port,
    reset: flags.reset,
    seed: true,
    watch: true,
    schedule: true,
    envFile: join(root, ".env"),
    onProgress: console.error,
    signal,
  });
  console.log(flags.json ? JSON.stringify(stack.info) : await summary(stack.info));

  // A program that reads the JSON line may never drain standard error, and a full pipe would stall the gateway.
  await followLog(stack.info.logFile, !flags.json || Deno.stderr.isTerminal(), signal);
  return 0;
});

async function summary(info: StackInfo): Promise<string> {
  const logins = await withConnection(
    info.dbUrl,
    (sql) => sql<{ email: string }[]>`select email from auth.users where email in ${sql(DEMO_LOGINS)} order by email`,
  );
  const rows: [string, string | undefined][] = [
    ["API", info.apiUrl],
    ["API reference", `${info.apiUrl}/docs`],
    ["Database", info.dbUrl],
    ["Inbox", info.inboxUrl],
    ["Stripe mock", info.stripeUrl],
    ["Publishable key", info.publishableKey],
    ["Secret key", info.secretKey],
    ["Anon key", info.anonKey],
    ["Service role key", info.serviceRoleKey],
    ["Cron secret", info.cronSecret],
    ...logins.map(({ email }): [string, string] => ["Demo login", `${email}  password: ${DEMO_PASSWORD}`]),
  ];
  const table = rows.filter(([, value]) => value).map(([label, value]) => `  ${label.padEnd(18)}${value}`).join("\n");
  return `\nReady in ${(performance.now() / 1000).toFixed(1)} s. Ctrl-C stops.\n\n${table}\n`;
}

/** Returns when `signal` aborts. Until then, copies what the functions print to standard error if `echo` is set. */
async function followLog(logFile: string, echo: boolean, signal: AbortSignal): Promise<void> {
  using log = await Deno.open(logFile);
  const buffer = new Uint8Array(65_536);
  while (!signal.aborted) {
    const length = echo ? await log.read(buffer) : null;
    if (!length) await sleep(100);
    else for (let sent = 0; sent < length;) sent += await Deno.stderr.write(buffer.subarray(sent, length));
  }
}

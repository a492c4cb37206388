// deno task example, which is deno task frontend in a project
// Starts the local stack, and the Next.js example against it.
import { createHash } from "node:crypto";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseFlags, parsePort, runCommand } from "./stack/command.ts";
import { ignoreMissing, StackError } from "./stack/errors.ts";
import { acceptsConnections, freePort, LOOPBACK } from "./stack/ports.ts";
import { guard, signalProcess } from "./stack/processes.ts";
import { CHECKOUT, PACKAGE_ROOT } from "./stack/project.ts";
import { startStack } from "./stack/stack.ts";

const USAGE = `Usage: deno task ${
  CHECKOUT === PACKAGE_ROOT ? "example" : "frontend"
} [--port 3000] [--data-dir DIR] [--production] [--json]

  --port        the app's port; 0 takes any free one
  --data-dir    where the stack's data is kept (default: .bulkhead)
  --production  build the app, which also type-checks it, and serve the build
  --json        print the URLs and keys as one line of JSON when all is ready`;

const APP = join(CHECKOUT, CHECKOUT === PACKAGE_ROOT ? "examples/nextjs" : "frontend");
const NEXT = ["node", join(APP, "node_modules", "next", "dist", "bin", "next")];

await runCommand(async (signal) => {
  const flags = parseFlags({
    port: { type: "string", default: "3000" },
    "data-dir": { type: "string", default: join(CHECKOUT, ".bulkhead") },
    production: { type: "boolean" },
    json: { type: "boolean" },
    help: { type: "boolean", short: "h" },
  });
  if (flags.help) {
    console.log(USAGE);
    return 0;
  }
  const port = parsePort(flags.port) || freePort();
  if (await acceptsConnections(port)) throw new StackError(`Port ${port} is already in use. Pass another --port.`);
  const appUrl = `http://localhost:${port}`;

  await install(signal);
  await using stack = await startStack({
    dataDir: resolve(Deno.env.get("INIT_CWD") ?? ".", flags["data-dir"]),
    seed: true,
    watch: !flags.production,
    schedule: true,
    env: { APP_URL: appUrl, ALLOWED_ORIGINS: `${appUrl},http://${LOOPBACK}:${port}` },
    onProgress: console.error,
    signal,
  });
  const { apiUrl, publishableKey, inboxUrl } = stack.info;
  const env = { NEXT_PUBLIC_SUPABASE_URL: apiUrl, NEXT_PUBLIC_SUPABASE_PUBLISHABLE_KEY: publishableKey };

  if (flags.production) await runInApp([...NEXT, "build"], signal, env);
  const serve = [...NEXT, flags.production ? "start" : "dev", "--hostname", LOOPBACK, "--port", String(port)];
  const served = runInApp(serve, signal, env).then(() => true);
  while (!await acceptsConnections(port)) if (await Promise.race([served, sleep(100)])) return 0;

  console.log(
    flags.json ? JSON.stringify({ appUrl, ...stack.info }) : `
  App            ${appUrl}
  Demo login     owner@acme.test  password: bulkhead-demo
  Inbox          ${inboxUrl}
  API reference  ${apiUrl}/docs

Ctrl-C stops.`,
  );
  await served;
  return 0;
});

/** npm keeps a copy of the client, so a change to it needs a new install, as one to the lock file does. */
async function install(signal: AbortSignal): Promise<void> {
  const hash = createHash("sha256").update(await Deno.readFile(join(APP, "package-lock.json")));
  for (const name of ["index.js", "index.d.ts", "schema.d.ts"]) {
    hash.update(await Deno.readFile(join(CHECKOUT, "client", name)));
  }
  const wanted = hash.digest("hex");
  const stamp = join(APP, "node_modules", ".installed-for");
  if (await Deno.readTextFile(stamp).catch(ignoreMissing) === wanted) return;
  console.error("Installing the example's packages");
  await runInApp(
    ["npm", "ci", "--include=dev", "--prefer-offline", "--no-audit", "--no-fund", "--loglevel=error"],
    signal,
  );
  await Deno.writeTextFile(stamp, wanted);
}

/** Runs a program to its end, with all its output on standard error. Aborting `signal` stops it. */
async function runInApp(argv: string[], signal: AbortSignal, env: Record<string, string> = {}): Promise<void> {
  signal.throwIfAborted();
  const child = new Deno.Command("/bin/sh", {
    args: ["-c", 'exec "$@" >&2', "example", ...argv],
    cwd: APP,
    env: { ...env, NEXT_TELEMETRY_DISABLED: "1" },
    stdin: "null",
    detached: true,
  }).spawn();
  const stop = () => signalProcess(-child.pid, "SIGTERM");
  signal.addEventListener("abort", stop);
  const { success } = await guard(child, "SIGTERM");
  signal.removeEventListener("abort", stop);
  if (!success && !signal.aborted) throw new StackError(`"${argv.join(" ")}" failed; see above.`);
}

// The process that function-process.ts describes: function-host.ts PORT NAME=ENTRYPOINT...
// It listens at once and loads its functions in the background; a request waits for its own function only.
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { messageOf } from "./errors.ts";
import { LOOPBACK } from "./ports.ts";
import { bootError, problem } from "./problem.ts";

type Handler = (request: Request) => Response | Promise<Response>;

const BOOT_TIMEOUT_MS = 60_000;

const [port, ...assignments] = Deno.args;
const entrypoints = new Map(assignments.map((assignment) => {
  const [name = "", ...path] = assignment.split("=");
  return [name, path.join("=")];
}));
const booted = new Map<string, Promise<Handler>>();
const passedToServe = new Map<string, Handler>();
const backgroundTasks = new Set<Promise<unknown>>();

const server = Deno.serve({ hostname: LOOPBACK, port: Number(port), onListen() {} }, async (request) => {
  const name = request.url.split(/[/?]/, 4)[3] ?? "";
  try {
    const response = await (await handlerOf(name))(request);
    if (response instanceof Response) return response;
    throw new TypeError("The handler did not return a Response.");
  } catch (error) {
    console.error(`Function ${name} threw:`, error);
    return problem(request, 500, "function_error", `The function "${name}" threw an error. Its log has the details.`);
  }
});

// The hosted runtime's two additions: Deno.serve registers a handler instead of opening a port, and waitUntil exists.
Object.defineProperty(Deno, "serve", { value: registerHandler });
Object.assign(globalThis, { EdgeRuntime: { waitUntil } });

// One function's stray error must not end the others.
addEventListener("error", (event) => {
  event.preventDefault();
  console.error("Uncaught error in a function:", event.error);
});
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  console.error("Unhandled rejection in a function:", event.reason);
});

// Requests in flight and background tasks get a moment to finish before a reload.
Deno.addSignalListener("SIGTERM", () => {
  const finished = server.shutdown().then(() => Promise.allSettled(backgroundTasks));
  Promise.race([finished, sleep(2000)]).then(() => Deno.exit());
});

for (const name of entrypoints.keys()) await Promise.race([handlerOf(name), sleep(1000)]);

function waitUntil(task: Promise<unknown>): void {
  backgroundTasks.add(task);
  Promise.resolve(task).finally(() => backgroundTasks.delete(task));
}

function handlerOf(name: string): Promise<Handler> {
  const handler = booted.get(name) ?? boot(name);
  booted.set(name, handler);
  return handler;
}

async function boot(name: string): Promise<Handler> {
  try {
    const entrypoint = entrypoints.get(name);
    if (!entrypoint) throw new Error("it has been removed");
    const timeout = sleep(BOOT_TIMEOUT_MS).then(() => Promise.reject(new Error("its import never finished")));
    const { default: exported } = await Promise.race([import(pathToFileURL(entrypoint).href), timeout]);
    const handler = typeof exported?.fetch === "function" ? exported.fetch.bind(exported) : passedToServe.get(name);
    if (!handler) throw new Error("it neither exports default { fetch } nor calls Deno.serve");
    return handler;
  } catch (error) {
    const unmapped = /not a dependency|not in import map/.test(messageOf(error));
    const hint = unmapped ? " (add it to the imports in the function's deno.json)" : "";
    const cause = messageOf(error).replace(/\s+/g, " ") + hint;
    console.error(`The function "${name}" failed to start: ${cause}`);
    return (request) => bootError(request, name, cause);
  }
}

/** Functions load side by side, so the caller is identified by the directory that appears in the call stack. */
function registerHandler(...args: (Handler | { handler?: Handler })[]) {
  const stack = new Error().stack ?? "";
  const caller = [...entrypoints].find(([, path]) => stack.includes(`${pathToFileURL(dirname(path)).href}/`));
  const handler = args.map((arg) => typeof arg === "function" ? arg : arg.handler).find(Boolean);
  if (caller && handler) passedToServe.set(caller[0], handler);
  return { addr: server.addr, finished: Promise.resolve(), shutdown: () => Promise.resolve(), ref() {}, unref() {} };
}

// Runs one function as the hosted runtime would: alone, from its own deno.json, under the Deno that it is built on.
import { dirname, join } from "node:path";
import { StackError } from "../stack/errors.ts";
import { defaultSettings, mergeSettings, type Settings } from "../stack/function-settings.ts";
import { freePort, LOOPBACK } from "../stack/ports.ts";
import { guard, run, signalProcess } from "../stack/processes.ts";
import { PACKAGE_ROOT } from "../stack/project.ts";
import type { StackInfo } from "../stack/stack.ts";
import { STRIPE_MOCK_KEY } from "../stack/stripe.ts";

const HOSTED_DENO_VERSION = "2.1.4";

/** A cache of its own, since the two versions of Deno would keep discarding each other's. */
export const HOSTED_CACHE = join(PACKAGE_ROOT, "node_modules", ".cache", `deno-${HOSTED_DENO_VERSION}`);

const ENV = {
  DENO_DIR: HOSTED_CACHE,
  DENO_NO_PACKAGE_JSON: "1",
  DENO_NO_UPDATE_CHECK: "1",
  // This version ignores the machine's certificates unless told, and a company's registry mirror needs them.
  DENO_TLS_CA_STORE: "mozilla,system",
  NO_COLOR: "1",
  NO_PROXY: LOOPBACK,
};

let binary: Promise<string> | undefined;

function hostedDeno(): Promise<string> {
  return binary ??= (async () => {
    const npx = ["--yes", "--prefer-offline", `deno@${HOSTED_DENO_VERSION}`];
    const script = `if (Deno.version.deno === "${HOSTED_DENO_VERSION}") console.log(Deno.execPath())`;
    const { stdout, stderr } = await new Deno.Command("npx", { args: [...npx, "eval", "--no-config", script] })
      .output().catch(() => Promise.reject(new StackError(`Fetching Deno ${HOSTED_DENO_VERSION} takes Node's npx.`)));
    const path = new TextDecoder().decode(stdout).trim();
    if (!path) throw new StackError(`Cannot get Deno ${HOSTED_DENO_VERSION}: ${new TextDecoder().decode(stderr)}`);
    return path;
  })();
}

function ownConfig(entrypoint: string): string {
  return `--config=${join(dirname(entrypoint), "deno.json")}`;
}

/** Downloads what the function imports, and returns the JSON of `deno info`. */
export async function resolveImports(entrypoint: string): Promise<unknown> {
  let output = "";
  for (const command of [["cache"], ["info", "--json"]]) {
    const argv = [await hostedDeno(), ...command, "--quiet", ownConfig(entrypoint), entrypoint];
    const { success, stdout, stderr } = await run({ argv, env: ENV });
    if (!success) throw new StackError(`${entrypoint} does not resolve from its own deno.json: ${stderr}`);
    output = stdout;
  }
  return JSON.parse(output);
}

export interface HostedFunction extends AsyncDisposable {
  /** Without the function's name, which comes next in the path. */
  url: string;
  pid: number;
}

/** Resolves once the function listens. Its imports must have been resolved before. `main` may wrap it. */
export async function hostFunction(entrypoint: string, settings: Settings, main = entrypoint): Promise<HostedFunction> {
  const port = freePort();
  const flags = ["--cached-only", "-NERS", `--host=${LOOPBACK}`, `--port=${port}`];
  const child = new Deno.Command(await hostedDeno(), {
    args: ["serve", ...flags, ownConfig(entrypoint), main],
    clearEnv: true,
    env: { ...ENV, ...settings },
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const exited = guard(child, "SIGKILL");

  let printed = "";
  const listening = Promise.withResolvers<boolean>();
  const drained = (async () => {
    for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
      printed = (printed + text).slice(-4000);
      if (printed.includes("Listening on")) listening.resolve(true);
    }
    listening.resolve(false);
  })();
  if (!await listening.promise) {
    await exited;
    throw new StackError(`${entrypoint} did not start under Deno ${HOSTED_DENO_VERSION}: ${printed}`);
  }

  return {
    url: `http://${LOOPBACK}:${port}`,
    pid: child.pid,
    async [Symbol.asyncDispose]() {
      signalProcess(child.pid, "SIGKILL");
      await Promise.all([exited, drained]);
    },
  };
}

/** Hosted, every function gets every secret. */
export function hostedSettings(info: StackInfo): Settings {
  const stripe = { STRIPE_SECRET_KEY: STRIPE_MOCK_KEY, STRIPE_API_URL: info.stripeUrl };
  return mergeSettings(defaultSettings(info.apiUrl, info.smtpUrl, info, info), stripe);
}

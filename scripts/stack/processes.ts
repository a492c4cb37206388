export interface Command {
  /** The program and its arguments. */
  argv: string[];
  cwd?: string;
  /** The child's whole environment, apart from what `inheritedEnv` passes on. */
  env?: Record<string, string>;
}

/** Where programs find their tools, caches and certificates. Nothing else reaches a child from the shell. */
const INHERITED = new RegExp(
  "^(PATH|HOME|TMPDIR|XDG_CACHE_HOME|DENO_DIR|DENO_CERT|DENO_TLS_CA_STORE|SSL_CERT_(FILE|DIR)|NODE_EXTRA_CA_CERTS" +
    "|NPM_CONFIG_REGISTRY|JSR_URL|(HTTPS?|NO)_PROXY)$",
  "i",
);

function inheritedEnv(): Record<string, string> {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
  return { ...Object.fromEntries(inherited), DO_NOT_TRACK: "1", NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" };
}

/** Sends a signal to a process, or to a process group if `pid` is negative. One that has gone is no error. */
export function signalProcess(pid: number, signal: Deno.Signal): void {
  try {
    Deno.kill(pid, signal);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

export interface Child {
  pid: number;
  exited: Promise<Deno.CommandStatus>;
}

/**
 * Ties a child's life to ours. A shell waits on a pipe from this process; if the pipe closes without a line, we were
 * killed, and the shell ends the child.
 */
export async function guard(child: Deno.ChildProcess, signal: Deno.Signal): Promise<Deno.CommandStatus> {
  const watchdog = new Deno.Command("/bin/sh", {
    args: ["-c", 'read -r _ || kill -s "$1" "$2"', "watchdog", signal.replace("SIG", ""), String(child.pid)],
    stdin: "piped",
    stdout: "null",
    stderr: "null",
    detached: true,
  }).spawn();
  const status = await child.status;
  const pipe = watchdog.stdin.getWriter();
  // The write fails only if someone has killed the watchdog, which leaves nothing to dismiss.
  await pipe.write(new Uint8Array([10])).then(() => pipe.close()).catch(() => {});
  await watchdog.status;
  return status;
}

/** Starts a long-running child in a session of its own, so that Ctrl-C reaches only us and we stop things in order. */
export function spawnLogged(command: Command, logFile: string, orphanSignal: Deno.Signal): Child {
  const child = new Deno.Command("/bin/sh", {
    args: ["-c", 'exec "$@" >>"$0" 2>&1', logFile, ...command.argv],
    cwd: command.cwd,
    clearEnv: true,
    env: { ...inheritedEnv(), ...command.env },
    stdin: "null",
    stdout: "null",
    stderr: "null",
    detached: true,
  }).spawn();
  return { pid: child.pid, exited: guard(child, orphanSignal) };
}

export interface RunResult {
  success: boolean;
  stdout: string;
  stderr: string;
}

/** Runs a command to its end. Aborting `signal` ends it early and throws. */
export async function run(command: Command, signal?: AbortSignal): Promise<RunResult> {
  signal?.throwIfAborted();
  const [program = "", ...args] = command.argv;
  const child = new Deno.Command(program, {
    args,
    cwd: command.cwd,
    clearEnv: true,
    env: { ...inheritedEnv(), ...command.env },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    detached: true,
  }).spawn();
  const abort = () => signalProcess(-child.pid, "SIGKILL");
  signal?.addEventListener("abort", abort);
  const [{ success }, stdout, stderr] = await Promise.all([
    guard(child, "SIGKILL"),
    new Response(child.stdout).text(),
    new Response(child.stderr).text(),
  ]);
  signal?.removeEventListener("abort", abort);
  signal?.throwIfAborted();
  return { success, stdout, stderr };
}

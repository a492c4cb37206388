import { setTimeout as sleep } from "node:timers/promises";
import { ignoreMissing, messageOf, StackError } from "./errors.ts";
import { type Child, type Command, signalProcess, spawnLogged } from "./processes.ts";

const START_TIMEOUT_MS = 60_000;
const STOP_TIMEOUT_MS = 10_000;

export interface ServiceHooks {
  onProgress?(message: string): void;
  /** Cancels a start in progress. */
  signal?: AbortSignal;
}

export interface ServiceOptions extends ServiceHooks {
  name: string;
  /** Called before every start. */
  command(): Command | Promise<Command>;
  isReady(): Promise<boolean>;
  logFile: string;
  /** Asks the process to stop. Default SIGTERM. */
  stopSignal?: Deno.Signal;
  /** Ends the process at once, when asking failed or we were killed. Default SIGKILL. */
  forceSignal?: Deno.Signal;
  /** Awaited after each start but the first. */
  onRestart?(): Promise<void>;
}

/** A child process that is started again whenever it dies unasked. */
export interface Service extends AsyncDisposable {
  /** Undefined while the service is down. */
  readonly pid: number | undefined;
  /** Set during `restart()`, so that callers can wait instead of failing. Never rejects. */
  readonly restarting: Promise<void> | undefined;
  /** Sends SIGKILL. The service stays down until `start()` or `restart()`. */
  kill(): Promise<void>;
  /** Resolves when the service is ready. Does nothing if it is running. */
  start(): Promise<void>;
  restart(): Promise<void>;
  /** Stops the service for good. */
  stop(): Promise<void>;
}

export async function startService(options: ServiceOptions): Promise<Service> {
  const service = new Supervisor(options);
  await service.start();
  return service;
}

class Supervisor implements Service {
  restarting: Promise<void> | undefined;
  readonly #options: ServiceOptions & { stopSignal: Deno.Signal; forceSignal: Deno.Signal };
  #child: Child | undefined;
  #wanted = true;
  #stopped = false;
  #hasStarted = false;
  #retryTimer: ReturnType<typeof setTimeout> | undefined;
  #queue = Promise.resolve();

  constructor(options: ServiceOptions) {
    this.#options = { stopSignal: "SIGTERM", forceSignal: "SIGKILL", ...options };
  }

  get pid() {
    return this.#child?.pid;
  }

  // Arrow functions, so that callers may pass these on as callbacks.
  kill = () =>
    this.#enqueue(() => {
      this.#wanted = false;
      return this.#end("SIGKILL");
    });

  start = () =>
    this.#enqueue(() => {
      this.#wanted = true;
      return this.#launch();
    });

  restart = () => {
    const result = this.#enqueue(async () => {
      this.#wanted = true;
      await this.#end(this.#options.stopSignal);
      await this.#launch();
    });
    const settled: Promise<void> = result.catch(() => this.#retryAfter(1000)).then(() => {
      if (this.restarting === settled) this.restarting = undefined;
    });
    this.restarting = settled;
    return result;
  };

  stop = () => {
    this.#stopped = true;
    clearTimeout(this.#retryTimer);
    return this.#enqueue(() => this.#end(this.#options.stopSignal));
  };

  [Symbol.asyncDispose] = this.stop;

  #enqueue(step: () => Promise<void>): Promise<void> {
    const result = this.#queue.then(step);
    this.#queue = result.catch(() => {});
    return result;
  }

  async #launch(): Promise<void> {
    if (this.#child || this.#stopped || !this.#wanted) return;
    const { name, logFile, forceSignal, command, onProgress, onRestart } = this.#options;
    const logOffset = (await Deno.stat(logFile).catch(ignoreMissing))?.size ?? 0;
    const child = this.#child = spawnLogged(await command(), logFile, forceSignal);
    let ready = false;
    child.exited.then((status) => {
      if (this.#child !== child) return;
      this.#child = undefined;
      if (!ready) return;
      onProgress?.(`${name} exited (${status.signal ?? `status ${status.code}`}); starting it again`);
      this.#retryAfter(100);
    });

    try {
      ready = await this.#waitUntilReady(child, logOffset);
    } catch (error) {
      await this.#end(forceSignal);
      throw error;
    }
    if (!ready) return;
    if (this.#hasStarted) await onRestart?.();
    this.#hasStarted = true;
  }

  /** False if the service was stopped meanwhile. */
  async #waitUntilReady(child: Child, logOffset: number): Promise<boolean> {
    const { name, logFile, isReady, signal } = this.#options;
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!await isReady() || this.#child !== child) {
      if (this.#stopped) return false;
      signal?.throwIfAborted();
      if (this.#child !== child || Date.now() > deadline) {
        throw new StackError(`${name} did not start: ${await causeInLog(logFile, logOffset)} (log: ${logFile})`);
      }
      await sleep(25);
    }
    return true;
  }

  #retryAfter(delayMs: number): void {
    if (this.#stopped || !this.#wanted) return;
    clearTimeout(this.#retryTimer);
    this.#retryTimer = setTimeout(() =>
      this.#enqueue(() => this.#launch()).catch((error) => {
        this.#options.onProgress?.(messageOf(error));
        this.#retryAfter(Math.min(delayMs * 2, 10_000));
      }), delayMs);
  }

  async #end(signal: Deno.Signal): Promise<void> {
    const child = this.#child;
    if (!child) return;
    this.#child = undefined;
    signalProcess(child.pid, signal);
    const forceTimer = setTimeout(() => signalProcess(child.pid, this.#options.forceSignal), STOP_TIMEOUT_MS);
    await child.exited;
    clearTimeout(forceTimer);
  }
}

async function causeInLog(logFile: string, offset: number): Promise<string> {
  const log = await Deno.readFile(logFile).catch(ignoreMissing);
  const lines = new TextDecoder().decode(log?.subarray(offset)).split("\n").filter((line) => line.trim());
  return (lines.find((line) => /error|fatal/i.test(line)) ?? lines.at(-1) ?? "it printed nothing").trim();
}

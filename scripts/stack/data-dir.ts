import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { ignoreMissing, messageOf, StackError } from "./errors.ts";

const State = z.object({
  secrets: z.object({
    dbPassword: z.string(),
    jwtSecret: z.string(),
    publishableKey: z.string(),
    secretKey: z.string(),
    cronSecret: z.string(),
    stripeWebhookSecret: z.string(),
  }),
  /** How far the first start got, so that an interrupted one is picked up where it stopped. */
  stage: z.enum(["empty", "provisioned", "in-use"]),
  /** Reused when free, so that saved connection settings keep working. */
  dbPort: z.number().optional(),
  /** File name to SHA-256 of each migration as it was applied. */
  migrations: z.record(z.string(), z.string()),
});
type State = z.infer<typeof State>;
export type Secrets = State["secrets"];

export interface DataDir extends Disposable {
  path: string;
  stateFile: string;
  /** For the files that the function hosts run from. Emptied on every start. */
  hostsDir: string;
  readonly state: State;
  update(changes: Partial<State>): Promise<void>;
  logFile(name: string): string;
  /** Tells a start that is waiting for this directory that it will soon be free. */
  announceStop(): void;
}

/** Takes the directory for this process alone. The kernel drops the lock however the process ends. */
export async function openDataDir(requested: string): Promise<DataDir> {
  using cleanup = new DisposableStack();
  const { path, lock } = await openLockFile(requested);
  cleanup.use(lock);
  await acquire(lock, path);
  const note = (text: string) => {
    lock.truncateSync();
    lock.seekSync(0, Deno.SeekMode.Start);
    lock.writeSync(new TextEncoder().encode(text));
  };
  note(String(Deno.pid));

  const stateFile = join(path, "stack.json");
  let state = await readState(stateFile) ?? await initialState(path);
  async function update(changes: Partial<State>): Promise<void> {
    state = { ...state, ...changes };
    await Deno.writeTextFile(`${stateFile}.new`, JSON.stringify(state, null, 2), { mode: 0o600 });
    await Deno.rename(`${stateFile}.new`, stateFile);
  }
  await update({});

  for (const name of ["logs", "function-hosts"]) {
    await Deno.remove(join(path, name), { recursive: true }).catch(ignoreMissing);
    await Deno.mkdir(join(path, name));
  }

  const held = cleanup.move();
  return {
    path,
    stateFile,
    hostsDir: join(path, "function-hosts"),
    get state() {
      return state;
    },
    update,
    logFile: (name) => join(path, "logs", `${name}.log`),
    announceStop: () => note("stopping"),
    [Symbol.dispose]: () => held.dispose(),
  };
}

async function openLockFile(requested: string): Promise<{ path: string; lock: Deno.FsFile }> {
  try {
    await Deno.mkdir(requested, { recursive: true, mode: 0o700 });
    const path = await Deno.realPath(requested);
    return { path, lock: await Deno.open(join(path, "stack.lock"), { create: true, write: true }) };
  } catch (error) {
    throw new StackError(`Cannot use ${requested} as the data directory: ${messageOf(error)}`);
  }
}

async function acquire(lock: Deno.FsFile, path: string): Promise<void> {
  const since = Date.now();
  while (!await lock.tryLock(true)) {
    const holder = await Deno.readTextFile(join(path, "stack.lock"));
    // A stack whose launcher was just killed needs a moment to notice.
    if (Date.now() - since > (holder === "stopping" ? 30_000 : 1500)) {
      throw new StackError(`Another stack (process ${holder}) is using ${path}. Stop it, or pass another --data-dir.`);
    }
    await sleep(50);
  }
}

export async function readState(file: string): Promise<State | undefined> {
  try {
    const text = await Deno.readTextFile(file).catch(ignoreMissing);
    return text === undefined ? undefined : State.parse(JSON.parse(text));
  } catch (error) {
    const cause = error instanceof Deno.errors.PermissionDenied ? "belongs to another user" : "is damaged";
    throw new StackError(`${file} ${cause}. Delete its directory to start over, or pass another --data-dir.`);
  }
}

async function initialState(path: string): Promise<State> {
  // The stack deletes these as it sees fit, so it must be the one that made them.
  for (const name of ["postgres", "logs", "function-hosts", "storage-objects", "mail.ndjson", "stripe.ndjson"]) {
    if (await Deno.lstat(join(path, name)).catch(ignoreMissing)) {
      throw new StackError(`${join(path, name)} was not made by this stack. Pass an empty directory as --data-dir.`);
    }
  }
  const hex = (bytes: number) => randomBytes(bytes).toString("hex");
  return {
    secrets: {
      dbPassword: hex(12),
      jwtSecret: hex(32),
      publishableKey: `sb_publishable_${hex(11)}_${hex(4)}`,
      secretKey: `sb_secret_${hex(11)}_${hex(4)}`,
      cronSecret: `whsec_${randomBytes(24).toString("base64")}`,
      stripeWebhookSecret: `whsec_${hex(24)}`,
    },
    stage: "empty",
    migrations: {},
  };
}

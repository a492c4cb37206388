import { writeIndexes } from "../modules/indexes.ts";
import { messageOf, StackError } from "./errors.ts";
import { type FunctionPlan, type HostPlan, planFunctions } from "./function-plan.ts";
import { hostCommand, type HostPlace } from "./function-process.ts";
import { type Settings, withoutPrivileges } from "./function-settings.ts";
import type { ApiKeys } from "./keys.ts";
import { acceptsConnections, freePort } from "./ports.ts";
import type { Upstream } from "./proxy.ts";
import { type Service, type ServiceHooks, startService } from "./service.ts";

export interface FunctionsOptions extends ServiceHooks, HostPlace {
  keys: ApiKeys;
  /** Read at the start and on each reload. */
  settings(): Settings;
  logFile: string;
}

export interface Functions extends AsyncDisposable {
  find(name: string): { verifyJwt: boolean } | undefined;
  /** The process that serves a function, started if need be. Rejects with the reason if there can be none. */
  hostOf(name: string): Promise<Upstream>;
  /** The settings that the hosts were last given. */
  readonly settings: Settings;
  userHost: Service;
  privilegedHost: Service;
  /** Picks up changed code, config and settings. Requests that arrive meanwhile wait. */
  reload(): Promise<void>;
}

/** What a reload replaces. */
interface Loaded {
  plan: FunctionPlan;
  settings: Settings;
  /** The hosts of functions with dependencies of their own. Each starts on its first request, as there may be many. */
  onDemand: Map<HostPlan, Promise<Upstream>>;
}

/** Serves the project's functions from several processes, so that those facing users never have a service key. */
export async function startFunctions(options: FunctionsOptions): Promise<Functions> {
  let loaded = load(options);
  let retired: Promise<unknown> = Promise.resolve();
  const start = (name: string, plan: () => HostPlan) => startHost(options, name, plan, () => loaded.settings);

  await using cleanup = new AsyncDisposableStack();
  const user = await start("The user functions' host", () => loaded.plan.user);
  cleanup.use(user.service);
  const privileged = await start("The privileged functions' host", () => loaded.plan.privileged);
  cleanup.use(privileged.service);
  cleanup.defer(async () => void await Promise.all([retired, stopOnDemand(loaded)]));
  const running = cleanup.move();

  async function hostOf(name: string): Promise<Upstream> {
    const { plan, onDemand } = loaded;
    const wanted = plan.byName.get(name)?.host;
    if (wanted instanceof StackError) throw wanted;
    if (!wanted || running.disposed) throw new StackError("it is no longer served");
    if (wanted === plan.user) return user;
    if (wanted === plan.privileged) return privileged;

    const starting = onDemand.get(wanted) ?? start(`The host of "${name}"`, () => wanted);
    onDemand.set(wanted, starting);
    const host = await starting;
    // A reload during the start is about to stop this host.
    return plan === loaded.plan ? host : hostOf(name);
  }

  return {
    find: (name) => loaded.plan.byName.get(name),
    hostOf,
    get settings() {
      return loaded.settings;
    },
    userHost: user.service,
    privilegedHost: privileged.service,
    async reload() {
      const previous = loaded;
      loaded = load(options);
      retired = Promise.all([retired, stopOnDemand(previous)]);
      await Promise.all([user.service.restart(), privileged.service.restart(), retired]);
    },
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}

function load({ root, settings, onProgress }: FunctionsOptions): Loaded {
  writeIndexes(root);
  const plan = planFunctions(root);
  for (const [name, { host }] of plan.byName) {
    if (host instanceof StackError) onProgress?.(`The function "${name}" cannot start: ${messageOf(host)}`);
  }
  return { plan, settings: settings(), onDemand: new Map() };
}

async function startHost(
  options: FunctionsOptions,
  name: string,
  plan: () => HostPlan,
  settings: () => Settings,
): Promise<Upstream> {
  const { keys, logFile, onProgress, signal } = options;
  const port = freePort();
  const command = () =>
    hostCommand(options, plan(), port, plan().privileged ? settings() : withoutPrivileges(settings(), keys));
  const isReady = () => acceptsConnections(port);
  return { name, port, service: await startService({ name, command, isReady, logFile, onProgress, signal }) };
}

function stopOnDemand({ onDemand }: Loaded): Promise<unknown> {
  return Promise.allSettled([...onDemand.values()].map(async (host) => (await host).service.stop()));
}

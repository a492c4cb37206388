import { join } from "node:path";
import { PRIVILEGED_FUNCTIONS, type Settings, withoutPrivileges } from "./function-settings.ts";
import type { ApiKeys } from "./keys.ts";
import { acceptsConnections, freePort } from "./ports.ts";
import { type EdgeFunction, findFunctions, PACKAGE_ROOT } from "./project.ts";
import type { Upstream } from "./proxy.ts";
import { type Service, type ServiceHooks, startService } from "./service.ts";

export interface FunctionsOptions extends ServiceHooks {
  root: string;
  keys: ApiKeys;
  /** Read at the start and on each reload. */
  settings(): Settings;
  /** Files that hold secrets. A function may read any other file. */
  secretFiles: string[];
  logFile: string;
}

export interface Functions extends AsyncDisposable {
  find(name: string): { verifyJwt: boolean; host: Upstream } | undefined;
  /** The settings that the hosts were last given. */
  readonly settings: Settings;
  userHost: Service;
  privilegedHost: Service;
  /** Picks up changed code, config and settings. Requests that arrive meanwhile wait. */
  reload(): Promise<void>;
}

/** Serves the project's functions from two processes, so that the one facing users never holds a service key. */
export async function startFunctions(options: FunctionsOptions): Promise<Functions> {
  const { root, keys, logFile, onProgress, signal } = options;
  let functions = findFunctions(root);
  let settings = options.settings();

  async function startHost(name: string, privileged: boolean): Promise<Upstream> {
    const port = freePort();
    const command = () => ({
      argv: hostArgv(options, port, functions.filter(({ name }) => PRIVILEGED_FUNCTIONS.has(name) === privileged)),
      cwd: root,
      env: privileged ? settings : withoutPrivileges(settings, keys),
    });
    const isReady = () => acceptsConnections(port);
    return { name, port, service: await startService({ name, command, isReady, logFile, onProgress, signal }) };
  }

  await using cleanup = new AsyncDisposableStack();
  const user = await startHost("The user functions' host", false);
  cleanup.use(user.service);
  const privileged = await startHost("The privileged functions' host", true);
  cleanup.use(privileged.service);

  const running = cleanup.move();
  return {
    find(name) {
      const found = functions.find((candidate) => candidate.name === name);
      return found && { verifyJwt: found.verifyJwt, host: PRIVILEGED_FUNCTIONS.has(name) ? privileged : user };
    },
    get settings() {
      return settings;
    },
    userHost: user.service,
    privilegedHost: privileged.service,
    async reload() {
      [functions, settings] = [findFunctions(root), options.settings()];
      await Promise.all([user.service.restart(), privileged.service.restart()]);
    },
    [Symbol.asyncDispose]: () => running.disposeAsync(),
  };
}

function hostArgv({ secretFiles }: FunctionsOptions, port: number, functions: EdgeFunction[]): string[] {
  const config = join(PACKAGE_ROOT, "deno.json");
  return [
    Deno.execPath(),
    "run",
    "--quiet",
    "--no-prompt",
    `--config=${config}`,
    // As hosted, a function starts no programs.
    ...["--allow-net", "--allow-env", "--allow-sys", "--allow-import", "--allow-read"],
    // In a permission list, a comma is escaped by doubling it.
    `--deny-read=${secretFiles.map((file) => file.replaceAll(",", ",,")).join(",")}`,
    join(PACKAGE_ROOT, "scripts/stack/function-host.ts"),
    String(port),
    ...functions.map(({ name, entrypoint }) => `${name}=${entrypoint}`),
  ];
}

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { type Backend, startBackend } from "./backend.ts";
import type { DataDir } from "./data-dir.ts";
import { claimDataDir, type DatabaseOptions } from "./database.ts";
import { ignoreMissing, messageOf } from "./errors.ts";
import { defaultSettings, mergeSettings, readEnvFile, type SettingOverrides } from "./function-settings.ts";
import { type Functions, startFunctions } from "./functions.ts";
import { type Gateway, openGateway } from "./gateway.ts";
import { inboxRoute } from "./inbox.ts";
import { type ApiKeys, apiKeys } from "./keys.ts";
import { type EmailCatcher, startEmailCatcher } from "./mail.ts";
import { LOOPBACK } from "./ports.ts";
import { CHECKOUT, readConfig } from "./project.ts";
import { bypassProxyOnLoopback } from "./proxy.ts";
import { referenceRoute } from "./reference.ts";
import { startSchedule } from "./schedule.ts";
import type { Service } from "./service.ts";
import type { LocalStripe } from "./stripe.ts";
import { authRoute, functionsRoute, restRoute } from "./supabase-routes.ts";
import { watchFunctions } from "./watch.ts";

export interface StackOptions extends DatabaseOptions {
  /** The gateway's port. Default 0: any free one. */
  port?: number;
  /** Reloads the functions when their files change. */
  watch?: boolean;
  /** Runs the job schedule. With "untimed", only the jobs that SQL dispatches, such as an invitation's email. */
  schedule?: boolean | "untimed";
  /** A dotenv file of function settings, which replace the stack's defaults. */
  envFile?: string;
  /** Function settings, which replace the defaults and the file's. Undefined removes one. */
  env?: SettingOverrides;
}

export interface StackInfo extends ApiKeys {
  apiUrl: string;
  /** As `postgres`, which is no superuser. */
  dbUrl: string;
  cronSecret: string;
  stripeWebhookSecret: string;
  /** The Stripe mock, which the functions use unless STRIPE_SECRET_KEY is set. Absent in a project without billing. */
  stripeUrl?: string;
  inboxUrl: string;
  /** As the superuser. */
  adminDbUrl: string;
  /** As `supabase_auth_admin`. */
  authDbUrl: string;
  /** PostgREST without the gateway. */
  restUrl: string;
  smtpUrl: string;
  /** What the functions print. */
  logFile: string;
}

/** The two main hosts. A function with dependencies of its own runs in another, which starts on demand. */
interface FunctionHosts {
  userFunctions: Service;
  /** `cron`, `stripe-webhook` and the other functions that get the service key. */
  privilegedFunctions: Service;
}

export interface Replica extends AsyncDisposable {
  info: StackInfo;
  services: FunctionHosts;
  stop(): Promise<void>;
}

export interface Stack extends Replica {
  services: FunctionHosts & { postgres: Service; rest: Service; auth: Service };
  /** A second gateway with function hosts of its own, on the same database. It stops with the stack at the latest. */
  startReplica(options?: Pick<StackOptions, "env">): Promise<Replica>;
}

/** What a stack and its replicas have in common. */
interface Shared {
  options: StackOptions;
  root: string;
  dataDir: DataDir;
  keys: ApiKeys;
  email: EmailCatcher;
  stripe?: LocalStripe;
}

/** The whole backend on loopback: Postgres, the Data API, Auth, Storage, the functions, email and a Stripe mock. */
export async function startStack(options: StackOptions = {}): Promise<Stack> {
  const root = resolve(options.root ?? CHECKOUT);
  const config = readConfig(root);
  bypassProxyOnLoopback();

  await using cleanup = new AsyncDisposableStack();
  const dataDir = await claimDataDir(options, cleanup);
  const gateway = cleanup.use(openGateway(options.port ?? 0));
  const keys = await apiKeys(dataDir.state.secrets);
  const shared = { options, root, dataDir, keys, ...await startMocks(dataDir, options.reset ?? false, cleanup) };

  // First, so that the functions load while Postgres starts.
  const functions = cleanup.use(await hostFunctions(shared, gateway));
  const backend = await startBackend(
    dataDir,
    { ...options, config, keys, apiUrl: gateway.url, smtpPort: shared.email.port },
    cleanup,
  );
  await shared.stripe?.createPrices(backend.dbUrl);

  const { info, services } = serve(shared, backend, gateway, functions);
  await startBackgroundWork(shared, info, functions, cleanup);
  options.signal?.throwIfAborted();
  cleanup.defer(dataDir.announceStop);

  const running = cleanup.move();
  return {
    info,
    services: { ...services, postgres: backend.postgres, rest: backend.rest.service, auth: backend.auth.service },
    async startReplica({ env } = {}) {
      await using parts = new AsyncDisposableStack();
      const gateway = parts.use(openGateway(0));
      const served = serve(shared, backend, gateway, parts.use(await hostFunctions(shared, gateway, env)));
      return { ...served, ...stoppable(running.use(parts.move())) };
    },
    ...stoppable(running),
  };
}

async function startMocks(dataDir: DataDir, reset: boolean, cleanup: AsyncDisposableStack) {
  const emailFile = join(dataDir.path, "mail.ndjson");
  if (reset) await Deno.remove(emailFile).catch(ignoreMissing);
  const email = cleanup.use(await startEmailCatcher(emailFile));
  // The mock imports the project's own Stripe code, which comes with the module `billing`.
  if (!existsSync(join(CHECKOUT, "functions-shared", "stripe", "client.ts"))) return { email };
  const { startLocalStripe } = await import("./stripe.ts");
  return { email, stripe: await startLocalStripe(dataDir.path, reset, cleanup) };
}

function hostFunctions(shared: Shared, gateway: Gateway, overrides?: SettingOverrides): Promise<Functions> {
  const { options: { envFile, env, onProgress, signal }, root, dataDir, keys, email, stripe } = shared;
  const defaults = defaultSettings(gateway.url, email.smtpUrl, keys, dataDir.state.secrets);
  const settings = () => mergeSettings(defaults, stripe?.defaults, readEnvFile(envFile), env, overrides);
  return startFunctions({
    root,
    keys,
    hostsDir: dataDir.hostsDir,
    secretFiles: [dataDir.stateFile, envFile ?? join(root, ".env")],
    settings: () => stripe?.withMock(settings()) ?? settings(),
    logFile: dataDir.logFile("functions"),
    onProgress,
    signal,
  });
}

/** Opens the gateway to requests. */
function serve(
  shared: Shared,
  backend: Backend,
  gateway: Gateway,
  functions: Functions,
): Pick<Replica, "info" | "services"> {
  const { root, dataDir, keys, email, stripe } = shared;
  const { dbUrl, adminDbUrl, authDbUrl, rest, auth, storage } = backend;
  gateway.serve([
    restRoute(keys, rest),
    functionsRoute(keys, functions),
    authRoute(keys, auth),
    storage,
    inboxRoute(email),
    referenceRoute(root),
  ]);
  return {
    info: {
      apiUrl: gateway.url,
      dbUrl,
      ...keys,
      ...signingSecrets(dataDir, functions),
      stripeUrl: stripe?.mock.url,
      inboxUrl: `${gateway.url}/inbox`,
      adminDbUrl,
      authDbUrl,
      restUrl: `http://${LOOPBACK}:${rest.port}`,
      smtpUrl: email.smtpUrl,
      logFile: dataDir.logFile("functions"),
    },
    services: { userFunctions: functions.userHost, privilegedFunctions: functions.privilegedHost },
  };
}

/** Stripe's webhooks, the job schedule and the file watcher. */
async function startBackgroundWork(
  shared: Shared,
  info: StackInfo,
  functions: Functions,
  cleanup: AsyncDisposableStack,
) {
  const { options: { schedule, watch, onProgress }, root, dataDir, stripe } = shared;
  const { apiUrl, dbUrl } = info;
  stripe?.mock.deliverTo({ url: `${apiUrl}/functions/v1/stripe-webhook`, secret: info.stripeWebhookSecret });
  if (schedule) {
    const cronSecret = () => signingSecrets(dataDir, functions).cronSecret;
    const cronUrl = `${apiUrl}/functions/v1/cron`;
    cleanup.use(await startSchedule({ dbUrl, cronUrl, cronSecret, untimed: schedule === "untimed", onProgress }));
  }
  if (watch) {
    cleanup.use(watchFunctions(root, () => {
      functions.reload().then(() => "Functions reloaded", messageOf).then(onProgress);
    }));
  }
}

function signingSecrets({ state: { secrets } }: DataDir, { settings }: Functions) {
  // During a rotation a setting lists two secrets.
  const first = (setting: string | undefined) => setting?.match(/[^\s,]+/)?.[0];
  return {
    cronSecret: first(settings.CRON_SECRET) ?? secrets.cronSecret,
    stripeWebhookSecret: first(settings.STRIPE_WEBHOOK_SECRET) ?? secrets.stripeWebhookSecret,
  };
}

function stoppable(parts: AsyncDisposableStack): Pick<Replica, "stop"> & AsyncDisposable {
  let stopped: Promise<void> | undefined;
  const stop = () => stopped ??= parts.disposeAsync();
  return { stop, [Symbol.asyncDispose]: stop };
}

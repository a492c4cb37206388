import { parseEnv } from "node:util";
import type { Secrets } from "./data-dir.ts";
import type { ApiKeys } from "./keys.ts";
import { readOptionalUserText } from "./text-file.ts";

export type Settings = Record<string, string>;
/** Undefined removes a setting. */
export type SettingOverrides = Record<string, string | undefined>;

const PRIVILEGED_SETTINGS = new Set([
  "SUPABASE_SECRET_KEYS",
  "SUPABASE_SERVICE_ROLE_KEY",
  "SUPABASE_DB_URL",
  "CRON_SECRET",
  "SMTP_URL",
  "MAIL_FROM",
  "STRIPE_WEBHOOK_SECRET",
]);

export function defaultSettings(
  apiUrl: string,
  smtpUrl: string,
  keys: ApiKeys,
  secrets: Omit<Secrets, "dbPassword">,
): Settings {
  return {
    SUPABASE_URL: apiUrl,
    SUPABASE_PUBLISHABLE_KEYS: JSON.stringify({ default: keys.publishableKey }),
    SUPABASE_ANON_KEY: keys.anonKey,
    SUPABASE_SECRET_KEYS: JSON.stringify({ default: keys.secretKey }),
    SUPABASE_SERVICE_ROLE_KEY: keys.serviceRoleKey,
    APP_URL: "http://localhost:3000",
    CRON_SECRET: secrets.cronSecret,
    SMTP_URL: smtpUrl,
    MAIL_FROM: "Bulkhead <no-reply@bulkhead.test>",
    STRIPE_WEBHOOK_SECRET: secrets.stripeWebhookSecret,
  };
}

/** Skips empty values, and the SUPABASE_ prefix, which is reserved on the hosted platform as well. */
export function readEnvFile(path: string | undefined): Settings {
  const text = path && readOptionalUserText(path);
  const entries = Object.entries(parseEnv(text?.replace(/\r\n?/g, "\n") ?? ""));
  return select(entries, (name, value) => value !== "" && !name.startsWith("SUPABASE_"));
}

/** Later layers win. */
export function mergeSettings(...layers: (SettingOverrides | undefined)[]): Settings {
  return select(Object.entries(Object.assign({}, ...layers)), () => true);
}

/** Also drops a service key that is stored under a name of the developer's own. */
export function withoutPrivileges(settings: Settings, keys: ApiKeys): Settings {
  return select(
    Object.entries(settings),
    (name, value) =>
      !PRIVILEGED_SETTINGS.has(name) && !value.includes(keys.secretKey) && !value.includes(keys.serviceRoleKey),
  );
}

function select(entries: [string, string | undefined][], keep: (name: string, value: string) => boolean): Settings {
  return Object.fromEntries(
    entries.flatMap(([name, value]) => value !== undefined && keep(name, value) ? [[name, value]] : []),
  );
}

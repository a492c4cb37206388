import { z } from "zod";

/**
 * Reads environment variables, or throws a message that names each one that is missing or wrong.
 *
 * @example const { CRM_URL } = readSettings({ CRM_URL: baseUrl });
 */
export function readSettings<Shape extends z.ZodRawShape>(shape: Shape): z.output<z.ZodObject<Shape>> {
  // An empty value, as a copied .env.example leaves them, counts as unset.
  const values = Object.fromEntries(Object.keys(shape).map((name) => [name, Deno.env.get(name)?.trim() || undefined]));
  const result = z.object(shape).safeParse(values);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => {
    const name = String(path[0]);
    return values[name] === undefined ? `${name} is not set` : `${name}: ${message}`;
  });
  throw new Error(`Invalid settings: ${faults.join("; ")}.`);
}

/** An http(s) URL without its trailing slash, so that a path can follow. */
export const baseUrl = z.url({ protocol: /^https?$/, error: "must be an http or https URL" })
  .transform((url) => url.replace(/\/+$/, ""));

/** Several values in one setting, separated by commas or spaces. */
export const valueList = z.string().default("").transform((text) => text.split(/[\s,]+/).filter(Boolean));

/** A setting that is off unless it says `true`. */
export const flag = z.stringbool({ error: "must be true or false" }).default(false);

function defaultKeyOf(json: string): string | undefined {
  try {
    return z.object({ default: z.string().min(1) }).parse(JSON.parse(json)).default;
  } catch {
    return undefined;
  }
}

/** An API key: the `default` of Supabase's JSON object of keys, or else the legacy key. */
export function readApiKey(keysName: string, legacyName: string): string {
  const key = defaultKeyOf(Deno.env.get(keysName) ?? "") ?? Deno.env.get(legacyName)?.trim();
  if (!key) {
    throw new Error(`Invalid settings: set ${keysName} (a JSON object with a "default" key) or ${legacyName}.`);
  }
  return key;
}

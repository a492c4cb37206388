// The two secrets with which the database calls the cron function. Their values never leave the database.
import type { Context } from "../context.ts";
import { failure, note, orOk, type Result } from "../result.ts";
import { missingSchedulerParts } from "./schedule.ts";

const SECRETS = [
  {
    name: "bulkhead_cron_url",
    pattern: String.raw`^https?://[^\s<>]+/cron/?$`,
    expected: "the URL of the cron function",
    placeholder: "https://<ref>.supabase.co/functions/v1/cron",
  },
  {
    name: "bulkhead_cron_secret",
    pattern: String.raw`^(whsec_)?(?=.)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?\s*$`,
    expected: "one signing secret in base64",
    placeholder: "<the value of CRON_SECRET>",
  },
];

export async function checkVault({ sql }: Context): Promise<Result[]> {
  const missing = await missingSchedulerParts(sql);
  if (missing.includes("supabase_vault")) return [];
  // With neither of these, nothing reads the secrets.
  const problem = missing.includes("pg_cron") && missing.includes("pg_net") ? note : failure;
  const problems: Result[] = [];
  for (const { name, pattern, expected, placeholder } of SECRETS) {
    const [secret] = await sql<{ isValid: boolean | null }[]>`
      select decrypted_secret ~ ${pattern} as "isValid" from vault.decrypted_secrets where name = ${name}`;
    if (!secret) {
      problems.push(problem(
        `Vault lacks ${name}, so the database starts no job.`,
        `select vault.create_secret('${placeholder}', '${name}');`,
      ));
    } else if (!secret.isValid) {
      problems.push(problem(
        `${name} in Vault is not ${expected}.`,
        `select vault.update_secret(id, '${placeholder}') from vault.secrets where name = '${name}';`,
      ));
    }
  }
  return orOk(problems, "Vault has the cron function's URL and secret.");
}

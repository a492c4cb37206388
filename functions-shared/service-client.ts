// The service role bypasses RLS. Only a function in supabase/audit-exceptions.json may import this file.
import { dataApi, type Db } from "./database.ts";
import { baseUrl, readApiKey, readSettings } from "./settings.ts";

export function serviceHeaders(): Record<string, string> {
  const apikey = readApiKey("SUPABASE_SECRET_KEYS", "SUPABASE_SERVICE_ROLE_KEY");
  // An sb_ key is no JWT, and belongs in `apikey` alone.
  return apikey.startsWith("sb_") ? { apikey } : { apikey, Authorization: `Bearer ${apikey}` };
}

export function serviceClient(): Db {
  const { SUPABASE_URL } = readSettings({ SUPABASE_URL: baseUrl });
  return dataApi(SUPABASE_URL, serviceHeaders());
}

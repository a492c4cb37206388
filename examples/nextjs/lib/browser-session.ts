import { createBrowserClient } from "@supabase/ssr";
import { createBulkhead } from "bulkhead";
import type { Database } from "database-types";
import type { Session } from "@/lib/session";
import { PUBLISHABLE_KEY, SUPABASE_URL } from "@/lib/settings";

/** `session` for Client Components. Both read the same cookies. */
export function browserSession(): Session {
  const supabase = createBrowserClient<Database>(SUPABASE_URL, PUBLISHABLE_KEY);
  return { supabase, api: createBulkhead(supabase) };
}

import { createServerClient } from "@supabase/ssr";
import { createBulkhead } from "bulkhead";
import type { Database } from "database-types";
import { cookies } from "next/headers";
import { cache } from "react";
import { PUBLISHABLE_KEY, SUPABASE_URL } from "@/lib/settings";

/** The request's user for both APIs: `supabase` for tables and RPCs, `api` for the functions. */
export const session = cache(async () => {
  const store = await cookies();
  const supabase = createServerClient<Database>(SUPABASE_URL, PUBLISHABLE_KEY, {
    cookies: {
      getAll: () => store.getAll(),
      setAll(changed) {
        try {
          for (const { name, value, options } of changed) store.set(name, value, options);
        } catch {
          // A Server Component may not set cookies. proxy.ts has refreshed them before it runs.
        }
      },
    },
  });
  return { supabase, api: createBulkhead(supabase) };
});

export type Session = Awaited<ReturnType<typeof session>>;

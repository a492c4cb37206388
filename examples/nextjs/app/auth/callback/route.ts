import { redirect } from "next/navigation";
import type { NextRequest } from "next/server";
import { localPath } from "@/lib/local-path";
import { session } from "@/lib/session";

/** Where a confirmation email leads. Opened in another browser it gives no session, and the visitor signs in. */
export async function GET({ nextUrl: { searchParams } }: NextRequest): Promise<never> {
  const { supabase } = await session();
  const code = searchParams.get("code");
  if (code) await supabase.auth.exchangeCodeForSession(code);
  redirect(localPath(searchParams.get("next")));
}

import { createServerClient } from "@supabase/ssr";
import { type NextRequest, NextResponse } from "next/server";
import { PUBLISHABLE_KEY, SUPABASE_URL } from "@/lib/settings";

const OPEN_PATHS = ["/sign-in", "/sign-up", "/forgot-password", "/reset-password", "/invite", "/auth/callback"];

/** Refreshes the session, and sends visitors to sign in. That is a courtesy: the database is what keeps them out. */
export async function proxy(request: NextRequest): Promise<NextResponse> {
  let response = NextResponse.next({ request });
  const supabase = createServerClient(SUPABASE_URL, PUBLISHABLE_KEY, {
    cookies: {
      getAll: () => request.cookies.getAll(),
      setAll(changed, headers) {
        for (const { name, value } of changed) request.cookies.set(name, value);
        response = NextResponse.next({ request });
        for (const { name, value, options } of changed) response.cookies.set(name, value, options);
        for (const [name, value] of Object.entries(headers)) response.headers.set(name, value);
      },
    },
  });

  const { data } = await supabase.auth.getClaims();
  const { pathname, search } = request.nextUrl;
  // An action goes on, to show its refusal beside what was typed.
  if (data || request.method !== "GET" || OPEN_PATHS.includes(pathname)) return response;
  const query = pathname === "/" ? "" : `?${new URLSearchParams({ next: pathname + search })}`;
  return NextResponse.redirect(new URL(`/sign-in${query}`, request.url));
}

export const config = { matcher: "/((?!_next/|icon.svg).*)" };

// Signs callers in to Better Auth, as a browser would.
import { fetchOk } from "../site.ts";
import type { Person } from "./fixture.ts";

const PASSWORD = crypto.randomUUID();

async function cookiesFrom(url: string, fields: object): Promise<Record<string, string>> {
  const headers = { "Origin": new URL(url).origin, "Content-Type": "application/json" };
  const response = await fetchOk(url, { method: "POST", headers, body: JSON.stringify(fields) });
  await response.body?.cancel();
  const cookies = response.headers.getSetCookie().map((cookie) => cookie.split(";")[0]).join("; ");
  if (!cookies.includes("session_data=")) throw new Error("Better Auth's cookie cache is off.");
  return { ...headers, Cookie: cookies };
}

export async function signUp(peerUrl: string, { email }: Person): Promise<void> {
  await cookiesFrom(`${peerUrl}/sign-up/email`, { email, password: PASSWORD, name: "Pat Example" });
}

/** The headers of a new session, which is in the cookie cache for the next five minutes. */
export function signIn(peerUrl: string, { email }: Person): Promise<Record<string, string>> {
  return cookiesFrom(`${peerUrl}/sign-in/email`, { email, password: PASSWORD });
}

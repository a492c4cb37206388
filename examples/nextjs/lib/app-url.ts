import { headers } from "next/headers";

/** An absolute URL for an email's link, in a Server Action. Auth checks it against its list of redirect URLs. */
export async function appUrl(path: string, query: Record<string, string>): Promise<string> {
  return `${(await headers()).get("origin")}${path}?${new URLSearchParams(query)}`;
}

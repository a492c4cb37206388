import { LOOPBACK } from "./ports.ts";
import { problem } from "./problem.ts";
import type { Service } from "./service.ts";

export interface Upstream {
  /** Starts a sentence: "The Data API". */
  name: string;
  port: number;
  service: Service;
}

/** Exempts loopback from any HTTP proxy that the shell configures, for this process and its children. */
export function bypassProxyOnLoopback(): void {
  const exempt = (Deno.env.get("NO_PROXY") ?? Deno.env.get("no_proxy"))?.split(",") ?? [];
  Deno.env.set("NO_PROXY", [...new Set([...exempt, LOOPBACK, "localhost"])].join(","));
}

/** Passes a request on and its response back. Neither body is buffered. */
export async function forward(
  upstream: Upstream,
  request: Request,
  target: string,
  headers = new Headers(request.headers),
): Promise<Response> {
  while (upstream.service.restarting) await upstream.service.restarting;
  headers.delete("connection");
  headers.delete("expect");
  // fetch would unpack a compressed response, so compressing it is wasted work.
  headers.set("accept-encoding", "identity");
  const { method } = request;
  const body = method === "GET" || method === "HEAD" ? null : request.body;
  if (!body) headers.delete("content-length");
  try {
    const response = await fetch(`http://${LOOPBACK}:${upstream.port}${target}`, {
      method,
      headers,
      body,
      redirect: "manual",
    });
    const lacksRetryAfter = response.status === 503 && !response.headers.has("retry-after");
    return lacksRetryAfter ? withHeaders(response, { "retry-after": "1" }) : response;
  } catch {
    return problem(request, 503, "unavailable", `${upstream.name} is unavailable. Try again shortly.`);
  }
}

export function withHeaders(response: Response, added: Record<string, string>): Response {
  const headers = new Headers(response.headers);
  for (const [name, value] of Object.entries(added)) headers.set(name, value);
  return new Response(response.body, { status: response.status, headers });
}

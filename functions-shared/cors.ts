import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";

const EXPOSED_HEADERS = ["X-Request-Id", "Retry-After", "Content-Disposition"];

/** Lets browsers call from these origins. None, or `*`, allows all. */
export function allowOrigins(configured: string[]): MiddlewareHandler {
  const anyOrigin = configured.length === 0 || configured.includes("*");
  const origins = configured.map((origin) => origin.replace(/\/$/, ""));
  // Request headers are allowed as asked for, so a new header in supabase-js breaks nothing.
  const handlePreflight = cors({
    origin: anyOrigin ? "*" : origins,
    allowMethods: ["GET", "POST", "PUT", "PATCH", "DELETE"],
    exposeHeaders: EXPOSED_HEADERS,
    maxAge: 7200,
  });

  // Hono's middleware sets its headers before the handler runs. Each response is then copied and streamed.
  return async (c, next) => {
    if (c.req.method === "OPTIONS") return handlePreflight(c, next);
    await next();
    const { headers } = c.res;
    const origin = anyOrigin ? "*" : origins.find((allowed) => allowed === c.req.header("Origin"));
    if (origin) headers.set("Access-Control-Allow-Origin", origin);
    if (!anyOrigin) headers.append("Vary", "Origin");
    headers.set("Access-Control-Expose-Headers", EXPOSED_HEADERS.join());
  };
}

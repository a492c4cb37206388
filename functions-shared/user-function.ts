import { OpenAPIHono } from "@hono/zod-openapi";
import type { MiddlewareHandler } from "hono";
import { createApp } from "./app.ts";
import { limitBody, screenBody } from "./body.ts";
import { allowOrigins } from "./cors.ts";
import { dataApi, type Db } from "./database.ts";
import { refuseUndeclared } from "./routing.ts";
import { baseUrl, readApiKey, readSettings, valueList } from "./settings.ts";
import { claimedKeyId, claimedUserId } from "./user-token.ts";

export interface UserEnv {
  Variables: {
    /** Acts as the caller, bound by RLS. */
    db: Db;
    /** The user's or the API key's id, as claimed: unverified until a call through `db` has succeeded. */
    userId: string;
  };
}

export type UserRoutes = OpenAPIHono<UserEnv>;

/**
 * An empty set of routes, whose handlers get `c.var.db`. Read no environment variables while you add routes: the API
 * reference is generated from them.
 *
 * @example
 * export const routes = userRoutes();
 * routes.openapi(
 *   createRoute({ method: "get", path: "/me", operationId: "getMe", responses: { 200: json(Id, "Your id") } }),
 *   async (c) => c.json((await one("profile", c.var.db.from("profiles").select("id").eq("id", c.var.userId))).id, 200),
 * );
 */
export function userRoutes(): UserRoutes {
  return new OpenAPIHono<UserEnv>();
}

/** The fixed paths of the routes that declare `security: []`. Without an API key, their caller acts as `anon`. */
function openPaths(name: string, { openAPIRegistry }: UserRoutes): Set<string> {
  const routes = openAPIRegistry.definitions.flatMap((definition) =>
    definition.type === "route" ? [definition.route] : []
  );
  const open = routes.filter(({ security }) => security?.length === 0);
  return new Set(open.map(({ method, path }) => `${method.toUpperCase()} /${name}${path}`));
}

function actAsCaller(supabaseUrl: string, apikey: string, open: Set<string>): MiddlewareHandler<UserEnv> {
  return async (c, next) => {
    const key = c.req.header("x-api-key");
    const authorization = c.req.header("Authorization") ?? "";
    if (key !== undefined) {
      c.set("userId", claimedKeyId(key, authorization));
      c.set("db", dataApi(supabaseUrl, { apikey, "x-api-key": key }));
    } else if (open.has(`${c.req.method} ${c.req.path}`)) {
      c.set("db", dataApi(supabaseUrl, { apikey }));
    } else {
      c.set("userId", claimedUserId(authorization));
      c.set("db", dataApi(supabaseUrl, { apikey, Authorization: authorization }));
    }
    await next();
  };
}

/** Drops what would be refused as a filter and is none: an empty field, and supabase-js's routing hint. */
function withoutIdleParameters(request: Request): Request {
  if (!/=(&|$)|forceFunctionRegion=/.test(request.url)) return request;
  const url = new URL(request.url);
  url.search = url.search.slice(1).split("&").filter((pair) => !/^[^=]*=$|^forceFunctionRegion=/.test(pair)).join("&");
  return new Request(url, request);
}

/**
 * The default export of a user function. `name` is its directory's. Throws, and so stops the function's start, when an
 * environment variable is wrong.
 *
 * @example export default userFunction("deals", routes);
 */
export function userFunction(name: string, routes: UserRoutes): Deno.ServeDefaultExport {
  const { SUPABASE_URL, ALLOWED_ORIGINS } = readSettings({ SUPABASE_URL: baseUrl, ALLOWED_ORIGINS: valueList });
  const apikey = readApiKey("SUPABASE_PUBLISHABLE_KEYS", "SUPABASE_ANON_KEY");

  const app = createApp(name);
  app.use(
    allowOrigins(ALLOWED_ORIGINS),
    actAsCaller(SUPABASE_URL, apikey, openPaths(name, routes)),
    limitBody,
    screenBody,
  );
  app.use(refuseUndeclared(app, "query"), refuseUndeclared(app, "body"));
  app.route("/", routes);
  return { fetch: (request) => app.fetch(withoutIdleParameters(request)) };
}

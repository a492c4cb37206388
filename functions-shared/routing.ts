// Refuses what a route does not declare: another method, a query string or a body.
import { type OpenAPIHono, type RouteConfig, z } from "@hono/zod-openapi";
import type { Context, Hono, MiddlewareHandler } from "hono";
import { matchedRoutes } from "hono/route";
import { ApiError, invalidField } from "./errors.ts";
import { validationError } from "./problem.ts";

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"];

/** A 405 if the request's path has routes, and none of them has this method. */
export function wrongMethod({ router }: Pick<Hono, "router">, c: Context): ApiError | undefined {
  const routes = METHODS.flatMap((method) => router.match(method, c.req.path)[0].map(([[, route]]) => route))
    .filter(({ method }) => method !== "ALL");
  // `/invitations/mine` is a path of its own, although it also fits `/invitations/:id`.
  const parameterCount = (path: string): number => path.split("/:").length;
  const fewest = Math.min(...routes.map(({ path }) => parameterCount(path)));
  const methods = routes.filter(({ path }) => parameterCount(path) === fewest).map(({ method }) => method);
  const allowedMethods = [...new Set(methods.flatMap((method) => method === "GET" ? ["GET", "HEAD"] : method))];
  if (allowedMethods.length === 0 || allowedMethods.includes(c.req.method)) return undefined;
  return new ApiError("method_not_allowed", `This path takes ${allowedMethods.join(", ")}.`, { allowedMethods });
}

const Nothing = z.strictObject({});

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw invalidField("", "This route takes no body.");
  }
}

const READERS = {
  // The one parameter that is for Supabase's gateway.
  query: (c: Context): Promise<unknown> => {
    const { forceFunctionRegion: _region, ...query } = c.req.query();
    return Promise.resolve(query);
  },
  // Other methods may read an upload that no schema describes. Many clients send `{}` or `null` for no body.
  body: async (c: Context): Promise<unknown> =>
    c.req.method === "DELETE" ? parseJson(await c.req.text() || "{}") ?? {} : {},
};

/**
 * A route's schemas refuse unknown fields. This does the same for a route that has no schema for that part of the
 * request, so that `DELETE …?dry_run=true` deletes nothing. Routes that were not made with `createRoute` are left alone.
 */
export function refuseUndeclared(
  { openAPIRegistry }: Pick<OpenAPIHono, "openAPIRegistry">,
  part: keyof typeof READERS,
): MiddlewareHandler {
  // Filled on the first request, as routes are added after middleware.
  let declared: Map<string, RouteConfig> | undefined;
  return async (c, next) => {
    declared ??= new Map(openAPIRegistry.definitions.flatMap((definition) => {
      if (definition.type !== "route") return [];
      const { method, path } = definition.route;
      return [[routeKey(method, path.replace(/\{(.+?)\}/g, ":$1")), definition.route]];
    }));
    const matched = matchedRoutes(c).find(({ method }) => method !== "ALL");
    const route = matched && declared.get(routeKey(matched.method, matched.path.replace(/^\/[^/]+/, "")));
    if (route && !route.request?.[part]) {
      const { error } = Nothing.safeParse(await READERS[part](c));
      if (error) throw validationError(error);
    }
    await next();
  };
}

/** `path` is without the function's name. */
function routeKey(method: string, path: string): string {
  return `${method.toUpperCase()} ${path.replace(/\/$/, "")}`;
}

import { OpenAPIHono } from "@hono/zod-openapi";
import type { Context, MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import { routePath } from "hono/route";
import { ApiError, internalError, notFound } from "./errors.ts";
import { problemResponse, validationError } from "./problem.ts";
import { wrongMethod } from "./routing.ts";

export interface AppEnv {
  Variables: { requestId: string; userId?: string; error?: ApiError };
}

/** A caller's own id is kept, so that one id can follow a request across systems, unless it could garble a log. */
const REQUEST_ID = /^[\w-]{1,64}$/;

/** One JSON line for each request. It names the route's pattern: URLs and bodies contain users' text and tokens. */
function identifyAndLog(name: string): MiddlewareHandler<AppEnv> {
  return async (c, next) => {
    const started = performance.now();
    const given = c.req.header("X-Request-Id") ?? "";
    c.set("requestId", REQUEST_ID.test(given) ? given : crypto.randomUUID());
    await next();
    c.res.headers.set("X-Request-Id", c.var.requestId);
    console.log(JSON.stringify({
      level: c.res.status >= 500 ? "error" : "info",
      function: name,
      request_id: c.var.requestId,
      method: c.req.method,
      route: routePath(c, -1),
      status: c.res.status,
      duration_ms: Math.round(performance.now() - started),
      user_id: c.res.status === 401 ? undefined : c.var.userId,
      code: c.var.error?.code,
      cause: c.var.error?.options.cause,
    }));
  };
}

function asApiError(error: Error): ApiError {
  if (error instanceof ApiError) return error;
  // Hono's validators throw these two.
  if (error instanceof HTTPException && error.status === 400) {
    return new ApiError("invalid_json", "The body is not valid JSON.");
  }
  if (error instanceof HTTPException && error.status === 415) {
    return new ApiError("unsupported_media_type", "Send the body as JSON, with Content-Type: application/json.");
  }
  return internalError(error.stack);
}

/** What every function starts from: its path prefix, request ids, the log line and problem responses. */
export function createApp(name: string): OpenAPIHono<AppEnv> {
  const app = new OpenAPIHono<AppEnv>({
    strict: false,
    defaultHook: (result) => {
      if (result.success) return;
      throw result.target === "param" ? notFound("resource: the id is not a UUID") : validationError(result.error);
    },
  }).basePath(`/${name}`);
  app.use(identifyAndLog(name));
  const respond = (thrown: Error, c: Context<AppEnv>): Response => {
    const failure = asApiError(thrown);
    // These are also what a wrong method comes to, when no route or another path's route takes the request.
    const mayBeMisrouted = failure.code === "not_found" || failure.code === "validation_failed";
    const error = (mayBeMisrouted && wrongMethod(app, c)) || failure;
    c.set("error", error);
    return problemResponse(c, error, c.var.requestId);
  };
  app.onError(respond);
  app.notFound((c) => respond(notFound("route"), c));
  return app;
}

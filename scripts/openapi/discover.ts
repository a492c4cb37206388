// Finds each function's routes without starting the function, so that no setting is needed.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { OpenAPIHono, type RouteConfig } from "@hono/zod-openapi";
import { StackError } from "../stack/errors.ts";
import { findFunctions } from "../stack/project.ts";

export interface FunctionRoutes {
  name: string;
  routes: RouteConfig[];
}

/** The functions that have a routes.ts, in the order of the Supabase config. */
export async function discoverRoutes(root: string): Promise<FunctionRoutes[]> {
  const found: FunctionRoutes[] = [];
  for (const { name, entrypoint } of findFunctions(root)) {
    const file = join(dirname(entrypoint), "routes.ts");
    if (existsSync(file)) found.push({ name, routes: routesIn(name, await import(pathToFileURL(file).href)) });
  }
  return found;
}

function routesIn(name: string, exports: Record<string, unknown>): RouteConfig[] {
  if (exports.routes instanceof OpenAPIHono) return routesOf(exports.routes);
  // A function that cannot build its routes without its secrets exports their definitions.
  const definitions = Object.values(exports).filter(isRoute);
  if (definitions.length > 0) return definitions;

  const advice = `Export "routes", or a "createRoutes" that uses its arguments only in handlers, or each createRoute()`;
  try {
    const created = typeof exports.createRoutes === "function" && exports.createRoutes();
    if (created instanceof OpenAPIHono) return routesOf(created);
  } catch (error) {
    throw new StackError(`${name}/routes.ts: createRoutes() failed without arguments (${error}). ${advice}.`);
  }
  throw new StackError(`${name}/routes.ts has no routes to document. ${advice}.`);
}

function routesOf(app: OpenAPIHono): RouteConfig[] {
  return app.openAPIRegistry.definitions.flatMap((definition) => definition.type === "route" ? [definition.route] : []);
}

function isRoute(value: unknown): value is RouteConfig {
  return typeof value === "object" && value !== null && "getRoutingPath" in value;
}

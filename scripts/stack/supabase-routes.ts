// The paths of the Data API, Auth and the functions, with the checks that the hosted gateway makes on each.
import { messageOf } from "./errors.ts";
import type { Functions } from "./functions.ts";
import type { Route } from "./gateway.ts";
import { type ApiKeys, tokenVerifier } from "./keys.ts";
import { allowPreflight, bootError, isPreflight, problem } from "./problem.ts";
import { forward, type Upstream, withHeaders } from "./proxy.ts";

const BROWSER_HEADERS = {
  "access-control-allow-origin": "*",
  "access-control-expose-headers":
    "content-range, content-location, location, preference-applied, retry-after, x-supabase-api-version",
};

/** Reached by following a link or a redirect, where no key can be sent. */
const KEYLESS_AUTH_PATHS = new Set(["/verify", "/callback", "/authorize", "/.well-known/jwks.json"]);

export function restRoute(keys: ApiKeys, upstream: Upstream): Route {
  return { prefix: "/rest/v1", handle: keyedProxy(keys, upstream, "", new Set()) };
}

export function authRoute(keys: ApiKeys, upstream: Upstream): Route {
  return { prefix: "/auth/v1", handle: keyedProxy(keys, upstream, "/auth/v1", KEYLESS_AUTH_PATHS) };
}

export function functionsRoute(keys: ApiKeys, functions: Functions): Route {
  const isValidJwt = tokenVerifier(keys.jwtSecret);
  return {
    prefix: "/functions/v1",
    async handle(request, path, url) {
      const name = path.split("/", 2)[1] ?? "";
      const target = functions.find(name);
      if (!target) {
        if (isPreflight(request)) return allowPreflight(request);
        return problem(request, 404, "not_found", `There is no function named "${name}".`);
      }
      if (target.verifyJwt && request.method !== "OPTIONS") {
        // As hosted, an API key passes too: verify_jwt does not prove a user.
        const token = bearerOf(request.headers);
        const credential = token ?? request.headers.get("apikey");
        const isApiKey = credential === keys.publishableKey || credential === keys.secretKey;
        if (!isApiKey && !(token && await isValidJwt(token))) {
          const detail = token ? "The bearer token is invalid or has expired." : "Send Authorization: Bearer <token>.";
          return withHeaders(problem(request, 401, "unauthenticated", detail), { "www-authenticate": "Bearer" });
        }
      }
      return functions.hostOf(name).then(
        (host) => forward(host, request, path + url.search),
        (error) => bootError(request, name, messageOf(error)),
      );
    },
  };
}

function bearerOf(headers: Headers): string | undefined {
  return /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "")?.[1];
}

function keyedProxy(keys: ApiKeys, upstream: Upstream, base: string, keyless: Set<string>): Route["handle"] {
  const jwtOfKey = new Map([
    [keys.anonKey, keys.anonKey],
    [keys.publishableKey, keys.anonKey],
    [keys.serviceRoleKey, keys.serviceRoleKey],
    [keys.secretKey, keys.serviceRoleKey],
  ]);

  return async (request, path, url) => {
    if (isPreflight(request)) return allowPreflight(request);
    const headers = new Headers(request.headers);
    let key = headers.get("apikey");
    if (url.search.includes("apikey=")) {
      key ??= url.searchParams.get("apikey");
      // PostgREST would read it as a filter.
      url.search = url.search.slice(1).split("&").filter((pair) => !pair.startsWith("apikey=")).join("&");
    }

    if (!keyless.has(path)) {
      if (!key) return problem(request, 401, "missing_api_key", "Send the project's API key in the apikey header.");
      const jwt = jwtOfKey.get(key);
      if (!jwt) return problem(request, 401, "invalid_api_key", "The apikey is not one of this project's keys.");
      if (key === keys.secretKey && headers.get("user-agent")?.startsWith("Mozilla/")) {
        return problem(request, 401, "invalid_api_key", "The secret key must not be used in a browser.");
      }
      // Without a user's token the request runs as the key's role.
      if (!headers.has("authorization") || bearerOf(headers) === key) headers.set("authorization", `Bearer ${jwt}`);
    }

    const response = await forward(upstream, request, `${base}${path || "/"}${url.search}`, headers);
    return headers.has("origin") ? withHeaders(response, BROWSER_HEADERS) : response;
  };
}

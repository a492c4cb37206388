import { STATUS_CODES } from "node:http";

/** A refusal by the stack itself, in the functions' error format and readable from any browser origin. */
export function problem(request: Request, status: number, code: string, detail: string): Response {
  const offered = request.headers.get("x-request-id") ?? "";
  const requestId = /^[\w-]{1,128}$/.test(offered) ? offered : crypto.randomUUID();
  const headers = new Headers({
    "content-type": "application/problem+json",
    "x-request-id": requestId,
    "access-control-allow-origin": "*",
    "access-control-expose-headers": "x-request-id, retry-after",
  });
  if (status === 503) headers.set("retry-after", "1");
  const body = { status, title: STATUS_CODES[status], detail, code, request_id: requestId };
  return new Response(JSON.stringify(body), { status, headers });
}

/** A preflight passes, so that a browser gets to see the error. */
export function bootError(request: Request, name: string, cause: string): Response {
  if (isPreflight(request)) return allowPreflight(request);
  return problem(request, 503, "boot_error", `The function "${name}" failed to start: ${cause}`);
}

export function allowPreflight(request: Request): Response {
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-origin": "*",
      "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS",
      "access-control-allow-headers": request.headers.get("access-control-request-headers") ?? "",
      "access-control-max-age": "3600",
    },
  });
}

export function isPreflight(request: Request): boolean {
  return request.method === "OPTIONS" && request.headers.has("access-control-request-method");
}

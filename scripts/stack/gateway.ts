import { messageOf, StackError } from "./errors.ts";
import { LOOPBACK } from "./ports.ts";
import { problem } from "./problem.ts";

export interface Route {
  /** Matches this path and everything below it. No trailing slash. */
  prefix: string;
  /** `path` is what follows the prefix: empty, or starting with a slash. */
  handle(request: Request, path: string, url: URL): Response | Promise<Response>;
}

export interface Gateway extends AsyncDisposable {
  url: string;
  /** Until this is called, every request returns 503. The first matching route wins. */
  serve(routes: Route[]): void;
}

/** Takes the port at once, so that a conflict shows before anything slow has started. */
export function openGateway(port: number): Gateway {
  let routes: Route[] | undefined;

  async function dispatch(request: Request): Promise<Response> {
    if (!routes) return problem(request, 503, "unavailable", "The stack is still starting.");
    const url = URL.parse(request.url);
    if (!url) return problem(request, 400, "invalid_url", "The request's host or path is not valid.");
    const { pathname } = url;
    const route = routes.find(({ prefix }) =>
      pathname.startsWith(prefix) && (pathname.length === prefix.length || pathname[prefix.length] === "/")
    );
    if (route) return await route.handle(request, pathname.slice(route.prefix.length), url);
    const known = routes.map(({ prefix }) => prefix).join(", ");
    return problem(request, 404, "not_found", `Nothing is served at this path. The stack serves ${known}.`);
  }

  const closing = new AbortController();
  try {
    const server = Deno.serve({ hostname: LOOPBACK, port, signal: closing.signal, onListen() {} }, dispatch);
    return {
      url: `http://${LOOPBACK}:${server.addr.port}`,
      serve(table) {
        routes = table;
      },
      async [Symbol.asyncDispose]() {
        closing.abort();
        await server.finished;
      },
    };
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) {
      throw new StackError(`Port ${port} is already in use. Stop what listens there, or pass another --port.`);
    }
    throw new StackError(`Cannot listen on port ${port}: ${messageOf(error)}`);
  }
}

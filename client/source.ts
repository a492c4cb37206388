// The typed client. `deno task openapi` compiles this file to index.js and index.d.ts, which are what a frontend loads.
import createClient, { type Client, type ClientOptions, type FetchOptions, type Middleware } from "openapi-fetch";
import type { components, paths } from "./schema.d.ts";

export type { components, operations, paths } from "./schema.d.ts";

/** The API's objects by name: `Schemas["Organization"]`. */
export type Schemas = components["schemas"];
export type Problem = Schemas["Problem"];
export type ErrorCode = Schemas["ErrorCode"];

const METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"] as const;
type Method = typeof METHODS[number];

/** The part of a supabase-js client that is used, so that any version and any database type fits. */
export interface Supabase {
  functions: {
    invoke(
      path: string,
      options: { method?: Method; headers: Record<string, string>; body?: string; signal: AbortSignal },
    ): Promise<{ data: unknown; error: unknown; response?: Response }>;
  };
}

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

interface Returns<Body> {
  responses: { 200: { content: { "application/json": Body } } };
}

export type ListPath = {
  [Path in keyof paths]: paths[Path] extends { get: Returns<Page<unknown>> } ? Path : never;
}[keyof paths];
export type ItemOf<Path extends ListPath> = paths[Path]["get"] extends Returns<Page<infer Item>> ? Item : never;

type ListOptions<Path extends ListPath> = Pick<FetchOptions<paths[Path]["get"]>, "params" | "headers" | "signal">;
type ListArguments<Path extends ListPath> = ListOptions<Path> extends { params: object } ? [options: ListOptions<Path>]
  : [options?: ListOptions<Path>];

export interface Bulkhead extends Pick<Client<paths>, Method> {
  /** A list's pages. Each is fetched when it is asked for. A failure throws a `BulkheadError`. */
  pages<Path extends ListPath>(path: Path, ...options: ListArguments<Path>): AsyncGenerator<Page<ItemOf<Path>>>;
  /** A list's items, across its pages. */
  items<Path extends ListPath>(path: Path, ...options: ListArguments<Path>): AsyncGenerator<ItemOf<Path>>;
  /** An organization's export, of any size, in parts of a few megabytes. A failure throws a `BulkheadError`. */
  exportOrganization(id: string, options?: ExportOptions): AsyncGenerator<ExportPart>;
}

export interface ExportOptions {
  /** The `next_cursor` of the last part that was kept, to resume from there. */
  cursor?: string;
  maxBytes?: number;
  signal?: AbortSignal;
}

export interface ExportPart {
  /** NDJSON: a line `{"table", "row"}` for each row. */
  lines: string;
  /** The number of those rows, by table. */
  counts: Record<string, number>;
  next_cursor: string | null;
}

export class BulkheadError extends Error {
  override readonly name = "BulkheadError";
  readonly code: ErrorCode;
  readonly problem: Problem;

  constructor(problem: Problem) {
    super(problem.detail);
    this.code = problem.code;
    this.problem = problem;
  }
}

interface Result {
  data?: unknown;
  error?: Problem;
}

/** A call's data, or its error thrown as a `BulkheadError`. */
export function unwrap<R extends Result>(call: PromiseLike<R>): Promise<Exclude<R, { error: Problem }>["data"]>;
export async function unwrap(call: PromiseLike<Result>): Promise<unknown> {
  const result = await call;
  if (result.error !== undefined) throw new BulkheadError(result.error);
  return result.data;
}

/** A request needs an absolute URL. This one is cut off again: supabase-js knows where the functions are. */
const BASE_URL = "https://functions.invalid";

function problem(status: number, code: ErrorCode, title: string, detail: string): Problem {
  return { status, title, detail, code, request_id: "" };
}

function problemResponse(status: number, code: ErrorCode, title: string, detail: string): Response {
  const body = JSON.stringify(problem(status, code, title, detail));
  return new Response(body, { status, headers: { "Content-Type": "application/problem+json" } });
}

/** For a failure that no function wrote: the network's, or that of Supabase's gateway, which has a format of its own. */
async function outsideFailure(response: Response | undefined): Promise<Response> {
  await response?.text().catch(() => {});
  if (response?.status === 401) {
    return problemResponse(401, "unauthenticated", "No valid user token", "The token is missing, invalid or expired.");
  }
  const detail = response ? `The gateway returned ${response.status}.` : "The API could not be reached.";
  return problemResponse(503, "unavailable", "Temporarily unavailable", detail);
}

/** Sends through supabase-js, which adds the key and the session's current token. */
async function send(supabase: Supabase, request: Request): Promise<Response> {
  const headers: Record<string, string> = {};
  request.headers.forEach((value, name) => headers[name] = value);
  const { data, error, response } = await supabase.functions.invoke(request.url.slice(BASE_URL.length + 1), {
    method: METHODS.find((method) => method === request.method),
    headers,
    body: await request.text() || undefined,
    signal: request.signal,
  });
  request.signal.throwIfAborted();
  if (error || !response) {
    return response?.headers.get("Content-Type")?.includes("problem+json") ? response : outsideFailure(response);
  }
  // supabase-js has read the body.
  const body = response.headers.get("Content-Type")?.includes("application/json") ? JSON.stringify(data) : String(data);
  return new Response(body || null, response);
}

/** A URL drops such a segment, and removing the member ".." would become deleting the organization. */
const refuseDotSegments: Middleware = {
  onRequest: ({ params }) =>
    Object.values(params.path ?? {}).some((value) => /^\.{0,2}$/.test(String(value)))
      ? problemResponse(404, "not_found", "Not found", "No such resource: the id is not a UUID.")
      : undefined,
};

interface AnyList {
  parameters: { path?: object; query?: { cursor?: string } };
  responses: Returns<Page<unknown>>["responses"] & { 500: { content: { "application/problem+json": Problem } } };
}

/** Null if the response broke off before its closing line. */
function readExportPart(text: string): ExportPart | null {
  const end = text.lastIndexOf("\n", text.length - 2) + 1;
  if (!text.endsWith("\n") || !text.startsWith('{"complete":', end)) return null;
  const { counts, next_cursor = null }: ExportPart = JSON.parse(text.slice(end));
  return { lines: text.slice(0, end), counts, next_cursor };
}

export interface BulkheadOptions {
  /** An organization's API key, for a `supabase` to which nobody is signed in. Keep it out of browsers. */
  apiKey?: string;
}

/** Typed calls to every route, as the API key or else as whoever is signed in to `supabase` at the time of the call. */
export function createBulkhead(supabase: Supabase, { apiKey }: BulkheadOptions = {}): Bulkhead {
  const headers = { "x-api-key": apiKey };
  const options: ClientOptions = { baseUrl: BASE_URL, headers, fetch: (request) => send(supabase, request) };
  const routes = createClient<paths>(options);
  const lists = createClient<Record<string, { get: AnyList }>>(options);
  for (const client of [routes, lists]) client.use(refuseDotSegments);

  function pages<Path extends ListPath>(path: Path, ...rest: ListArguments<Path>): AsyncGenerator<Page<ItemOf<Path>>>;
  function pages(path: string, options?: object): AsyncGenerator<Page<unknown>>;
  async function* pages(path: string, options: { params?: AnyList["parameters"] } = {}) {
    let cursor = options.params?.query?.cursor;
    do {
      const params = { ...options.params, query: { ...options.params?.query, cursor } };
      const page = await unwrap(lists.GET(path, { ...options, params }));
      cursor = page.next_cursor ?? undefined;
      yield page;
    } while (cursor);
  }

  const { GET, POST, PUT, PATCH, DELETE } = routes;
  return {
    GET,
    POST,
    PUT,
    PATCH,
    DELETE,
    pages,
    async *items(path, ...rest) {
      for await (const page of pages(path, ...rest)) yield* page.items;
    },
    // After a failure within a part, the next request either goes on or fails with its own status.
    async *exportOrganization(id, { cursor, maxBytes = 8_000_000, signal } = {}) {
      do {
        const params = { path: { id }, query: { cursor, max_bytes: maxBytes } };
        const part = readExportPart(
          await unwrap(GET("/organizations/{id}/export", { params, signal, parseAs: "text" })),
        );
        if (!part) {
          throw new BulkheadError(problem(503, "unavailable", "Temporarily unavailable", "The export broke off."));
        }
        cursor = part.next_cursor ?? undefined;
        yield part;
      } while (cursor);
    },
  };
}

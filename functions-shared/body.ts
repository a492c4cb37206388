import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { ApiError, invalidField } from "./errors.ts";

const MAX_BODY_BYTES = 1024 * 1024;
/** Far more than any route takes. Unchecked, a megabyte of `[1,1,…` would become half a million validation errors. */
const MAX_JSON_VALUES = 2000;

const countBytes = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError: () => {
    throw new ApiError("body_too_large", "The body is larger than 1 MiB.");
  },
});

/** Hono's limit opens every body as a stream, which is slower to read. One of a stated, small length is spared that. */
export const limitBody: MiddlewareHandler = (c, next) => {
  const isSmall = Number(c.req.header("Content-Length")) <= MAX_BODY_BYTES && !c.req.header("Transfer-Encoding");
  return isSmall ? next() : countBytes(c, next);
};

/** Counts the openings and commas outside strings, which bounds both depth and width before anything is built. */
function hasTooManyValues(json: string): boolean {
  let values = 0;
  let inString = false;
  for (let at = 0; at < json.length; at++) {
    const char = json[at];
    if (char === "\\") at++;
    else if (char === '"') inString = !inString;
    else if (!inString && (char === "," || char === "[" || char === "{") && ++values > MAX_JSON_VALUES) return true;
  }
  return false;
}

const strictUtf8 = new TextDecoder("utf-8", { fatal: true });

function decode(bytes: ArrayBuffer): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    throw new ApiError("invalid_json", "The body is not valid UTF-8.");
  }
}

/** Refuses a body that the validators would misread or choke on. */
export const screenBody: MiddlewareHandler = async (c, next) => {
  if (!["GET", "HEAD", "DELETE"].includes(c.req.method) && /json/i.test(c.req.header("Content-Type") ?? "")) {
    // Many clients send the JSON content type also with an empty body, which the validators must see as `{}`.
    if (!(Number(c.req.header("Content-Length")) > 0)) {
      const bytes = await c.req.raw.arrayBuffer();
      const { method, headers } = c.req.raw;
      c.req.raw = new Request(c.req.url, { method, headers, body: bytes.byteLength > 0 ? bytes : "{}" });
    }
    if (hasTooManyValues(decode(await c.req.arrayBuffer()))) {
      throw invalidField("", `The body has more than ${MAX_JSON_VALUES} values.`);
    }
  }
  await next();
};

import type { Context } from "hono";
import type { ZodError } from "zod";
import { ApiError, ERRORS, type FieldError } from "./errors.ts";

const DEFAULT_RETRY_SECONDS = 2;
const MAX_FIELD_ERRORS = 20;

/** The error as RFC 9457 `application/problem+json`. */
export function problemResponse(c: Context, error: ApiError, requestId: string): Response {
  const { status, title } = ERRORS[error.code];
  const { errors, allowedMethods, retryAfterSeconds = DEFAULT_RETRY_SECONDS } = error.options;
  if (status === 401) c.header("WWW-Authenticate", "Bearer");
  if (allowedMethods) c.header("Allow", allowedMethods.join(", "));
  if (status === 429 || status === 503) c.header("Retry-After", String(retryAfterSeconds));
  const problem = { status, title, detail: error.message, code: error.code, request_id: requestId, errors };
  return c.body(JSON.stringify(problem), status, { "Content-Type": "application/problem+json" });
}

export function validationError({ issues }: ZodError): ApiError {
  const errors = issues.flatMap((issue): FieldError[] =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((key) => ({ path: [...issue.path, key.slice(0, 100)].join("."), message: "Unknown field" }))
      : [{ path: issue.path.join("."), message: issue.message }]
  ).slice(0, MAX_FIELD_ERRORS);
  const detail = errors.map(({ path, message }) => path ? `${path}: ${message}` : message).join("; ");
  return new ApiError("validation_failed", detail, { errors });
}

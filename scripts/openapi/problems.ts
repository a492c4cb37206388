// The error responses of the document: one for each status of an operation, narrowed to the codes it can carry.
import type { RouteConfig } from "@hono/zod-openapi";
import { z } from "zod";
import { type ErrorCode, ERRORS, isErrorCode } from "../../functions-shared/errors.ts";

export const ALL_CODES: ErrorCode[] = Object.keys(ERRORS).filter(isErrorCode)
  .sort((a, b) => ERRORS[a].status - ERRORS[b].status);

export const PROBLEM_SCHEMAS = {
  ErrorCode: { type: "string", description: "Stable: branch on this, never on the text.", enum: ALL_CODES },
  Problem: {
    type: "object",
    description: "An error, as RFC 9457 describes.",
    properties: {
      status: { type: "integer" },
      title: { type: "string" },
      detail: { type: "string", description: "What went wrong this time. Safe to show to the user." },
      code: { $ref: "#/components/schemas/ErrorCode" },
      request_id: { type: "string", description: "Finds the request in the function's log." },
      errors: {
        type: "array",
        description: "For invalid input, the fields at fault.",
        items: {
          type: "object",
          properties: { path: { type: "string" }, message: { type: "string" } },
          required: ["path", "message"],
        },
      },
    },
    required: ["status", "title", "detail", "code", "request_id"],
  },
};

/** The route's own codes (`canFail`), and those that follow from what it takes. */
export function errorCodesOf(route: RouteConfig, takesUserToken: boolean): ErrorCode[] {
  const { body, headers, params, query } = route.request ?? {};
  const codes = new Set(z.array(z.enum(ALL_CODES)).default([]).parse(route["x-error-codes"]));
  codes.add("validation_failed").add("internal_error").add("unavailable");
  if (takesUserToken) codes.add("unauthenticated").add("unknown_user").add("rate_limited");
  if (route.method !== "get") codes.add("body_too_large").add("invalid_json");
  if (body) codes.add("unsupported_media_type");
  if (headers instanceof z.ZodObject && "idempotency-key" in headers.shape) {
    codes.add("idempotency_key_reused").add("not_found");
  }
  if (params) codes.add("not_found");
  if (takesUserToken && (codes.has("not_found") || codes.has("forbidden"))) codes.add("mfa_required");
  if (query instanceof z.ZodObject && "cursor" in query.shape) codes.add("invalid_cursor");
  return ALL_CODES.filter((code) => codes.has(code));
}

/** The response for codes that share a status. */
export function problemResponse(status: number, codes: ErrorCode[]) {
  const retryAfter = { description: "Seconds to wait.", required: true, schema: { type: "integer" } };
  const narrowed = { properties: { code: { enum: codes } }, required: ["code"] };
  return {
    description: codes.map((code) => `\`${code}\`: ${ERRORS[code].title}.`).join(" "),
    headers: status === 429 || status === 503 ? { "Retry-After": retryAfter } : undefined,
    content: {
      "application/problem+json": {
        schema: { allOf: [{ $ref: "#/components/schemas/Problem" }, { type: "object", ...narrowed }] },
        examples: Object.fromEntries(codes.map((code) => [code, { $ref: `#/components/examples/${code}` }])),
      },
    },
  };
}

export function problemExample(code: ErrorCode) {
  const { status, title } = ERRORS[code];
  const request_id = "9f1c2b7e-5d43-4a86-b0e9-3c7a1d64f2b8";
  const errors = code === "validation_failed" ? [{ path: "name", message: "Must not be blank" }] : undefined;
  const detail = errors ? "name: Must not be blank" : `${title}.`;
  return { summary: code, value: { status, title, detail, code, request_id, errors } };
}

import { MODULE_ERRORS } from "./module-errors.ts";

/** Every error that the API gives, by its stable code. docs/api.md explains each. */
export const ERRORS = {
  invalid_json: { status: 400, title: "Unreadable JSON" },
  invalid_cursor: { status: 400, title: "Unreadable cursor" },
  unauthenticated: { status: 401, title: "No valid user token" },
  unknown_user: { status: 401, title: "Unknown user" },
  invalid_cron_signature: { status: 401, title: "Invalid cron signature" },
  forbidden: { status: 403, title: "Forbidden" },
  mfa_required: { status: 403, title: "Multi-factor authentication required" },
  wrong_recipient: { status: 403, title: "Invitation for another address" },
  email_unconfirmed: { status: 403, title: "Address not confirmed" },
  not_found: { status: 404, title: "Not found" },
  method_not_allowed: { status: 405, title: "Method not allowed" },
  conflict: { status: 409, title: "Conflict" },
  last_owner: { status: 409, title: "Last owner" },
  already_member: { status: 409, title: "Already a member" },
  already_invited: { status: 409, title: "Already invited" },
  stale_version: { status: 409, title: "Stale version" },
  organization_limit: { status: 409, title: "Too many organizations" },
  role_limit: { status: 409, title: "Too many roles" },
  role_in_use: { status: 409, title: "Role in use" },
  invitation_expired: { status: 410, title: "Invitation expired" },
  invitation_revoked: { status: 410, title: "Invitation revoked" },
  invitation_declined: { status: 410, title: "Invitation declined" },
  invitation_accepted: { status: 410, title: "Invitation already used" },
  body_too_large: { status: 413, title: "Body too large" },
  unsupported_media_type: { status: 415, title: "Body is not JSON" },
  validation_failed: { status: 422, title: "Invalid input" },
  invalid_reference: { status: 422, title: "Invalid reference" },
  idempotency_key_reused: { status: 422, title: "Idempotency key reused" },
  rate_limited: { status: 429, title: "Too many requests" },
  internal_error: { status: 500, title: "Internal error" },
  unavailable: { status: 503, title: "Temporarily unavailable" },
  ...MODULE_ERRORS,
} as const;

export type ErrorCode = keyof typeof ERRORS;

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(ERRORS, code);
}

export interface FieldError {
  path: string;
  message: string;
}

interface ApiErrorOptions {
  errors?: FieldError[];
  retryAfterSeconds?: number;
  allowedMethods?: string[];
  /** Goes to the log, never to the caller. */
  cause?: string;
}

/**
 * Thrown anywhere in a request; the app returns it as a problem response. The message is shown to the caller.
 *
 * @example throw new ApiError("conflict", "This deal is closed.");
 */
export class ApiError extends Error {
  constructor(readonly code: ErrorCode, detail: string, readonly options: ApiErrorOptions = {}) {
    super(detail);
  }
}

/**
 * A 404, for what is missing and for what belongs to another tenant alike.
 *
 * @example throw notFound("deal"); // "No such deal."
 */
export function notFound(resource: string): ApiError {
  return new ApiError("not_found", `No such ${resource}.`);
}

export function internalError(cause: string | undefined): ApiError {
  return new ApiError("internal_error", "The request failed on our side.", { cause });
}

/**
 * A 422 that names the field at fault.
 *
 * @example throw invalidField("closes_on", "Must not be in the past");
 */
export function invalidField(path: string, message: string, code: ErrorCode = "validation_failed"): ApiError {
  return new ApiError(code, message, { errors: [{ path, message }] });
}

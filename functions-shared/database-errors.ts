import { ApiError, ERRORS, internalError, invalidField, isErrorCode, notFound } from "./errors.ts";

/** As the Data API sends it. A gateway in between may send anything. */
interface DataApiFailure {
  code?: string | null;
  message?: string | null;
  details?: string | null;
  hint?: string | null;
}

/** Connection, deadlock, resources, timeout or shutdown, lock timeout; and the Data API without its database. */
const TRANSIENT = /^(08|40|53|57|55P03|PGRST00)/;

const NOT_NULL_VIOLATION = "23502";
const FOREIGN_KEY_VIOLATION = "23503";
const UNIQUE_VIOLATION = "23505";
const CHECK_VIOLATION = "23514";
const INSUFFICIENT_PRIVILEGE = "42501";

/** The Data API passes on no table or constraint name but those that the message quotes, in the server's language. */
function quotedNames(message: string): string[] {
  return message.match(/["«»“„][^"«»“”„]+["«»“”]/g)?.map((quoted) => quoted.slice(1, -1).trim()) ?? [];
}

/** Postgres names a constraint `<table>_<columns>_fkey` or `_check`, which tells the field at fault. */
function constrainedField([table, constraint]: string[]): string {
  if (!constraint?.startsWith(`${table}_`)) return "";
  return /^(?:organization_id_)?(\w+)_(?:fkey|check)$/.exec(constraint.slice(`${table}_`.length))?.[1] ?? "";
}

function integrityError(sqlState: string, names: string[]): ApiError {
  if (sqlState === UNIQUE_VIOLATION) return new ApiError("conflict", "This exists already.");
  if (sqlState === FOREIGN_KEY_VIOLATION) {
    // A missing parent is reported with the table and the constraint. A parent in use also names the child table.
    if (names.length !== 2) return new ApiError("conflict", "Something else still refers to this.");
    const field = constrainedField(names);
    // It was there when the caller was checked, and has been deleted since.
    if (field === "organization_id") return notFound("organization");
    return invalidField(field, `${field || "A field"} refers to nothing in this organization.`, "invalid_reference");
  }
  let field = "";
  if (sqlState === CHECK_VIOLATION) field = constrainedField(names);
  if (sqlState === NOT_NULL_VIOLATION) field = names[0] ?? "";
  return invalidField(field, `${field || "A field"} has a value that is not allowed.`);
}

/** The one place where a database failure becomes HTTP. Only messages written with `private.fail` reach the caller. */
export function databaseError(failure: DataApiFailure, httpStatus: number): ApiError {
  const sqlState = String(failure.code ?? "");
  const message = String(failure.message ?? "");

  if (isErrorCode(failure.hint)) {
    const { status } = ERRORS[failure.hint];
    if (status === 422) return invalidField(failure.details ?? "", message, failure.hint);
    return new ApiError(failure.hint, message, status === 429 ? { retryAfterSeconds: Number(failure.details) } : {});
  }
  // First, as the Data API gives it the status 401 for an API key.
  if (sqlState === INSUFFICIENT_PRIVILEGE) return new ApiError("forbidden", "Your role does not allow this.");
  if (httpStatus === 401) return new ApiError("unauthenticated", "The token is invalid or has expired.");
  // The classes "data exception" and "integrity constraint violation".
  if (/^(22|23)/.test(sqlState)) return integrityError(sqlState, quotedNames(message));

  const cause = `Data API returned ${httpStatus} ${sqlState}: ${message.slice(0, 300)}`;
  // A connection that broke, ours or the Data API's, has an empty SQLSTATE, whatever the status. Above 500 it may be a
  // gateway that responds, with codes of its own.
  if (TRANSIENT.test(sqlState) || failure.code === "" || httpStatus > 500 || (httpStatus === 500 && !sqlState)) {
    return new ApiError("unavailable", "The database is not available. Try again shortly.", { cause });
  }
  return internalError(cause);
}

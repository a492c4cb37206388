import postgres from "postgres";
import { z } from "zod";
import { messageOf } from "../errors.ts";

export class StorageError extends Error {
  constructor(readonly statusCode: number, readonly code: string, message: string) {
    super(message);
  }
}

export const noSuchObject = () => new StorageError(404, "NoSuchKey", "Object not found");
export const noSuchBucket = () => new StorageError(404, "NoSuchBucket", "Bucket not found");
export const invalidRequest = (message: string) => new StorageError(400, "InvalidRequest", message);

/** As hosted, only a denial keeps its message, so a trigger that raises anything else looks like a fault. */
function fromDatabase(code: string, message: string): StorageError {
  if (code === "42501") {
    const shown = message.includes("row-level security") ? "new row violates row-level security policy" : message;
    return new StorageError(403, "AccessDenied", shown);
  }
  if (code === "23505") return new StorageError(409, "ResourceAlreadyExists", "The resource already exists");
  if (code === "23503") return new StorageError(404, "InvalidRequest", "The related resource does not exist");
  if (code === "54000") return invalidRequest("The path is too long");
  if (code.startsWith("22")) return invalidRequest(message);
  return new StorageError(500, "DatabaseError", `database error, code: ${code}`);
}

function toStorageError(error: unknown): StorageError {
  if (error instanceof StorageError) return error;
  if (error instanceof postgres.PostgresError) return fromDatabase(error.code, error.message);
  if (error instanceof z.ZodError) return invalidRequest(z.prettifyError(error));
  if (error instanceof SyntaxError || error instanceof URIError) return invalidRequest(error.message);
  return new StorageError(500, "InternalError", messageOf(error));
}

/** What hosted Storage sends as `error`, where that is not the code. */
const OLDER_NAMES: Record<string, string> = {
  NoSuchKey: "not_found",
  NoSuchBucket: "Bucket not found",
  AccessDenied: "Unauthorized",
  ResourceAlreadyExists: "Duplicate",
  EntityTooLarge: "Payload too large",
  InvalidMimeType: "invalid_mime_type",
};

/** As hosted, a refusal has the HTTP status 400, and its own status in the body. */
export function errorResponse(cause: unknown): Response {
  const { statusCode, code, message } = toStorageError(cause);
  const body = { statusCode: String(statusCode), code, error: OLDER_NAMES[code] ?? code, message };
  return Response.json(body, { status: statusCode < 500 ? 400 : 500 });
}

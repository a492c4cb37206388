// Attaches files as a frontend does.
import { ok, readResponse } from "../support/backend.ts";

export const BUCKET = "ticket-attachments";

export const pathOf = ({ organization_id, id }) => `${organization_id}/${id}`;

/** Announces a file of five bytes, unless `fields` say otherwise, and returns the response. */
export function announce(as, ticket, fields, headers) {
  const file = { file_name: "notes.txt", content_type: "text/plain", size: 5, ...fields };
  return as.post(`/tickets/${ticket.id}/attachments`, file, headers);
}

/** Sends the bytes to the signed URL, with no token or key. */
export async function upload({ upload_url, content_type }, body = "hello") {
  return readResponse(await fetch(upload_url, { method: "PUT", body, headers: { "Content-Type": content_type } }));
}

/** Announces and uploads an ASCII file, and returns the attachment. */
export async function attach(as, ticket, fields, body = "hello") {
  const attachment = ok(await announce(as, ticket, { size: body.length, ...fields }), 201);
  ok(await upload(attachment, body));
  return attachment;
}

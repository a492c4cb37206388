import { createRoute, z } from "@hono/zod-openapi";
import { one, run } from "../../../../functions-shared/database.ts";
import { filledText, Id, IdParam, Timestamp } from "../../../../functions-shared/fields.ts";
import { IdempotencyHeader } from "../../../../functions-shared/idempotency.ts";
import { moduleErrors } from "../../../../functions-shared/module-errors.ts";
import { paged, pageOf, PageQuery, toPage } from "../../../../functions-shared/paging.ts";
import { canFail, json, jsonBody } from "../../../../functions-shared/route-parts.ts";
import { callerStorage, DOWNLOAD_URL_SECONDS } from "../../../../functions-shared/storage.ts";
import { userRoutes } from "../../../../functions-shared/user-function.ts";

const BUCKET = "ticket-attachments";

const Attachment = z.object({
  id: Id,
  organization_id: Id,
  ticket_id: Id,
  file_name: z.string(),
  content_type: z.string(),
  size: z.int().openapi({ description: "In bytes." }),
  created_by: Id.nullable(),
  created_at: Timestamp,
  uploaded_at: Timestamp.nullable().openapi({ description: "Null until the file has arrived." }),
}).openapi("Attachment");

const NewAttachment = z.strictObject({
  file_name: filledText(255).refine((name) => !/\p{Cc}/u.test(name), "Must not contain control characters"),
  content_type: z.string().max(255)
    .regex(/^[\w.+-]+\/[\w.+-]+( *;[ -~]*)?$/, "Must be a media type, such as application/octet-stream"),
  size: z.int().min(0).openapi({ description: "In bytes. A larger upload is refused." }),
}).openapi("NewAttachment", { example: { file_name: "report.pdf", content_type: "application/pdf", size: 48213 } });

const AttachmentUpload = z.object({
  ...Attachment.shape,
  upload_url: z.string().nullable().openapi({
    description: "PUT the file here within two hours. Null only for a retry after the file has arrived.",
  }),
}).openapi("AttachmentUpload");

const AttachmentDownload = z.object({
  ...Attachment.shape,
  download_url: z.string().nullable().openapi({
    description: `Saves the file under its name. Valid for ${DOWNLOAD_URL_SECONDS} seconds; null until it has arrived.`,
  }),
}).openapi("AttachmentDownload");

const AttachmentParams = z.object({ id: Id, attachment_id: Id });

function pathOf({ organization_id, id }: z.infer<typeof Attachment>): string {
  return `${organization_id}/${id}`;
}

const attachmentRoutes = userRoutes();

attachmentRoutes.openapi(
  createRoute({
    method: "post",
    path: "/{id}/attachments",
    operationId: "createAttachment",
    summary: "Attach a file to a ticket",
    description: "The file itself goes to `upload_url`. An API key gets 403.",
    request: { params: IdParam, headers: IdempotencyHeader, body: jsonBody(NewAttachment) },
    responses: { 201: json(AttachmentUpload, "The new attachment, and where to upload its file") },
    ...canFail("not_found", "forbidden", "conflict", "idempotency_key_reused", ...moduleErrors("insert")),
  }),
  async (c) => {
    const storage = callerStorage(c.req);
    const attachment = await run(c.var.db.rpc("create_attachment", {
      ticket_id: c.req.valid("param").id,
      ...c.req.valid("json"),
      idempotency_key: c.req.valid("header")["idempotency-key"],
    }));
    const upload_url = attachment.uploaded_at ? null : await storage.uploadUrl(BUCKET, pathOf(attachment));
    return c.json({ ...attachment, upload_url }, 201, { "Cache-Control": "no-store" });
  },
);

attachmentRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/attachments",
    operationId: "listAttachments",
    summary: "List a ticket's attachments",
    request: { params: IdParam, query: PageQuery },
    responses: { 200: json(pageOf(Attachment), "Oldest first") },
    ...canFail("not_found"),
  }),
  async (c) => {
    const page = c.req.valid("query");
    const attachments = c.var.db.from("tickets").select("ticket_attachments(*)").eq("id", c.req.valid("param").id);
    const ticket = await one(
      "ticket",
      paged(attachments, page, { referencedTable: "ticket_attachments", oldestFirst: true }),
    );
    return c.json(toPage(ticket.ticket_attachments, page), 200);
  },
);

attachmentRoutes.openapi(
  createRoute({
    method: "get",
    path: "/{id}/attachments/{attachment_id}",
    operationId: "getAttachment",
    summary: "Get a link that downloads an attachment",
    description: "An API key gets 403.",
    request: { params: AttachmentParams },
    responses: { 200: json(AttachmentDownload, "The attachment, and where to download its file") },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    const storage = callerStorage(c.req);
    const { id, attachment_id } = c.req.valid("param");
    const attachment = await one(
      "attachment",
      c.var.db.from("ticket_attachments").select().match({ id: attachment_id, ticket_id: id }),
    );
    const download_url = attachment.uploaded_at &&
      await storage.downloadUrl(BUCKET, pathOf(attachment), attachment.file_name);
    return c.json({ ...attachment, download_url }, 200, { "Cache-Control": "no-store" });
  },
);

attachmentRoutes.openapi(
  createRoute({
    method: "delete",
    path: "/{id}/attachments/{attachment_id}",
    operationId: "deleteAttachment",
    summary: "Delete an attachment and its file",
    request: { params: AttachmentParams },
    responses: { 204: { description: "Deleted" } },
    ...canFail("not_found", "forbidden"),
  }),
  async (c) => {
    const { id, attachment_id } = c.req.valid("param");
    await one(
      "attachment",
      c.var.db.from("ticket_attachments").delete().match({ id: attachment_id, ticket_id: id }).select("id"),
    );
    return c.body(null, 204);
  },
);

export default attachmentRoutes;

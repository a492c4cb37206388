import { createHash } from "node:crypto";
import { Hono } from "hono";
import { type Bucket, findBucket } from "./buckets.ts";
import type { StorageContext, StorageEnv } from "./context.ts";
import { StorageError } from "./errors.ts";
import { type Location, storeObject, testWrite, type Write } from "./objects.ts";
import { SERVICE, type Session } from "./session.ts";
import { readGrant, signPath } from "./tokens.ts";
import { readUploadBody } from "./upload-body.ts";

const UPLOAD_URL_SECONDS = 2 * 3600;

function checkType({ allowed_mime_types: allowed }: Bucket, mimetype: string): void {
  if (allowed?.length && !allowed.includes(mimetype) && !allowed.includes(mimetype.replace(/\/.*/, "/*"))) {
    throw new StorageError(415, "InvalidMimeType", `mime type ${mimetype} is not supported`);
  }
}

async function upload(c: StorageContext, session: Session, target: Location & Pick<Write, "owner" | "upsert">) {
  const bucket = await session.asService((sql) => findBucket(sql, target.bucket));
  const limit = Math.min(bucket.file_size_limit ?? Infinity, c.env.fileSizeLimit);
  const { bytes, mimetype, cacheControl, user_metadata } = await readUploadBody(c.req.raw, limit);
  checkType(bucket, mimetype);

  // Hosted Storage tests the write before it has the bytes, so policies see no size.
  const declared = { mimetype, contentLength: bytes.length };
  await testWrite(session, { ...target, user_metadata, metadata: declared });

  const eTag = `"${createHash("md5").update(bytes).digest("hex")}"`;
  const metadata = { ...declared, size: bytes.length, eTag, cacheControl, lastModified: new Date().toISOString() };
  const { id } = await storeObject(session, c.env.directory, { ...target, user_metadata, metadata }, bytes);
  return c.json({ Id: id, Key: `${target.bucket}/${target.path}` });
}

export const uploadRoutes = new Hono<StorageEnv>();

uploadRoutes.post("/object/upload/sign/:bucket/:path{.+}", async (c) => {
  const { bucket, path } = c.req.param();
  const session = await c.env.session("storage.object.sign_upload_url");
  const { owner } = session;
  const upsert = c.req.header("x-upsert") === "true";
  await testWrite(session, { bucket, path, owner, upsert, metadata: {}, user_metadata: null });
  const url = await signPath(
    c.env.keys,
    { scope: "upload", url: `${bucket}/${path}`, owner: owner ?? undefined, upsert },
    UPLOAD_URL_SECONDS,
  );
  return c.json({ url, token: url.split("?token=").at(-1) });
});

uploadRoutes.put("/object/upload/sign/:bucket/:path{.+}", async (c) => {
  const { bucket, path } = c.req.param();
  const grant = await readGrant(c.env.keys, c.req.query("token") ?? "", { scope: "upload", url: `${bucket}/${path}` });
  const session = await c.env.session("storage.object.upload_signed", SERVICE);
  return await upload(c, session, { bucket, path, owner: grant.owner ?? null, upsert: grant.upsert ?? false });
});

uploadRoutes.on(["POST", "PUT"], "/object/:bucket/:path{.+}", async (c) => {
  const isUpdate = c.req.method === "PUT";
  const session = await c.env.session(isUpdate ? "storage.object.upload_update" : "storage.object.upload");
  const upsert = isUpdate || c.req.header("x-upsert") === "true";
  return await upload(c, session, { ...c.req.param(), owner: session.owner, upsert });
});

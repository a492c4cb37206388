import { Hono } from "hono";
import { z } from "zod";
import { findBucket } from "./buckets.ts";
import type { StorageContext, StorageEnv } from "./context.ts";
import { noSuchBucket } from "./errors.ts";
import { fileResponse } from "./file-response.ts";
import { findObject, type Location, type StoredObject } from "./objects.ts";
import { SERVICE } from "./session.ts";
import { readGrant, signPath } from "./tokens.ts";

const Expiry = z.object({ expiresIn: z.int().positive() });

/** A public bucket's files are not subject to the policies. */
async function readableObject(c: StorageContext, operation: string, location: Location): Promise<StoredObject> {
  const session = await c.env.session(operation);
  const bucket = await session.asService((sql) => findBucket(sql, location.bucket));
  return await (bucket.public ? session.asService : session.asCaller)((sql) => findObject(sql, location));
}

function signDownload(c: StorageContext, { bucket, path }: Location, seconds: number): Promise<string> {
  return signPath(c.env.keys, { scope: "download", url: `${bucket}/${path}` }, seconds);
}

export const downloadRoutes = new Hono<StorageEnv>();

downloadRoutes.post("/object/sign/:bucket", async (c) => {
  const bucket = c.req.param("bucket");
  const { expiresIn, paths } = Expiry.extend({ paths: z.array(z.string()) }).parse(await c.req.json());
  const session = await c.env.session("storage.object.sign_many");
  const visible = await session.asCaller((sql) =>
    sql<{ name: string }[]>`select name from storage.objects where bucket_id = ${bucket} and name = any (${paths})`
  );
  const sign = async (path: string) =>
    visible.some(({ name }) => name === path)
      ? { path, error: null, signedURL: await signDownload(c, { bucket, path }, expiresIn) }
      : { path, error: "Either the object does not exist or you do not have access to it", signedURL: null };
  return c.json(await Promise.all(paths.map(sign)));
});

downloadRoutes.post("/object/sign/:bucket/:path{.+}", async (c) => {
  const { expiresIn } = Expiry.parse(await c.req.json());
  const session = await c.env.session("storage.object.sign");
  await session.asCaller((sql) => findObject(sql, c.req.param()));
  return c.json({ signedURL: await signDownload(c, c.req.param(), expiresIn) });
});

downloadRoutes.get("/object/sign/:bucket/:path{.+}", async (c) => {
  const { bucket, path } = c.req.param();
  await readGrant(c.env.keys, c.req.query("token") ?? "", { scope: "download", url: `${bucket}/${path}` });
  const session = await c.env.session("storage.object.get_signed", SERVICE);
  return await fileResponse(c, await session.asService((sql) => findObject(sql, { bucket, path })));
});

downloadRoutes.get("/object/public/:bucket/:path{.+}", async (c) => {
  const session = await c.env.session("storage.object.get_public", SERVICE);
  const object = await session.asService(async (sql) => {
    if (!(await findBucket(sql, c.req.param("bucket"))).public) throw noSuchBucket();
    return await findObject(sql, c.req.param());
  });
  return await fileResponse(c, object);
});

downloadRoutes.get("/object/info/:bucket/:path{.+}", async (c) => {
  const object = await readableObject(c, "object.get_authenticated_info", c.req.param());
  const { id, name, version, created_at, updated_at, metadata, user_metadata } = object;
  return Response.json({
    id,
    name,
    version,
    bucket_id: c.req.param("bucket"),
    size: metadata?.size,
    content_type: metadata?.mimetype,
    cache_control: metadata?.cacheControl,
    etag: metadata?.eTag,
    metadata: user_metadata,
    last_modified: updated_at,
    created_at,
  });
});

for (const route of ["/object/authenticated/:bucket/:path{.+}", "/object/:bucket/:path{.+}"] as const) {
  downloadRoutes.get(route, async (c) => {
    const operation = c.req.method === "HEAD" ? "object.head_authenticated_info" : "storage.object.get_authenticated";
    return await fileResponse(c, await readableObject(c, operation, c.req.param()));
  });
}

// Moving, copying and deleting objects.
import { Hono } from "hono";
import type postgres from "postgres";
import { z } from "zod";
import type { StorageEnv } from "./context.ts";
import { noSuchObject } from "./errors.ts";
import {
  checkPath,
  findObject,
  readBytes,
  removeBytes,
  type StoredObject,
  storeObject,
  testWrite,
  uuidOrNull,
} from "./objects.ts";

const Transfer = z.object({
  bucketId: z.string(),
  sourceKey: z.string(),
  destinationBucket: z.string().optional(),
  destinationKey: z.string(),
}).transform(({ bucketId, sourceKey, destinationBucket = bucketId, destinationKey }) => ({
  from: { bucket: bucketId, path: sourceKey },
  to: { bucket: destinationBucket, path: destinationKey },
}));

export const changeRoutes = new Hono<StorageEnv>();

changeRoutes.post("/object/move", async (c) => {
  const { from, to } = Transfer.parse(await c.req.json());
  checkPath(to.path);
  const session = await c.env.session("storage.object.move");
  async function move(sql: postgres.TransactionSql): Promise<void> {
    const { count } = await sql`
      update storage.objects
      set bucket_id = ${to.bucket}, name = ${to.path}, owner = ${
      uuidOrNull(session.owner)
    }, owner_id = ${session.owner},
        updated_at = now()
      where bucket_id = ${from.bucket} and name = ${from.path}`;
    if (count === 0) throw noSuchObject();
  }
  await session.test(move);
  await session.asService(move);
  return c.json({ message: "Successfully moved" });
});

changeRoutes.post("/object/copy", async (c) => {
  const { from, to } = Transfer.parse(await c.req.json());
  const session = await c.env.session("storage.object.copy");
  const source = await session.asCaller((sql) => findObject(sql, from));
  const { metadata, user_metadata } = source;
  const write = { ...to, metadata, user_metadata, owner: session.owner, upsert: c.req.header("x-upsert") === "true" };
  await testWrite(session, write);
  const { id } = await storeObject(session, c.env.directory, write, await readBytes(c.env.directory, source));
  return c.json({ Id: id, Key: `${to.bucket}/${to.path}` });
});

changeRoutes.delete("/object/:bucket", async (c) => {
  const { prefixes } = z.object({ prefixes: z.array(z.string()).min(1) }).parse(await c.req.json());
  const session = await c.env.session("storage.object.delete_many");
  const removed = await session.asCaller((sql) =>
    sql<StoredObject[]>`
      delete from storage.objects where bucket_id = ${c.req.param("bucket")} and name = any (${prefixes}) returning *`
  );
  await removeBytes(c.env.directory, removed);
  return Response.json(removed);
});

changeRoutes.delete("/object/:bucket/:path{.+}", async (c) => {
  const { bucket, path } = c.req.param();
  const session = await c.env.session("storage.object.delete");
  const removed = await session.asCaller((sql) =>
    sql<StoredObject[]>`delete from storage.objects where bucket_id = ${bucket} and name = ${path} returning *`
  );
  if (removed.length === 0) throw noSuchObject();
  await removeBytes(c.env.directory, removed);
  return c.json({ message: "Successfully deleted" });
});

import { Hono } from "hono";
import type postgres from "postgres";
import { z } from "zod";
import { ByteSize } from "../byte-size.ts";
import type { StorageEnv } from "./context.ts";
import { noSuchBucket, StorageError } from "./errors.ts";
import { removeBytes, type StoredObject, uuidOrNull } from "./objects.ts";

const BucketSettings = z.object({
  public: z.boolean().optional(),
  file_size_limit: ByteSize.nullish(),
  allowed_mime_types: z.array(z.string()).nullish(),
});
export type Bucket = z.infer<typeof BucketSettings>;

const NewBucket = BucketSettings.extend({ id: z.string().optional(), name: z.string().min(1) });

export async function findBucket(sql: postgres.TransactionSql, id: string): Promise<Bucket> {
  const [row] = await sql<{ bucket: Bucket }[]>`select to_jsonb(b) as bucket from storage.buckets b where id = ${id}`;
  if (!row) throw noSuchBucket();
  return row.bucket;
}

export const bucketRoutes = new Hono<StorageEnv>();

bucketRoutes.get("/bucket", async (c) => {
  const session = await c.env.session("storage.bucket.list");
  const rows = await session.asCaller((sql) =>
    sql<{ bucket: Bucket }[]>`
      select to_jsonb(b) as bucket from storage.buckets b where strpos(lower(name), lower(${
      c.req.query("search") ?? ""
    })) > 0
      order by name limit ${c.req.query("limit") ?? null} offset ${c.req.query("offset") ?? 0}`
  );
  return c.json(rows.map(({ bucket }) => bucket));
});

bucketRoutes.post("/bucket", async (c) => {
  const session = await c.env.session("storage.bucket.create");
  const fields = NewBucket.parse(await c.req.json());
  const row = { id: fields.name, ...fields, owner: uuidOrNull(session.owner), owner_id: session.owner };
  await session.asCaller((sql) => sql`insert into storage.buckets ${sql(row)}`);
  return c.json({ name: row.name });
});

bucketRoutes.get("/bucket/:id", async (c) => {
  const session = await c.env.session("storage.bucket.get");
  return c.json(await session.asCaller((sql) => findBucket(sql, c.req.param("id"))));
});

bucketRoutes.put("/bucket/:id", async (c) => {
  const session = await c.env.session("storage.bucket.update");
  const changes = { ...BucketSettings.parse(await c.req.json()), updated_at: new Date() };
  const { count } = await session.asCaller((sql) =>
    sql`update storage.buckets set ${sql(changes)} where id = ${c.req.param("id")}`
  );
  if (count === 0) throw noSuchBucket();
  return c.json({ message: "Successfully updated" });
});

bucketRoutes.post("/bucket/:id/empty", async (c) => {
  const session = await c.env.session("storage.bucket.empty");
  const removed = await session.asCaller(async (sql) => {
    await findBucket(sql, c.req.param("id"));
    return await sql<StoredObject[]>`delete from storage.objects where bucket_id = ${c.req.param("id")} returning *`;
  });
  await removeBytes(c.env.directory, removed);
  return c.json({ message: "Successfully emptied" });
});

bucketRoutes.delete("/bucket/:id", async (c) => {
  const id = c.req.param("id");
  const session = await c.env.session("storage.bucket.delete");
  await session.asCaller((sql) => findBucket(sql, id));
  const objects = await session.asService((sql) => sql`select from storage.objects where bucket_id = ${id} limit 1`);
  if (objects.count > 0) throw new StorageError(409, "ResourceNotEmpty", "The bucket you tried to delete is not empty");
  const { count } = await session.asCaller((sql) => sql`delete from storage.buckets where id = ${id}`);
  if (count === 0) throw noSuchBucket();
  return c.json({ message: "Successfully deleted" });
});

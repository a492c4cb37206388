// Rows of storage.objects, and their bytes on disk.
import { join } from "node:path";
import type postgres from "postgres";
import { z } from "zod";
import { ignoreMissing } from "../errors.ts";
import { noSuchObject, StorageError } from "./errors.ts";
import type { Session } from "./session.ts";

export interface Location {
  bucket: string;
  path: string;
}

export const UserMetadata = z.record(z.string(), z.json());

export interface ObjectFields {
  metadata: { mimetype?: string; size?: number; contentLength?: number; eTag?: string; cacheControl?: string };
  user_metadata: z.infer<typeof UserMetadata> | null;
}

export interface StoredObject extends ObjectFields {
  id: string;
  name: string;
  version: string | null;
  created_at: Date;
  updated_at: Date;
  last_accessed_at: Date;
}

export interface Write extends Location, ObjectFields {
  owner: string | null;
  upsert: boolean;
}

/** Hosted Storage takes only the characters that are safe in S3. */
export function checkPath(path: string): void {
  if (!/^[\w/!.*'() &$=@;:+,?-]+$/.test(path)) throw new StorageError(400, "InvalidKey", `Invalid key: ${path}`);
}

export async function findObject(sql: postgres.TransactionSql, { bucket, path }: Location): Promise<StoredObject> {
  const [object] = await sql<
    StoredObject[]
  >`select * from storage.objects where bucket_id = ${bucket} and name = ${path}`;
  if (!object) throw noSuchObject();
  return object;
}

/** The older of the two owner columns takes only a UUID. */
export const uuidOrNull = (owner: string | null) => z.guid().safeParse(owner).data ?? null;

function writeRow(sql: postgres.TransactionSql, write: Write, version: string) {
  const { bucket, path, owner, metadata, user_metadata, upsert } = write;
  const replace = sql`
    on conflict (bucket_id, name) do update set owner = excluded.owner, owner_id = excluded.owner_id,
      version = excluded.version, metadata = excluded.metadata, user_metadata = excluded.user_metadata, updated_at = now()`;
  return sql`
    insert into storage.objects (bucket_id, name, owner, owner_id, version, metadata, user_metadata)
    values (${bucket}, ${path}, ${uuidOrNull(owner)}, ${owner}, ${version}, ${sql.json(metadata)},
      ${user_metadata && sql.json(user_metadata)})
    ${upsert ? replace : sql``}`;
}

/** Throws unless the policies and triggers let the caller make this write. */
export function testWrite(session: Session, write: Write): Promise<void> {
  checkPath(write.path);
  return session.test((sql) => writeRow(sql, write, "1"));
}

/** Stores the bytes and then the row, as the service role. If a trigger refuses the row, the earlier file stays. */
export async function storeObject(session: Session, directory: string, write: Write, bytes: Uint8Array) {
  const version = crypto.randomUUID();
  await Deno.writeFile(join(directory, version), bytes);
  try {
    const { replaced, stored } = await session.asService(async (sql) => {
      const replaced = await sql<StoredObject[]>`
        select * from storage.objects where bucket_id = ${write.bucket} and name = ${write.path} for update`;
      await writeRow(sql, write, version);
      return { replaced, stored: await findObject(sql, write) };
    });
    await removeBytes(directory, replaced);
    return stored;
  } catch (error) {
    await removeBytes(directory, [{ version }]);
    throw error;
  }
}

/** A row that SQL inserted can have any version, and has no bytes. */
function fileOf(directory: string, { version }: Pick<StoredObject, "version">): string {
  return join(directory, z.guid().safeParse(version).data ?? "none");
}

export async function readBytes(directory: string, object: StoredObject): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = await Deno.readFile(fileOf(directory, object)).catch(ignoreMissing);
  if (!bytes) throw noSuchObject();
  return bytes;
}

export async function removeBytes(directory: string, objects: Pick<StoredObject, "version">[]): Promise<void> {
  for (const object of objects) await Deno.remove(fileOf(directory, object)).catch(ignoreMissing);
}

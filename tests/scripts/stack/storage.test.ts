// The stack's Storage, in a project that has nothing of Bulkhead's.
import assert from "node:assert/strict";
import { join } from "node:path";
import { SignJWT } from "jose";
import { startStack } from "../../../scripts/stack/stack.ts";
import { call, clientOf, column, makeProject } from "./fixture.ts";

const MIGRATION = `
  insert into storage.buckets (id, name, public) values ('own', 'own', false), ('open', 'open', true);
  create policy own on storage.objects to authenticated
  using (bucket_id = 'own' and (storage.foldername(name))[1] = auth.uid()::text);`;

function data({ data, error }) {
  assert.ifError(error);
  return data;
}

Deno.test("Storage", async (t) => {
  await using project = await makeProject({ "supabase/config.toml": '[storage]\nfile_size_limit = "1KiB"' });
  const objectsOnDisk = () => [...Deno.readDirSync(join(project.dataDir, "storage-objects"))].length;
  {
    await using earlier = await startStack(project);
    await column(earlier.info.adminDbUrl, "drop schema storage cascade");
    await column(earlier.info.adminDbUrl, "drop role supabase_storage_admin");
  }
  // As after an upgrade: the data directory has no storage schema, and a migration needs one.
  await project.write("supabase/migrations/20260101000000_buckets.sql", MIGRATION);
  await using stack = await startStack(project);
  const { info } = stack;
  const [client, anon, service] = [clientOf(info), clientOf(info), clientOf(info, info.secretKey)];
  const { id } = data(await client.auth.signUp({ email: "ann@example.com", password: "a long password" })).user;
  const files = client.storage.from("own");

  await t.step("postgres has a hosted project's rights, and no more", async () => {
    for (
      const statement of [
        "create table storage.mine ()",
        "create function storage.mine() returns int language sql return 1",
        "create index on storage.objects (owner)",
        "alter table storage.objects disable row level security",
        "alter table storage.buckets add mine int",
        "drop table storage.objects",
        "delete from storage.objects",
      ]
    ) await assert.rejects(column(info.dbUrl, statement), { code: "42501" }, statement);
    await column(info.dbUrl, "revoke all on storage.objects from anon");
    assert.deepEqual(await column(info.dbUrl, "select has_table_privilege('anon', 'storage.objects', 'select')"), [
      true,
    ]);
    await column(info.dbUrl, "create table mine (id uuid references storage.objects)");
    await column(info.dbUrl, "drop table mine");
  });

  await t.step("takes each kind of body, under the policies", async () => {
    const bytes = Uint8Array.from({ length: 256 }, (_, index) => index);
    const bodies = { blob: new Blob([bytes]), "raw (1) & more": bytes, stream: new Blob([bytes]).stream() };
    for (const [name, body] of Object.entries(bodies)) {
      data(await files.upload(`${id}/in/${name}`, body, { metadata: { note: "é" } }));
      assert.deepEqual(await data(await files.download(`${id}/in/${name}`)).bytes(), bytes);
      const { size, metadata } = data(await files.info(`${id}/in/${name}`));
      assert.deepEqual([size, metadata], [256, { note: "é" }]);
    }
    for (
      const [{ error }, status] of [
        [await files.upload("other/a", "x"), "403"],
        [await files.upload(`${id}/in/blob`, "x"), "409"],
        [await files.upload(`${id}/é`, "x"), "400"],
        [await files.upload(`${id}/large`, new Blob(["x".repeat(1025)]).stream()), "413"],
        [await client.storage.from("none").upload("a", "x"), "404"],
        [await anon.storage.from("own").download(`${id}/in/blob`), "404"],
      ]
    ) assert.deepEqual([error?.status, error?.statusCode], [400, status]);
    assert.deepEqual([(await files.exists(`${id}/in/blob`)).data, (await files.exists(`${id}/no`)).data], [
      true,
      false,
    ]);
  });

  await t.step("lists a folder at a time", async () => {
    data(await files.upload(`${id}/z.txt`, "0123456789"));
    const names = async (...args) => data(await files.list(...args)).map(({ name, id }) => id ? name : `${name}/`);
    assert.deepEqual(await names(id), ["in/", "z.txt"]);
    assert.deepEqual(await names(`${id}/in`, { search: "ST" }), ["stream"]);
    assert.deepEqual(await names(`${id}/in/`, { offset: 2, sortBy: { column: "name", order: "desc" } }), ["blob"]);
    const page = (cursor) => files.listV2({ prefix: `${id}/`, with_delimiter: true, limit: 1, cursor });
    const first = data(await page());
    const second = data(await page(first.nextCursor));
    assert.deepEqual([first.folders[0].name, second.objects[0].name, second.hasNext], [
      `${id}/in/`,
      `${id}/z.txt`,
      false,
    ]);
  });

  await t.step("a signed URL works for one path and purpose, until it expires", async () => {
    const { signedUrl } = data(await files.createSignedUrl(`${id}/z.txt`, 60));
    assert.equal((await call(signedUrl, { headers: { range: "bytes=2-4" } })).body, "234");
    const many = data(await files.createSignedUrls([`${id}/in/raw (1) & more`, "other/a"], 60));
    assert.deepEqual([(await call(many[0].signedUrl)).status, many[1].signedUrl], [200, null]);

    const sign = (secret, exp) =>
      new SignJWT({ scope: "download", url: `own/${id}/z.txt`, exp }).setProtectedHeader({ alg: "HS256" })
        .sign(new TextEncoder().encode(secret));
    for (
      const [url, error, method] of [
        [signedUrl.replace("z.txt", "in/blob"), "InvalidSignature"],
        [signedUrl.replace("/sign/", "/upload/sign/"), "InvalidSignature", "PUT"],
        [signedUrl.replace(/token=.*/, `token=${await sign(info.jwtSecret, 1)}`), "InvalidJWT"],
        [signedUrl.replace(/token=.*/, `token=${await sign("another secret", 2 ** 32)}`), "InvalidJWT"],
      ]
    ) assert.equal((await call(url, { method })).body.error, error);
  });

  await t.step("serves a public bucket to anyone, and nothing that a browser would run", async () => {
    assert.equal((await call(files.getPublicUrl(`${id}/z.txt`).data.publicUrl)).status, 400);
    const open = service.storage.from("open");
    for (
      const [contentType, expected] of [["image/png", null], ["image/svg+xml", "attachment;"], [
        "text/html",
        "attachment;",
      ]]
    ) {
      data(await open.upload("a", "x", { contentType, upsert: true }));
      const { body, headers } = await call(open.getPublicUrl("a").data.publicUrl);
      assert.deepEqual([body, headers.get("content-disposition")], ["x", expected]);
      assert.equal(headers.get("access-control-allow-origin"), "*");
    }
  });

  await t.step("manages buckets, and leaves no bytes behind", async () => {
    assert.equal((await client.storage.createBucket("mine")).error.statusCode, "403");
    data(await service.storage.createBucket("third", { fileSizeLimit: "1KB", allowedMimeTypes: ["image/*"] }));
    const { file_size_limit, allowed_mime_types } = data(await service.storage.getBucket("third"));
    assert.deepEqual([file_size_limit, allowed_mime_types], [1000, ["image/*"]]);
    assert.equal((await service.storage.deleteBucket("own")).error.statusCode, "409");
    assert.equal(objectsOnDisk(), 5);
    data(await service.storage.emptyBucket("own"));
    data(await service.storage.deleteBucket("own"));
    data(await service.storage.from("open").remove(["a"]));
    assert.deepEqual(data(await service.storage.listBuckets()).map(({ id }) => id), ["open", "third"]);
    assert.equal(objectsOnDisk(), 0);
  });
});

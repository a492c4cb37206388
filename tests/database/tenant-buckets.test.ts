// private.protect_tenant_bucket, through an unmodified supabase.storage.
import assert from "node:assert/strict";
import { denied, pathsOf, removeFiles, stored, storedBytes, tenantBucket } from "../support/buckets.ts";
import { completeExport } from "../support/export.ts";
import {
  anon,
  apiKey,
  eventually,
  join,
  ok,
  organization,
  refused,
  service,
  sql,
  team,
  withMfa,
} from "../support/mod.ts";
import { temporaryPlan } from "../support/plans.ts";
import { manualPage } from "../support/project.ts";
import { scratch } from "../support/schema-changes.ts";

const textAt = async (files, path) => await stored(await files.download(path)).text();

async function assertReachesNothing(files, org) {
  const path = `${org}/a.txt`;
  denied(await files.download(path), 404);
  denied(await files.createSignedUrl(path, 60), 404);
  assert.deepEqual(stored(await files.list(org)), []);
  denied(await files.upload(`${org}/b.txt`, "x"), 403);
  denied(await files.update(path, "x"), 403);
  denied(await files.createSignedUploadUrl(`${org}/b.txt`), 403);
  denied(await files.move(path, `${org}/b.txt`), 404);
  denied(await files.copy(path, `${org}/b.txt`), 404);
  assert.deepEqual(stored(await files.remove([path])), []);
  assert.deepEqual(await pathsOf(org), [path]);
}

Deno.test("members read, add and replace files, and admins delete them", async () => {
  await using bucket = await tenantBucket();
  const { org, admin, member } = await team();
  const files = bucket.as(member);
  stored(await files.upload(`${org}/a.txt`, "one"));
  stored(await files.update(`${org}/a.txt`, "three"));
  stored(await files.copy(`${org}/a.txt`, `${org}/b.txt`));
  stored(await files.move(`${org}/b.txt`, `${org}/old/c.txt`));
  assert.equal(await textAt(files, `${org}/old/c.txt`), "three");
  assert.equal(await storedBytes(org), 10);

  denied(await files.remove([`${org}/a.txt`]), 403, /content\.delete/);
  assert.equal(stored(await bucket.as(admin).remove([`${org}/a.txt`])).length, 1);
  assert.deepEqual(ok(await member.from("stored_files").select("path, size")), [{ path: `${org}/old/c.txt`, size: 5 }]);
  assert.equal(await storedBytes(org), 5);
});

Deno.test("nobody else reaches a file, even if another bucket's policy admits everyone", async () => {
  await using bucket = await tenantBucket();
  const [{ org, owner, admin, member }, other] = [await team(), await team()];
  stored(await bucket.as(owner).upload(`${org}/a.txt`, "secret"));
  ok(await owner.delete(`/organizations/${org}/members/${member.id}`));
  const key = await apiKey(owner, org, "admin");
  await sql`update organizations set require_mfa = true where id = ${org}`;

  await sql`create policy careless on storage.objects using (true)`;
  try {
    for (const caller of [other.owner, member, admin, key, anon]) await assertReachesNothing(bucket.as(caller), org);
  } finally {
    await sql`drop policy careless on storage.objects`;
  }
  assert.equal(await textAt(bucket.as(await withMfa(admin)), `${org}/a.txt`), "secret");
  denied(await service.storage.updateBucket(bucket.id, { public: true }), 403, /cannot be public/);
});

Deno.test("each command asks for its permission, which a custom role can have, and null closes it", async () => {
  await using bucket = await tenantBucket();
  const { org, owner } = await team();
  ok(await owner.post(`/organizations/${org}/roles`, { name: "reader", permissions: ["content.read"] }));
  const reader = await join(org, "reader");
  const path = `${org}/a.txt`;
  stored(await bucket.as(owner).upload(path, "one"));
  assert.equal(await textAt(bucket.as(reader), path), "one");
  denied(await bucket.as(reader).upload(`${org}/b.txt`, "x"), 403);
  denied(await bucket.as(reader).move(path, `${org}/b.txt`), 403);

  await bucket.protect("select_with => 'invoices.read', update_with => null, delete_with => null");
  await assertReachesNothing(bucket.as(reader), org);
  assert.deepEqual(ok(await reader.from("stored_files").select()), []);
  denied(await bucket.as(owner).update(path, "two"), 403);
  assert.deepEqual(stored(await bucket.as(owner).remove([path])), []);
  assert.equal(await textAt(bucket.as(owner), path), "one");
});

Deno.test("a file is not moved or copied to another organization, even by an owner of both", async () => {
  await using bucket = await tenantBucket();
  await using second = await tenantBucket();
  const { org, owner } = await team();
  const other = await organization(owner, "Other");
  const path = `${org}/a.txt`;
  stored(await bucket.as(owner).upload(path, "secret"));

  for (const caller of [owner, service]) {
    denied(await bucket.as(caller).move(path, `${other}/a.txt`), 403, /another organization/);
    denied(await bucket.as(caller).move(path, path, { destinationBucket: second.id }), 403, /another bucket/);
  }
  denied(await bucket.as(owner).copy(path, `${other}/a.txt`), 403, /within its organization/);
  denied(await bucket.as(owner).copy(path, `${other}/a.txt`, { destinationBucket: second.id }), 403);
  assert.deepEqual(await pathsOf(other), []);
  stored(await bucket.as(owner).copy(path, path, { destinationBucket: second.id }));
});

Deno.test("a malformed path is refused, and one from before the protection breaks nobody's list", async () => {
  const id = `earlier-${crypto.randomUUID().slice(0, 8)}`;
  const { org, member } = await team();
  stored(await service.storage.createBucket(id, { public: true }));
  for (const path of ["logo.png", "not-a-uuid/a.txt", `${org}/a.txt`]) {
    stored(await service.storage.from(id).upload(path, "old"));
  }
  await using bucket = await tenantBucket("", id);
  assert.equal(await storedBytes(org), 3);
  assert.deepEqual(stored(await bucket.as(member).list()).map(({ name }) => name), [org]);
  denied(await bucket.as(anon).download("logo.png"), 404);

  for (const caller of [member, service]) {
    for (
      const path of ["a.txt", org, `${org}x/a`, `x/${org}/a`, `${org.toUpperCase()}/b`, `${crypto.randomUUID()}/a`]
    ) {
      denied(await bucket.as(caller).upload(path, "x"), 403);
    }
    for (const path of [`${org}/../a`, `${org}//a`, `${org}/`]) {
      denied(await bucket.as(caller).move(`${org}/a.txt`, path), 403);
    }
  }
  stored(await bucket.as(service).move("logo.png", `${org}/logo.png`));
  assert.equal(await storedBytes(org), 6);
});

Deno.test("a bucket limits the size and type of its files", async () => {
  await using bucket = await tenantBucket("file_size_limit => 4, allowed_mime_types => '{image/*,application/pdf}'");
  const { org, member } = await team();
  const upload = (name, body, type) => bucket.as(member).upload(`${org}/${name}`, new Blob([body], { type }));
  stored(await upload("a", "1234", "image/png"));
  stored(await upload("b", "", "application/pdf"));
  denied(await upload("c", "12345", "image/png"), 413);
  denied(await upload("d", "1", "text/html"), 415);

  await using unlimited = await tenantBucket();
  async function copy(name, body, type) {
    stored(await unlimited.as(member).upload(`${org}/${name}`, new Blob([body], { type })));
    return await unlimited.as(member).copy(`${org}/${name}`, `${org}/${name}`, { destinationBucket: bucket.id });
  }
  stored(await copy("e", "1234", "image/png"));
  denied(await copy("f", "12345", "image/png"), 403, /size or type/);
  denied(await copy("g", "1", "text/html"), 403, /size or type/);
});

Deno.test("a plan limits the bytes in all buckets together, however they arrive", async () => {
  await using bucket = await tenantBucket();
  await using second = await tenantBucket();
  await using plan = await temporaryPlan({ limits: { storage_bytes: 10 } });
  const { org, owner } = await team();
  await plan.giveTo(org);
  const [files, path] = [bucket.as(owner), `${org}/a.txt`];
  const { token } = stored(await files.createSignedUploadUrl(`${org}/signed`));
  stored(await files.upload(path, "123456"));

  for (
    const response of [
      await second.as(owner).upload(path, "12345"),
      await bucket.as(service).upload(`${org}/b`, "12345"),
      await files.uploadToSignedUrl(`${org}/signed`, token, "12345"),
      await files.copy(path, `${org}/b`),
      await files.update(path, "12345678901"),
    ]
  ) denied(response, 403, /allows 10 storage_bytes/);
  assert.equal(await textAt(files, path), "123456");

  const racing = await Promise.all([1, 2, 3, 4, 5, 6].map((name) => files.upload(`${org}/${name}`, "12")));
  assert.equal(racing.filter(({ error }) => !error).length, 2);
  assert.equal(await storedBytes(org), 10);
});

Deno.test("a restricted organization reads and deletes files, and uploads again once it is within its limit", async () => {
  await using bucket = await tenantBucket();
  await using plan = await temporaryPlan({ limits: { storage_bytes: 5 }, grace_period_days: 0 });
  const { org, owner, nonMember } = await team();
  const files = bucket.as(owner);
  stored(await files.upload(`${org}/a.txt`, "123456"));
  await plan.giveTo(org);
  assert.deepEqual(ok(await owner.get(`/billing?organization_id=${org}`)).exceeded_limits, ["storage_bytes"]);

  denied(await files.upload(`${org}/empty`, ""), 403, /read-only/);
  denied(await files.createSignedUploadUrl(`${org}/b`), 403, /read-only/);
  denied(await bucket.as(nonMember).upload(`${org}/b`, ""), 403, /row-level security/);
  assert.equal(await textAt(files, `${org}/a.txt`), "123456");
  stored(await files.remove([`${org}/a.txt`]));
  stored(await files.upload(`${org}/b`, "12345"));
});

Deno.test("the export lists an organization's files, and the job removes them after it", async () => {
  await using bucket = await tenantBucket();
  const [{ org, owner }, other] = [await team(), await team()];
  stored(await bucket.as(other.owner).upload(`${other.org}/a.txt`, "stays"));
  stored(await bucket.as(owner).upload(`${org}/a.txt`, "goes", { contentType: "text/csv" }));
  const { token } = stored(await bucket.as(owner).createSignedUploadUrl(`${org}/late`));
  const [{ bucket_id, path, size, content_type }] = (await completeExport(owner, org)).rowsOf("stored_files");
  assert.deepEqual([bucket_id, path, size, content_type], [bucket.id, `${org}/a.txt`, 4, "text/csv"]);
  refused(await owner.from("stored_files").delete().eq("organization_id", org), 403);
  refused(await owner.rpc("claim_file_removals", { batch_size: 1 }), 403);

  await sql`insert into storage.objects (bucket_id, name) select ${bucket.id}, ${org} || '/' || generate_series(1, 250)`;
  ok(await owner.delete(`/organizations/${org}`));
  denied(await bucket.as(anon).uploadToSignedUrl(`${org}/late`, token, "x"), 403);
  await removeFiles();
  assert.deepEqual([await pathsOf(org), await pathsOf(other.org)], [[], [`${other.org}/a.txt`]]);
  assert.equal((await sql`select from private.file_removals where bucket_id = ${bucket.id}`).count, 0);
});

Deno.test("a removal that Storage fails is recorded, and tried again", async () => {
  await using bucket = await tenantBucket();
  const { org, owner } = await team();
  const { id } = stored(await bucket.as(owner).upload(`${org}/a.txt`, "x"));
  await sql`create table private.file_in_use (id uuid references storage.objects)`;
  try {
    await sql`insert into private.file_in_use values (${id})`;
    ok(await owner.delete(`/organizations/${org}`));
    await eventually(async () => {
      const [{ summary }] = await sql`
        select summary from private.job_runs where job = 'remove-files' and outcome = 'failed' order by id desc limit 1`;
      assert.deepEqual(summary.failures.map(({ subject }) => subject), [`bucket ${bucket.id}`]);
    });
  } finally {
    await sql`drop table private.file_in_use`;
  }
  await sql`update private.file_removals set due_at = now() where bucket_id = ${bucket.id}`;
  await removeFiles();
  assert.deepEqual(await pathsOf(org), []);
});

Deno.test("a removed bucket loses its files, and refuses the upload URLs that are still valid", async () => {
  const { org, owner } = await team();
  const bucket = await tenantBucket();
  stored(await bucket.as(owner).upload(`${org}/a.txt`, "x"));
  const { token } = stored(await bucket.as(owner).createSignedUploadUrl(`${org}/late`));
  await bucket[Symbol.asyncDispose]();
  denied(await bucket.as(owner).uploadToSignedUrl(`${org}/late`, token, "x"), 403, /no more files/);
  await removeFiles();
  assert.deepEqual([await pathsOf(org), await storedBytes(org)], [[], 0]);
  stored(await service.storage.deleteBucket(bucket.id));
});

const SCANS = `create table scans (id uuid primary key default gen_random_uuid(), organization_id uuid not null,
  size bigint not null, content_type text not null, created_by uuid, created_at timestamptz not null default now(),
  uploaded_at timestamptz);`;
const PROTECTED_SCANS = `${SCANS} select private.protect_tenant_table('scans',
  read_only_columns => '{uploaded_at}', insert_only_columns => '{size}');`;
const LINK = "select private.protect_tenant_bucket('scans', file_table => 'scans', allowed_mime_types => '{image/*}');";

Deno.test("a file table's rows must have one of the bucket's types, and truncating it frees their bytes", async () => {
  const { org, member } = await team();
  await scratch(async (run, as) => {
    await run(PROTECTED_SCANS + LINK + LINK);
    const add = (type) =>
      as(member, `insert into scans (organization_id, size, content_type) values ('${org}', 7, '${type}')`);
    const bytes = async () =>
      (await run(`select count::int from private.row_counts where organization_id = '${org}'`))[0].count;
    assert.equal(await add("text/plain"), "PT422");
    assert.deepEqual(await add("image/png"), []);
    assert.equal(await bytes(), 7);
    await run("truncate scans");
    assert.equal(await bytes(), 0);
  });
});

Deno.test("the SQL in docs/files.md runs", async () => {
  const examples = [...(await manualPage("files.md")).matchAll(/```sql\n([^]+?)```/g)].map(([, script]) => script);
  await scratch(async (run) => {
    await run("create table deals (id uuid primary key, organization_id uuid not null, unique (organization_id, id))");
    await run(examples.join(""));
    const buckets = await run("select id from storage.buckets where id in ('documents', 'logos', 'deal-files')");
    assert.equal(buckets.length, 3);
  });
});

Deno.test("a call that cannot work says why", async () => {
  const { org } = await team();
  const protect = (args) => `select private.protect_tenant_bucket(${args})`;
  for (
    const [script, reason] of [
      [protect("'a/b'"), /the name must have/],
      [protect("'a', null"), /select_with must name/],
      [protect("'a', delete_with => 'content.remove'"), /no permission 'content.remove'/],
      [protect("'a', file_size_limit => 0"), /positive number/],
      [protect("'a', allowed_mime_types => '{pdf}'"), /'pdf' is not a type/],
      [SCANS + LINK, /not protected yet/],
      [
        `${PROTECTED_SCANS} alter table scans alter size drop not null; ${LINK}`,
        /needs the column "size bigint not null"/,
      ],
      [`${SCANS} select private.protect_tenant_table('scans'); ${LINK}`, /read_only_columns/],
      [`${PROTECTED_SCANS} insert into scans values (default, '${org}', 1, ''); ${LINK}`, /must both be empty/],
      [PROTECTED_SCANS + LINK + protect("'scans'"), /Pass that as file_table/],
      ["select private.remove_tenant_bucket('a')", /no tenant bucket/],
      [`${PROTECTED_SCANS} select private.limit_rows('scans', 'storage_bytes')`, /is taken/],
      ["select private.limit_rows('stored_files', 'files')", /is taken/],
    ]
  ) await scratch((run) => assert.rejects(run(script), reason));
});

// A module's source also installs it in a database that is in use, and takes in what is there.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { scriptFor } from "./source.ts";
import { withoutHttp } from "./without-http.ts";

const TABLES = `
  create table notes (id serial primary key, organization_id uuid not null);
  create table pages (id serial primary key, organization_id uuid not null);
  select private.protect_tenant_table('notes'), private.protect_tenant_table('pages');
  alter policy "permitted members select" on pages rename to "our own select"`;

const store = (path, size) =>
  `insert into storage.objects (bucket_id, name, metadata) values ('scans', '${path}', '{"size": ${size}}')`;

Deno.test("billing counts the members and files that are there, and restricts the tables that are there", async () => {
  await using database = await startDatabase({ migrate: false });
  await using api = withoutHttp(database);
  const { run, column, as } = api;
  await run(`${scriptFor(["core", "files"])}\n${TABLES}; select private.protect_tenant_bucket('scans')`);
  const owner = await api.user();
  const [small, large] = [await api.found(owner), await api.found(owner)];
  for (let joined = 0; joined < 6; joined++) await api.join(large, "member");
  await run(`${store(`${small}/a`, 30)}; ${store(`${small}/b`, 40)}`);

  await run(scriptFor(["billing"], { present: ["core", "files"] }));
  assert.deepEqual(
    await column("select sum(change)::int from private.seat_changes group by organization_id order by 1"),
    [1, 7],
  );
  assert.deepEqual(await column("select organization_id from private.organizations_over_limit"), [large]);
  await assert.rejects(api.join(large, "member"), { hint: "seat_limit" });

  await run(`update plans set grace_period_days = 0, limits = '{"storage_bytes": 100}'`);
  for (const table of ["notes", "pages"]) {
    const insert = (org) => as(owner, `insert into ${table} (organization_id) values ('${org}')`);
    await insert(small);
    await assert.rejects(insert(large), { hint: "billing_restricted" });
  }
  await assert.rejects(as(owner, store(`${large}/a`, 1)), /read-only/);
  await assert.rejects(as(owner, store(`${small}/c`, 31)), /allows 100 storage_bytes, and this would make 101/);
  await as(owner, store(`${small}/c`, 30));
});

Deno.test("files takes in a bucket's files, even above the limit of a plan that is there", async () => {
  await using database = await startDatabase({ migrate: false });
  await using api = withoutHttp(database);
  const { run, column, as } = api;
  await run(scriptFor(["core", "billing"]));
  const owner = await api.user();
  const org = await api.found(owner);
  await run(`
    update plans set limits = '{"storage_bytes": 100}';
    insert into storage.buckets (id, name) values ('scans', 'scans');
    ${store(`${org}/a`, 150)}`);

  await run(`${scriptFor(["files"], { present: ["core", "billing"] })}\nselect private.protect_tenant_bucket('scans')`);
  assert.deepEqual(await column("select organization_id from private.organizations_over_limit"), [org]);
  await assert.rejects(as(owner, store(`${org}/b`, 1)), /this would make 151/);
});

// What a project has before Bulkhead, and what it adds afterwards.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { backend } from "../support/backend.ts";
import { BEFORE_INSTALL, manualPage, projectWith } from "../support/project.ts";

Deno.test("extensions are found in whichever schema they are, also after they have moved", async () => {
  await using project = await projectWith({ [BEFORE_INSTALL]: "create extension unaccent with schema public" });
  await using database = await startDatabase({ ...project, migrate: false });
  const asSuperuser = (script) => withConnection(database.adminDbUrl, (admin) => admin.unsafe(script));
  await asSuperuser(`
    create schema "Odd Place" authorization postgres;
    alter extension pgcrypto set schema "Odd Place";
    create extension btree_gin with schema "Odd Place"`);
  await database.stop();

  await using migrated = await startDatabase(project);
  await using api = backend({ ...migrated, apiUrl: "http://127.0.0.1", anonKey: "unused", jwtSecret: "unused" });
  const founder = await api.user();
  async function useThem() {
    await using session = await founder.begin();
    const [{ id }] = await session.sql`insert into organizations (name) values ('Acme') returning id`;
    await session.sql`select create_invitation(${id}, 'ana@example.com')`;
    await api.sql`select private.signed_job_request('prune', 'whsec_c2VjcmV0')`;
  }
  await useThem();
  await withConnection(
    migrated.adminDbUrl,
    (admin) =>
      admin.unsafe("alter extension unaccent set schema extensions; alter extension pgcrypto set schema extensions"),
  );
  await useThem();
});

Deno.test("a project's later functions and tables are closed, until the grants in docs/extending.md open them", async () => {
  await using project = await projectWith({
    "20990101000000": `
      create function public.new_slug() returns text language sql return 'slug';
      create function private.may_read_file(name text) returns boolean language sql return true;
      create function public.custom_access_token_hook(event jsonb) returns jsonb language sql return event;
      create table public.countries (id serial primary key, slug text default public.new_slug());`,
  });
  await using database = await startDatabase(project);
  const uses = [
    ["authenticated", "select public.new_slug()"],
    ["authenticated", "select private.may_read_file('a')"],
    ["supabase_auth_admin", "select public.custom_access_token_hook('{}')"],
    ["authenticated", "select from public.countries"],
    ["service_role", "insert into public.countries default values"],
  ];
  const attempt = ([role, statement]) =>
    withConnection(database.adminDbUrl, (admin) => admin.unsafe(`set role ${role}; ${statement}`));
  for (const use of uses) await assert.rejects(attempt(use), /permission denied for (function|table)/);

  const page = await manualPage("extending.md");
  const [, grants] = /## Nothing is granted by default.*?```sql\n(.*?)```/s.exec(page);
  await withConnection(database.dbUrl, (sql) => sql.unsafe(grants));
  for (const use of uses) await attempt(use);
});

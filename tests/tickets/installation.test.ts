import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { backend } from "../support/backend.ts";
import { BEFORE_INSTALL, projectWith } from "../support/project.ts";

Deno.test("search finds its extensions in whichever schema they are, also after they have moved", async () => {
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
  async function search() {
    await using session = await founder.begin();
    const [{ id }] = await session.sql`insert into organizations (name) values ('Acme') returning id`;
    await session.sql`insert into tickets (organization_id, title) values (${id}, 'Café')`;
    assert.equal((await session.sql`select from search_tickets(${id}, 'CAFE')`).count, 1);
  }
  await search();
  await withConnection(
    migrated.adminDbUrl,
    (admin) =>
      admin.unsafe("alter extension unaccent set schema extensions; alter extension pgcrypto set schema extensions"),
  );
  await search();
});

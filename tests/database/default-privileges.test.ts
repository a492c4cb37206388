import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";

/** Every grant on every schema, relation, column and function, as "grantee PRIVILEGE on object". */
const GRANTS = `
  with objects (name, acl) as (
    select 'schema ' || nspname, coalesce(nspacl, acldefault('n', nspowner)) from pg_namespace
    union all
    select oid::regclass::text, coalesce(relacl, acldefault(case relkind when 'S' then 's' else 'r' end::"char", relowner))
    from pg_class where relkind in ('r', 'p', 'v', 'm', 'f', 'S')
    union all
    select attrelid::regclass || '.' || attname, attacl from pg_attribute where attacl is not null
    union all
    select oid::regprocedure::text, coalesce(proacl, acldefault('f', proowner)) from pg_proc
  )
  select format('%s %s on %s', coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'), privilege_type, name)
  from objects, aclexplode(acl)`;

async function grantsAfterMigrations(legacyDefaultPrivileges: boolean) {
  await using database = await startDatabase({ legacyDefaultPrivileges });
  return await withConnection(database.adminDbUrl, async (sql) => new Set((await sql.unsafe(GRANTS).values()).flat()));
}

Deno.test("the migrations give the same privileges under old and new default privileges", async () => {
  const legacy = await grantsAfterMigrations(true);
  const current = await grantsAfterMigrations(false);
  assert.ok([...current].some((grant) => grant.startsWith("authenticated SELECT on organizations")));
  assert.deepEqual({ onlyLegacy: [...legacy.difference(current)], onlyCurrent: [...current.difference(legacy)] }, {
    onlyLegacy: [],
    onlyCurrent: [],
  });
});

Deno.test("before the migrations, the old defaults do expose a new table", async () => {
  await using database = await startDatabase({ legacyDefaultPrivileges: true, migrate: false });
  await withConnection(database.dbUrl, async (sql) => {
    await sql`create table public.probe ()`;
    assert.deepEqual([...await sql`select has_table_privilege('anon', 'public.probe', 'delete')`.values()], [[true]]);
  });
});

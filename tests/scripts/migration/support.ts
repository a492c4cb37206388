// Small projects for the migration compiler. They keep to the schema `app`, so that one database serves them all.
import assert from "node:assert/strict";
import { baselineOf, compileIn } from "../../../scripts/migration/compile.ts";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { withConnection } from "../../../scripts/stack/postgres.ts";

const inModules = (path) => `supabase/modules/${path.includes("/") ? path : `app/${path}`}`;

export async function workbench() {
  // These many small sources would push the real ones out of the cache.
  const cache = await Deno.makeTempDir({ prefix: "bulkhead-cache-" });
  Deno.env.set("XDG_CACHE_HOME", cache);
  const database = await startDatabase({ migrate: false, postgresSettings: { fsync: "off" } });
  const run = (script) => withConnection(database.dbUrl, (sql) => sql.unsafe(script));
  const clear = () => run("drop schema if exists app cascade");

  function project(files) {
    const source = { "supabase/modules/core/schema.sql": "create schema app;" };
    const migrations = [];
    const write = (files) => {
      for (const [path, text] of Object.entries(files)) {
        if (text === null) delete source[inModules(path)];
        else source[inModules(path)] = text;
      }
    };
    const add = (text, isHandWritten) => migrations.push({ path: `${migrations.length}.sql`, text, isHandWritten });
    async function compile(options = {}) {
      await clear();
      return await compileIn(database.dbUrl, source, migrations, options);
    }
    async function assertInStep() {
      const { migration, problems, overrides } = await compile();
      assert.deepEqual({ migration, problems, overrides }, { migration: undefined, problems: [], overrides: [] });
    }
    write(files);
    add(baselineOf(source), false);
    return {
      source,
      write,
      compile,
      assertInStep,
      edit(path, from, to) {
        const text = source[inModules(path)];
        assert.notEqual(text.replace(from, to), text, `${path} has no ${from}`);
        write({ [path]: text.replace(from, to) });
      },
      byHand: (text) => add(text, true),
      /** Adds the migration, checks that nothing is left to do, and returns its statements as one line. */
      async migrate(options) {
        const { migration, problems } = await compile(options);
        assert.deepEqual(problems, []);
        assert.ok(migration, "no migration was written");
        add(migration, false);
        await assertInStep();
        return migration.replace(/^(-- |notify pgrst).*/gm, "").replace(/\s+/g, " ").trim();
      },
      async refuses(message, options) {
        const { migration, problems } = await compile(options);
        assert.match(problems.join("\n"), message);
        assert.equal(migration, undefined);
      },
      /** In the database as the last compilation has migrated it. */
      query: async (script) => [...await run(script)],
    };
  }
  return { project, [Symbol.asyncDispose]: () => database.stop().then(() => Deno.remove(cache, { recursive: true })) };
}

export const returning = (name, value, type = "integer") =>
  `create function app.${name} returns ${type} language sql immutable as $$ select ${value} $$;`;

export const NOTES = `
  create table app.notes (id integer primary key, body text not null);
  alter table app.notes enable row level security;
  grant select on app.notes to authenticated;`;

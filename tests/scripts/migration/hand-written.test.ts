// The compiler never undoes a hand-written migration's work without a word.
import assert from "node:assert/strict";
import { carryOverrides } from "../../../scripts/migration/carry.ts";
import { NOTES, returning, workbench } from "./support.ts";

const GREET = `create function app.greet() returns text language plpgsql as $$
begin
  perform 'first';
  perform 'second';
  perform 'third';
  return 'Hello';
end $$;`;
const replaced = (from, to) => GREET.replace("create", "create or replace").replace(from, to);

Deno.test("a hand-written migration", async (t) => {
  await using bench = await workbench();

  await t.step("can add anything, and change rows", async () => {
    const project = bench.project({
      "a.sql": `${NOTES} insert into app.notes values (1, 'One'), (2, 'Two'); ${GREET}`,
    });
    project.byHand(`
      set search_path = app; create table own (id integer); alter table notes add extra text default 'x';
      create policy own on notes using (true); grant update (extra) on notes to authenticated; ${returning("own()", 1)}
      update notes set body = 'Uno' where id = 1; delete from notes where id = 2; insert into notes values (3, 'Three');`);
    await project.assertInStep();
    project.edit("a.sql", "Hello", "Hi");
    assert.match(await project.migrate(), /^create or replace function app.greet\(\)[^$]*\$\$[^$]*\$\$;$/);
    project.edit("a.sql", "'One'", "'Eins'");
    await project.refuses(/1.sql has its own version of the body in the row of app.notes where id = '1'/);
  });

  await t.step("keeps what the source's functions have put on its tables", async () => {
    const project = bench.project({});
    project.byHand("create table app.own (id integer)");
    project.write({
      "a.sql":
        `do $$ begin if to_regclass('app.own') is not null then create policy p on app.own using (true); end if; end $$;`,
    });
    await project.migrate();
    assert.equal((await project.query("select from pg_policies where schemaname = 'app'")).length, 1);
  });

  await t.step("that overrides the source is reported, and stays, until it is settled", async () => {
    const project = bench.project({ "a.sql": `${NOTES} ${GREET} create policy low on app.notes using (id < 5);` });
    project.byHand(`${replaced("first", "mine")} drop policy low on app.notes;`);
    project.write({ "b.sql": returning("one()", 1) });
    const { migration, overrides } = await project.compile();
    assert.doesNotMatch(migration, /greet|policy/);
    assert.deepEqual(overrides.map(({ id, migration, file }) => [id, migration, file]), [
      ["function app.greet()", "1.sql", "supabase/modules/app/a.sql"],
      ["policy low on app.notes", "1.sql", "supabase/modules/app/a.sql"],
    ]);

    project.edit("a.sql", "Hello", "Hi");
    await project.refuses(/a.sql: 1.sql has its own version of the function app.greet\(\)[^]*--overwrite/);
    project.edit("a.sql", "first", "mine");
    project.edit("a.sql", /create policy.*/, "");
    assert.match(await project.migrate(), /'mine'.*'Hi'/);
  });

  await t.step("gives way with --overwrite, but for its rows", async () => {
    const project = bench.project({ "a.sql": `${NOTES} insert into app.notes values (1, 'One'); ${GREET}` });
    project.byHand(`${replaced("first", "mine")} delete from app.notes;`);
    assert.doesNotMatch(await project.migrate({ overwrite: true }), /mine|insert/);
  });

  await t.step("keeps an object whose name the source now takes", async () => {
    const project = bench.project({});
    project.byHand(returning("one()", 100));
    project.write({ "a.sql": returning("one()", 1) });
    await project.refuses(/1.sql has its own version of the function app.one\(\)/);
    project.edit("a.sql", "select 1", "select 100");
    await project.assertInStep();
  });

  await t.step("is not undone by a call that is repeated, or by a drop", async () => {
    const files = {
      "a.sql": `${NOTES} ${returning("one()", 1)}
        create function app.protect(role text) returns void language plpgsql as $$ begin
          revoke all on app.notes from anon;
          execute format('grant insert (%s) on app.notes to %I', (
            select string_agg(attname, ', ') from pg_attribute where attrelid = 'app.notes'::regclass and attnum > 0
          ), role);
        end $$;
        select app.protect('service_role');`,
    };
    const rerun = ["'service_role'", "'authenticated'"];
    for (
      const [own, edit, message] of [
        ["grant select on app.notes to anon", rerun, /would change the grant of select on table app.notes to anon/],
        ["alter table app.notes add secret text", rerun, /would change the grant of insert \(secret\)/],
        ["create view app.own as select app.one()", [returning("one()", 1), ""], /has to go: view app.own/],
        ["grant execute on function app.one to anon", ["returns integer", "returns bigint"], /would change the grant/],
      ]
    ) {
      const project = bench.project(files);
      project.byHand(own);
      project.edit("a.sql", ...edit);
      await project.refuses(message);
    }
  });

  await t.step("that needs a hosted project is applied as far as it goes", async () => {
    const project = bench.project({ "a.sql": GREET });
    project.byHand(`begin;\nselect vault.create_secret('x');\n${replaced("first", "mine")} commit;`);
    const { warnings, overrides } = await project.compile();
    assert.match(warnings.join(), /1.sql:2 fails on the local database.*vault/);
    assert.equal(overrides.length, 1);
  });

  await t.step("has its version of a function carried into the source", async () => {
    for (
      const [own, expected, isClean] of [
        [replaced("first", "$& mine"), /^-- Why\.\ncreate function[^]* mine'[^]*'Hi';\nend \$\$;\ngrant/, true],
        [replaced("Hello", "Mine"), /<{7} yours\n {2}return 'Mine';\n={7}\n {2}return 'Hi';/, false],
        ["alter function app.greet security definer", /SECURITY DEFINER[^]*'Hi'/, true],
      ]
    ) {
      const project = bench.project({ "a.sql": `-- Why.\n${GREET}\ngrant execute on function app.greet to anon;` });
      project.byHand(own);
      project.edit("a.sql", "Hello", "Hi");
      const { texts, carried } = await carryOverrides(project.source, (await project.compile()).overrides);
      assert.match(texts["supabase/modules/app/a.sql"], expected);
      assert.deepEqual(carried, isClean ? ["function app.greet()"] : []);
      Object.assign(project.source, texts);
      if (isClean) await project.migrate();
    }
  });
});

Deno.test("removing a module", async (t) => {
  await using bench = await workbench();
  const files = {
    "core/things.sql":
      "create table app.things (id integer primary key); create table app.rights (name text primary key);",
    "a.sql": `${NOTES} ${returning("one()", 1)}
      create table app.tags (id serial primary key, note_id integer references app.notes check (note_id > app.one()));
      alter table app.notes add first_tag integer references app.tags;
      alter table app.things add note_id integer references app.notes;
      create function app.body_of(app.notes) returns text language sql return $1.body;
      insert into app.rights values ('notes.read');`,
  };

  await t.step("drops its tables, columns and rows, with what was added to them", async () => {
    const project = bench.project(files);
    project.byHand(`alter table app.notes add extra text; create index on app.notes (extra);
      ${returning("one()", 2).replace("create", "create or replace")}`);
    project.write({ "a.sql": null });
    const removal = [{ path: "supabase/modules/app/remove.sql", text: "select count(*) from app.notes;" }];
    assert.match(
      await project.migrate({ removal }),
      /^select count.* delete from app.rights where name = 'notes.read';/,
    );
    const left = await project.query(
      "select table_name, column_name from information_schema.columns where table_schema = 'app' order by 1",
    );
    assert.deepEqual(left.map(Object.values), [["rights", "name"], ["things", "id"]]);
  });

  await t.step("is refused while anything uses it", async () => {
    const plpgsql = (body) => `create function app.own() returns void language plpgsql as $$ begin ${body}; end $$`;
    for (
      const [own, message] of [
        ["create table app.own (note_id integer references app.notes)", /constraint own_note_id_fkey on app.own/],
        ["create view app.own as select body from app.notes", /view app.own/],
        [
          "create policy own on app.things using (current_user = 'notes.read')",
          /policy own on app.things uses 'notes.read'/,
        ],
        [plpgsql("DELETE FROM notes"), /function app.own\(\) uses FROM notes/],
        [plpgsql("perform app.one()"), /function app.own\(\) uses app.one/],
      ]
    ) {
      const project = bench.project(files);
      project.byHand(own);
      project.write({ "a.sql": null });
      await project.refuses(message, { removal: [] });
    }
  });
});

// What each kind of edit to the source compiles to.
import assert from "node:assert/strict";
import { NOTES, returning, workbench } from "./support.ts";

Deno.test("compiling an edit", async (t) => {
  await using bench = await workbench();

  await t.step("layout, comments and a move to another file are no change", async () => {
    const project = bench.project({ "a.sql": NOTES + returning("one()", 1) });
    project.write({ "a.sql": `-- Naïve 🙂\n${NOTES.toUpperCase()}`, "b.sql": returning("one( )", 1), "empty.sql": "" });
    await project.assertInStep();
  });

  await t.step("a function is replaced alone, and again when the edit is taken back", async () => {
    const project = bench.project({ "a.sql": NOTES + returning("one()", 1) + returning("two()", 2) });
    project.edit("a.sql", "select 1", "select 10");
    assert.deepEqual((await project.compile()).files, ["supabase/modules/app/a.sql"]);
    assert.equal(await project.migrate(), returning("one()", 10).replace("create", "create or replace"));
    project.edit("a.sql", "select 10", "select 1");
    assert.match(await project.migrate(), /select 1 /);
  });

  await t.step("what is gone is dropped, and its file is named", async () => {
    const project = bench.project({
      "a.sql": NOTES,
      "b.sql": `${returning("one()", 1)}
        create view app.bodies as select body, app.one() from app.notes;
        create policy "some; rows" on app.notes using (id = app.one());
        create index on app.notes (body);
        grant update (body) on app.notes to authenticated;
        comment on column app.notes.body is 'Text';`,
    });
    project.write({ "b.sql": null });
    assert.ok((await project.compile()).files.includes("supabase/modules/app/b.sql"));
    assert.deepEqual((await project.migrate()).split(/(?<=;) (?=drop|revoke|comment)/).sort(), [
      "comment on column app.notes.body is null;",
      "drop function app.one();",
      "drop index app.notes_body_idx;",
      'drop policy "some; rows" on app.notes;',
      "drop view app.bodies;",
      "revoke update (body) on table app.notes from authenticated;",
    ]);
  });

  await t.step("a policy, an index, a trigger and a view that change are made again, once", async () => {
    const project = bench.project({
      "a.sql": `${NOTES}
        create policy low on app.notes using (id < 5);
        create index on app.notes (body) where id < 5;
        create function app.pass() returns trigger language plpgsql as $$ begin return new; end $$;
        create trigger pass before insert on app.notes for each row when (new.id < 5) execute function app.pass();
        create view app.low as select id as below_5 from app.notes where id < 5;
        grant select on app.low to anon;`,
    });
    project.edit("a.sql", /5/g, "6");
    assert.doesNotMatch(await project.migrate(), /create table|function app.pass\(\) returns|cascade/);
    assert.equal((await project.query("select from pg_indexes where schemaname = 'app'")).length, 2);
    assert.deepEqual(await project.query("select has_table_privilege('anon', 'app.low', 'select') as may"), [{
      may: true,
    }]);
  });

  await t.step("a new signature or result keeps the function's grants, and what depends on it", async () => {
    const project = bench.project({
      "a.sql": `${NOTES} ${returning("top(a integer)", 5)}
        grant execute on function app.top to authenticated;
        create policy low on app.notes using (id < app.top(1));`,
    });
    project.edit("a.sql", "(a integer)", "(a integer, b integer default 0)");
    assert.match(
      await project.migrate(),
      /^drop policy low .* drop function app.top\(integer\); create .* grant .* create policy/,
    );
    project.edit("a.sql", "returns integer", "returns bigint");
    assert.match(await project.migrate(), /returns bigint.* grant execute/);
  });

  await t.step("a call is repeated when its arguments change, with the grants that it wipes", async () => {
    const project = bench.project({
      "a.sql": `${NOTES}
        create function app.protect(top integer) returns void language plpgsql as $$ begin
          revoke all on app.notes from anon;
          drop policy if exists low on app.notes;
          execute format('create policy low on app.notes using (id < %s)', top);
        end $$;
        select app.protect(5);
        grant select on app.notes to anon;`,
    });
    project.edit("a.sql", "protect(5)", "protect(6)");
    assert.equal(await project.migrate(), "select app.protect(6); grant select on app.notes to anon;");
    project.edit("a.sql", "id < %s", "id <= %s");
    assert.match(await project.migrate(), /id <= %s.* select app.protect\(6\);/);
  });

  await t.step("a call is not repeated if an earlier one has done its work", async () => {
    const project = bench.project({
      "a.sql": `create function app.open(target regclass) returns void language plpgsql as $$ begin
        execute format('grant select on %s to authenticated', target);
      end $$;`,
      "c.sql": "create table app.later (); select app.open('app.later');",
    });
    project.edit("a.sql", "to authenticated", "to authenticated, anon");
    project.write({ "b.sql": "select app.open(oid) from pg_class where relnamespace = 'app'::regnamespace;" });
    assert.match(await project.migrate(), /from pg_class where relnamespace = 'app'::regnamespace;$/);
  });

  await t.step("a new table and a new row need no step", async () => {
    const project = bench.project({ "a.sql": `${NOTES} insert into app.notes values (1, 'One');` });
    const added =
      "create table app.tags (id serial, at timestamptz default now(), name text); insert into app.tags (name) values ('it''s');";
    project.write({ "b.sql": `${added} insert into app.notes values (2, 'Two');` });
    assert.equal(await project.migrate(), `${added} insert into app.notes values (2, 'Two');`);
  });

  await t.step("a statement that leaves no trace runs when it is new", async () => {
    const project = bench.project({ "a.sql": NOTES });
    project.write({ "b.sql": "update app.notes set body = trim(body);" });
    assert.equal(await project.migrate(), "update app.notes set body = trim(body);");
    project.edit("b.sql", "trim", "lower");
    assert.match(await project.migrate(), /lower/);
    project.edit("b.sql", "lower", "trim");
    assert.match(await project.migrate(), /trim/);
  });

  await t.step("a call that deletes a row is repeated for that", async () => {
    const project = bench.project({
      "a.sql": `create table app.rights (name text, role text, primary key (name, role));
        create function app.give(name text, roles text[]) returns void language sql as $$
          delete from app.rights r where r.name = $1; insert into app.rights select $1, unnest($2)
        $$;
        select app.give('read', '{admin,member}'); select app.give('write', '{admin,member}');`,
    });
    project.edit("a.sql", "'write', '{admin,member}'", "'write', '{admin}'");
    assert.equal(await project.migrate(), "select app.give('write', '{admin}');");
  });

  await t.step("a trigger on a table of the platform's goes with its function", async () => {
    const project = bench.project({
      "a.sql": `create function app.pass() returns trigger language plpgsql as $$ begin return new; end $$;
        create trigger own before insert on auth.users for each row execute function app.pass();`,
    });
    project.write({ "a.sql": null });
    assert.deepEqual((await project.compile()).files, ["supabase/modules/app/a.sql"]);
    assert.equal(await project.migrate(), "drop function app.pass() cascade;");
  });

  await t.step("a change to a table or to rows is refused without a step", async () => {
    const original = `${NOTES} insert into app.notes values (1, 'One');
      create table app.tags (name text); insert into app.tags values ('a');
      create table app.offers (id integer, ends_at timestamptz); insert into app.offers (id, ends_at) values (1, '2026-12-31');`;
    for (
      const [from, to, message] of [
        [
          "not null",
          "not null, title text",
          /app\/a.sql: the table column app.notes.title is only in the source[^]*needs a step/,
        ],
        ["text not null", "text", /notes.body is text in the source, and text not null in the migrations/],
        ["text not null", "text not null check (body <> '')", /constraint notes_body_check/],
        [/create table app.tags.*/, "", /app\/a.sql: the table app.tags is only in the migrations/],
        [/alter table.*/, "", /row security of table app.notes is only in the migrations/],
        ["'One'", "'Uno'", /the body in the row of app.notes where id = '1' is Uno in the source, and One/],
        ["insert into app.notes values (1, 'One');", "", /row of app.notes where id = '1' is only in the migrations/],
        ["('a')", "('a'), ('b')", /^[^\n]*where name = 'b' is only in the source[^]*an insert of its own/],
        ["2026-12-31", "2027-01-31", /the ends_at in the row .* is 2027-01-31/],
      ]
    ) {
      const project = bench.project({ "a.sql": original });
      project.edit("a.sql", from, to);
      await project.refuses(message);
    }
  });

  await t.step("a type that a column uses is not dropped", async () => {
    const project = bench.project({ "a.sql": "create type app.mood as enum ('a'); create table app.t (m app.mood);" });
    project.edit("a.sql", "'a'", "'a', 'b'");
    await project.refuses(/depend on what has to go: table column app.t.m/);
    project.write({ "app/steps/1_b.sql": "alter type app.mood add value 'b';" });
    assert.equal(await project.migrate(), "alter type app.mood add value 'b';");
  });
});

Deno.test("steps", async (t) => {
  await using bench = await workbench();

  await t.step("must lead to the source, run once, and cannot change afterwards", async () => {
    const project = bench.project({ "a.sql": NOTES });
    project.edit("a.sql", "not null", "not null, title text");
    project.write({
      "b.sql": "create index on app.notes (title);",
      "app/steps/1.sql": "alter table app.notes add title integer;",
    });
    await project.refuses(/notes.title is text in the source, and integer in the migrations/);
    project.write({ "app/steps/1.sql": "\nalter table app.nots add title text;" });
    await project.refuses(/steps\/1.sql:2: relation "app.nots" does not exist/);
    project.edit("app/steps/1.sql", "nots", "notes");
    assert.equal(await project.migrate(), "alter table app.notes add title text; create index on app.notes (title);");

    project.edit("app/steps/1.sql", /^/, "-- Why.\n");
    await project.assertInStep();
    project.edit("app/steps/1.sql", "text", "text not null");
    await assert.rejects(project.compile(), /steps\/1.sql has changed since 1.sql took it/);
    project.write({ "app/steps/1.sql": null });
    await project.assertInStep();
  });

  await t.step("can wait for what is new in the source, and can queue work", async () => {
    const project = bench.project({ "a.sql": `${NOTES} create table app.queue (job text primary key);` });
    project.write({
      "a.sql": "create table app.queue (job text primary key); create table app.memos (id integer, body text);",
      "app/steps/1.after.sql": `insert into app.memos select * from app.notes; drop table app.notes;
        insert into app.queue values (E'two\\nlines');`,
    });
    assert.match(await project.migrate(), /^create table app.memos .* insert into app.memos .* drop table app.notes/);
  });

  await t.step("must wait if they name something new, also where empty tables would hide it", async () => {
    const project = bench.project({ "a.sql": NOTES });
    const step =
      "do $$ declare n record; begin for n in select from app.notes loop perform app.one(); end loop; end $$;";
    project.write({ "b.sql": returning("one()", 1), "app/steps/1.sql": step });
    await project.refuses(/steps\/1.sql: it names app.one, which is not there yet[^]*\.after\.sql/);
    project.write({ "app/steps/1.sql": null, "app/steps/1.after.sql": step });
    assert.match(await project.migrate(), /^create or replace function app.one.* do \$\$/);
  });

  await t.step("do not run again when they move or get another name", async () => {
    const project = bench.project({ "core/tables.sql": NOTES });
    const step = "update app.notes set id = id * 100;";
    project.write({ "app/steps/1.sql": step });
    await project.migrate();
    project.write({ "app/steps/1.sql": null, "sales/steps/1.sql": step });
    await project.assertInStep();
    project.write({ "sales/steps/1.sql": null, "sales/steps/2.sql": step });
    await assert.rejects(project.compile(), /steps\/2.sql is .*app\/steps\/1.sql under another name/);
    project.write({ "app/steps/1.sql": step });
    assert.equal(await project.migrate(), step);
  });

  await t.step("of a module that is being added are only recorded", async () => {
    const project = bench.project({});
    project.write({ "a.sql": NOTES, "app/steps/1.sql": "alter table app.notes add body text not null;" });
    assert.doesNotMatch(await project.migrate({ added: ["app"] }), /add body/);
  });
});

Deno.test("a fault in the source is named by file and line", async () => {
  await using bench = await workbench();
  for (
    const [files, message] of [
      [{ "a.sql": "-- é\n\ncreate tabel x ();" }, /app\/a.sql:3: syntax error at or near "tabel"/],
      [
        { "a.sql": "select 1;\ngrant select on app.notes to anon;", "b.sql": NOTES },
        /a.sql:2: .*does not exist[^]*"order"/,
      ],
      [{ "a.sql": returning("one()", 1), "b.sql": returning("one()", 2) }, /b.sql:1: function "one" already exists/],
      [{ "a.sql": "select 1; commit;" }, /a.sql:1: a module's SQL cannot have "commit;"/],
      [{ "a.sql": "set role anon;" }, /cannot have "set role anon;"/],
      [{ "module.json": '{"order": ["gone.sql"]}' }, /module.json: "order" names gone.sql/],
      [{ "module.json": '{"need": []}' }, /module.json: .*"need"/],
      [{ "module.json": '{"needs": ["billing"]}' }, /app needs the module billing, which is not there/],
      [{ "module.json": '{"needs": ["b"]}', "b/module.json": '{"needs": ["app"]}' }, /need each other: app, b/],
    ]
  ) {
    const project = bench.project({});
    project.write(files);
    await assert.rejects(project.compile(), message);
  }
});

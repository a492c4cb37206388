// The deletion job on schemas that adopters write: it ends as a plain delete would, and each batch is bounded.
import assert from "node:assert/strict";
import postgres from "postgres";
import { startDatabase } from "../../scripts/stack/database.ts";

const table = (name) => `
  create table ${name} (id uuid primary key default gen_random_uuid(), organization_id uuid not null, n integer);
  select private.protect_tenant_table('public.${name}');`;
const key = (child, column, parent, action = "on delete cascade") => `
  alter table ${child} add ${column} uuid,
    add foreign key (organization_id, ${column}) references ${parent} (organization_id, id) ${action};
  create index on ${child} (organization_id, ${column});`;
/** Without a search path of its own, like many. */
const trigger = (event, on, body) => `
  create function private.on_${on}() returns trigger language plpgsql security definer as $$ begin ${body} end $$;
  create trigger on_${on} ${event} on ${on} for each row execute function private.on_${on}();`;

const SCHEMA = `
  ${table("boards")} ${table("cards")} ${table("notes")}
  ${key("cards", "board_id", "boards")} ${key("notes", "card_id", "cards")}
  select private.delete_in_batches('public.boards', max_rows => 20);
  select private.defer_large_deletions('public.organizations', 1200);
  -- How many notes each statement has deleted, also through a cascade.
  create table private.statements (deleted bigint);
  create function private.count_deleted() returns trigger language plpgsql security definer as $$
  begin insert into private.statements select count(*) from gone; return null; end $$;
  create trigger count_deleted after delete on notes referencing old table as gone
  for each statement execute function private.count_deleted();`;

Deno.test("cascades of many shapes", async (t) => {
  await using database = await startDatabase();
  const sql = postgres(database.dbUrl, { max: 1, onnotice() {} });
  await using _connection = { [Symbol.asyncDispose]: () => sql.end() };
  await sql.unsafe(SCHEMA);

  const count = async (rows) => (await sql.unsafe(`select count(*)::int from ${rows}`))[0].count;
  const largestStatement = async () => (await sql`select max(deleted)::int from private.statements`)[0].max ?? 0;

  /** Deletes every row of `root`, and runs the job until it is done or fails. Returns the job's error. */
  async function deleteAll(root) {
    assert.equal((await sql`delete from ${sql(root)}`).count, 0, "left to the job");
    assert.ok(await largestStatement() < 1000);
    for (let calls = 0; calls < 40; calls++) {
      const [{ result }] = await sql`select private.continue_deletion() as result`;
      if (!result || result.error) return result?.error;
    }
    assert.fail("The job does not end.");
  }

  /** One board with these cards and notes, in a transaction that is rolled back. */
  const step = (name, { schema = "", cards, notes }, check) =>
    t.step(name, async () => {
      await sql`begin`;
      try {
        await sql.unsafe(`${schema}
          insert into organizations (name) values ('Acme');
          insert into boards (organization_id) select id from organizations;
          insert into cards (id, organization_id, board_id, n)
          select lpad(g::text, 32, '0')::uuid, organization_id, id, g from boards, generate_series(1, ${cards}) g;
          insert into notes (organization_id, card_id, n) select organization_id, id, g from cards, generate_series(1, ${notes}) g;
          analyze cards, notes`);
        await check();
      } finally {
        await sql`rollback`;
      }
    });

  const keepOne =
    "update notes set card_id = null where (organization_id, card_id, n) = (old.organization_id, old.id, 1);";
  await step("a trigger can keep a row's children", {
    schema: trigger("before delete", "cards", `${keepOne} return old;`),
    cards: 1200,
    notes: 3,
  }, async () => {
    assert.deepEqual([await deleteAll("boards"), await count("boards"), await count("notes")], [undefined, 0, 1200]);
  });

  await step("a row that refuses keeps its children, and holds up no other", {
    schema: trigger("before delete", "cards", "if old.n % 500 = 5 then raise 'On hold.'; end if; return old;"),
    cards: 2400,
    notes: 2,
  }, async () => {
    assert.equal(await deleteAll("boards"), "On hold.");
    await sql`update private.pending_deletions set due_at = now(), failures = 20`;
    await sql`select private.continue_deletion()`;
    assert.deepEqual([await count("cards"), await count("notes")], [5, 10]);
  });

  const manyNotes = { cards: 2, notes: 3000 };
  const inBatches = async (root) => {
    assert.deepEqual([await deleteAll(root), await count(root), await count("notes")], [undefined, 0, 0]);
    assert.ok(await largestStatement() <= 1000, `${await largestStatement()} notes at once`);
  };

  await step("a row with very many children loses them in batches", manyNotes, () => inBatches("boards"));

  await step("later rows refer to more than a batch of earlier ones, by a key without an action", {
    schema: key("cards", "parent_id", "cards", ""),
    cards: 3600,
    notes: 1,
  }, async () => {
    await sql`update cards c set parent_id = p.id from cards p where p.n = c.n - 1200`;
    await inBatches("boards");
  });

  await step(
    "such a key lies further down",
    { schema: key("notes", "reply_to", "notes", ""), ...manyNotes },
    async () => {
      await sql`update notes r set reply_to = first.id from notes first where (first.card_id, first.n) = (r.card_id, 1) and r.n > 1`;
      await inBatches("boards");
    },
  );

  await step("two ways lead to such a key", {
    schema: table("labels") + key("labels", "board_id", "boards") +
      key("notes", "label_id", "labels", "initially deferred"),
    ...manyNotes,
  }, async () => {
    await sql.unsafe(`
      insert into labels (organization_id, board_id) select organization_id, id from boards;
      update notes set label_id = (select id from labels);
      set constraints all immediate`);
    await inBatches("boards");
  });

  for (const action of ["on delete set null (cover_id)", ""]) {
    await step(`an organization's keys form a cycle (${action || "no action"})`, {
      schema: key("boards", "cover_id", "cards", action),
      cards: 300,
      notes: 20,
    }, async () => {
      await sql`update boards set cover_id = (select id from cards where n = 1)`;
      await inBatches("organizations");
    });
  }

  await step("a trigger lets rows go only with their organization", {
    schema: trigger(
      "before delete",
      "notes",
      `if exists (select from organizations where id = old.organization_id)
        and not private.is_being_deleted(old.organization_id) then raise 'Append only.'; end if; return old;`,
    ),
    ...manyNotes,
  }, () => inBatches("organizations"));

  await step("a trigger puts a row back for as long as its parent is there", {
    schema: trigger(
      "after delete",
      "boards",
      "insert into boards (organization_id) select id from organizations; return null;",
    ),
    ...manyNotes,
  }, () => inBatches("organizations"));

  await step("a trigger writes a row that refers to one that goes later", {
    schema: table("labels") + key("labels", "card_id", "cards") + "select private.refresh_tenant_table('labels');" +
      trigger(
        "after delete",
        "notes",
        "insert into labels (organization_id, card_id) select organization_id, id from cards where id = old.card_id; return null;",
      ),
    ...manyNotes,
  }, () => inBatches("boards"));

  await step(
    "rows lie twenty keys deep",
    { schema: key("cards", "parent_id", "cards"), cards: 20, notes: 0 },
    async () => {
      await sql.unsafe(`
      update cards c set parent_id = p.id, board_id = null from cards p where p.n = c.n - 1;
      insert into notes (organization_id, card_id) select organization_id, id from cards, generate_series(1, 3000) where n = 20`);
      await inBatches("boards");
    },
  );

  await step(
    "a default that names the deleted row is an error, as in a plain delete",
    { cards: 0, notes: 0 },
    async () => {
      const [{ id }] = await sql`select id from boards`;
      await sql.unsafe(`${key("notes", "board_id", "boards", "on delete set default (board_id)")}
      alter table notes alter board_id set default '${id}';
      insert into notes (organization_id) select id from organizations, generate_series(1, 1500)`);
      assert.match(await deleteAll("boards"), /violates foreign key constraint/);
    },
  );

  await step("each row refers to itself by a key without an action", {
    schema: key("cards", "root_id", "cards", ""),
    cards: 300,
    notes: 10,
  }, async () => {
    await sql`update cards set root_id = id`;
    await inBatches("boards");
  });

  for (const root of ["boards", "organizations"]) {
    await step(`a deferred key holds the rows of a small table (${root})`, {
      schema: table("groups") + table("labels") + key("groups", "board_id", "boards") +
        key("labels", "group_id", "groups") +
        key("notes", "label_id", "labels", "initially deferred"),
      ...manyNotes,
    }, async () => {
      await sql.unsafe(`
      insert into groups (organization_id, board_id) select organization_id, id from boards;
      insert into labels (organization_id, group_id) select organization_id, id from groups;
      update notes set label_id = (select id from labels) where n = 1;
      delete from ${root}`);
      await sql`set constraints all immediate`;
      await sql`set constraints all deferred`;
      await inBatches(root);
    });
  }

  await step("a deferred key is still deferred in a later batch", {
    schema: table("labels") + key("labels", "board_id", "boards") +
      key("notes", "label_id", "labels", "initially deferred"),
    cards: 0,
    notes: 0,
  }, async () => {
    await sql.unsafe(`
      set local bulkhead.delete_at_once = on;
      insert into labels (organization_id, board_id) select organization_id, id from boards;
      insert into cards (organization_id, board_id) select organization_id, id from boards;
      insert into notes (organization_id, card_id, label_id) select organization_id, id, (select id from labels) from cards;
      select private.delete_rows('boards', '{}');
      delete from labels;
      delete from boards`);
    assert.equal(await count("notes"), 0);
  });

  for (
    const [action, error] of [["on delete restrict", /violates foreign key/], ["on delete set null", /cannot change/]]
  ) {
    await step(`a key further down refuses at once, as in a plain delete (${action})`, {
      schema: key("notes", "board_id", "boards", action),
      ...manyNotes,
    }, async () => {
      await sql`update notes set board_id = (select id from boards)`;
      await assert.rejects(sql`delete from boards`, error);
    });
  }

  await step("so does a key to a row deep in a tree", {
    schema: key("cards", "parent_id", "cards") + "create table private.holds (card_id uuid references cards);",
    cards: 50,
    notes: 1,
  }, async () => {
    await sql.unsafe(`
      update cards c set parent_id = p.id, board_id = null from cards p where p.n = c.n - 1;
      insert into private.holds select id from cards where n = 50`);
    await assert.rejects(sql`delete from boards`, /violates foreign key/);
  });

  await step("a row that many ways lead to counts once", {
    schema: key("cards", "first_id", "cards") + key("cards", "second_id", "cards"),
    cards: 19,
    notes: 0,
  }, async () => {
    await sql`update cards c set first_id = (select id from cards where n = c.n - 1), second_id = (select id from cards where n = c.n - 2)`;
    assert.equal((await sql`delete from boards`).count, 1);
  });

  await step("a key of an extension's type is compared as that type", {
    schema: `create extension citext schema extensions;
      alter table boards add slug extensions.citext unique default 'Main';
      create table private.holds (slug extensions.citext references boards (slug));`,
    ...manyNotes,
  }, async () => {
    await sql`insert into private.holds values ('main')`;
    await assert.rejects(sql`delete from boards`, /violates foreign key/);
  });

  await step("a trigger's delete is left to the job too, where the row's own key is null", {
    schema: key("boards", "parent_id", "boards") + table("labels") +
      trigger("after insert", "labels", "delete from boards; return null;"),
    ...manyNotes,
  }, async () => {
    await sql`insert into labels (organization_id) select id from organizations`;
    assert.deepEqual([await count("private.pending_deletions"), await count("notes")], [1, 6000]);
  });
});

// The finish-deletions job: whom it acts as, its batches and its failures.
import assert from "node:assert/strict";
import { bothApis } from "../support/apis.ts";
import { eventually, ok } from "../support/backend.ts";
import { startDeletionStack } from "../support/large-deletions.ts";

Deno.test("the deletion job", async (t) => {
  await using bulkhead = await startDeletionStack();
  const { stack, sql, team, user, service, runJob, withMfa, deleteUser } = bulkhead;
  const { overview, count, addCards, addBoard, entries, finish } = bulkhead;

  /** A trigger that asks users for a permission, until it is disposed of. */
  async function needsPermission(table, column, permission) {
    await sql.unsafe(`
      create function private.needs_${table}() returns trigger language plpgsql security definer as $$ begin
        if auth.uid() is not null then perform private.require_permission(old.${column}, '${permission}'); end if;
        return old;
      end $$;
      create trigger needs before delete on ${table} for each row execute function private.needs_${table}()`);
    return { [Symbol.asyncDispose]: () => sql.unsafe(`drop function private.needs_${table} cascade`).execute() };
  }

  for (const api of bothApis) {
    await t.step(`a permission that the row's trigger has checked need not last (${api.name})`, async () => {
      await using _rule = await needsPermission("organizations", "id", "organization.delete");
      const { org, owner } = await team();
      await addCards(org, 1300);
      ok(await api.deleteOrganization(owner, org));
      await finish();
      assert.equal(await count("private.deleted_organizations", sql`id = ${org} and deleted_by = ${owner.id}`), 1);
    });
  }

  await t.step("triggers further down see the user's MFA, and still refuse a user who may not", async () => {
    await using _rule = await needsPermission("cards", "organization_id", "organization.delete");
    const { org, owner, admin } = await team();
    await sql`update organizations set require_mfa = true where id = ${org}`;
    async function deleteBoard(as) {
      const board = await addBoard(org);
      await addCards(org, 1100, { board });
      ok(await (await withMfa(as)).from("boards").delete().eq("id", board), 202);
    }
    await deleteBoard(owner);
    assert.equal(await count("private.pending_deletions", sql`strpos(claims::text, ${owner.email}) > 0`), 0);
    await finish();

    await deleteBoard(admin);
    assert.match(ok(await runJob("finish-deletions")).failures[0].error, /lacks the permission/);
    assert.equal(await count("cards", sql`organization_id = ${org}`), 1100);
    await sql`update private.pending_deletions set requested_by = null, due_at = now()`;
    await finish();
  });

  await t.step("they also see a user's address, and the service role", async () => {
    await sql.unsafe(`
      create table private.deleters (name text primary key);
      create function private.note_deleter() returns trigger language plpgsql security definer as $$ begin
        insert into private.deleters values (coalesce(auth.jwt() ->> 'email', auth.role(), '')) on conflict do nothing;
        return null;
      end $$;
      create trigger note_deleter after delete on cards for each row execute function private.note_deleter()`);
    const { org, owner } = await team();
    for (const as of [owner, service]) {
      const board = await addBoard(org);
      await addCards(org, 1100, { board });
      ok(await as.from("boards").delete().eq("id", board), 202);
      await finish();
    }
    await sql`drop function private.note_deleter cascade`;
    assert.deepEqual((await sql`table private.deleters order by 1`.values()).flat(), [owner.email, "service_role"]);
  });

  await t.step("chains, trees, deferred keys and keys between rows that all go are done in batches", async () => {
    await sql.unsafe(`
      create table public.steps (
        id integer primary key, organization_id uuid not null, board_id uuid, card_id bigint, previous integer,
        created_by uuid references public.profiles,
        unique (organization_id, id),
        foreign key (organization_id, board_id) references public.boards (organization_id, id) on delete cascade,
        foreign key (organization_id, card_id) references public.cards (organization_id, id),
        foreign key (organization_id, previous) references public.steps (organization_id, id) deferrable initially deferred
      );
      create index on public.steps (organization_id, previous);
      select private.protect_tenant_table('public.steps');
      alter table public.boards add parent_id uuid,
        add foreign key (organization_id, parent_id) references public.boards (organization_id, id) on delete cascade`);
    const author = await user();
    const org = await bulkhead.organization(author);
    const [parent, child] = [await addBoard(org), await addBoard(org)];
    await sql`update boards set parent_id = ${parent} where id = ${child}`;
    await addCards(org, 1, { board: parent });
    await sql`insert into steps (id, organization_id, board_id, card_id)
      select -n, ${org}, ${parent}, (select id from cards where board_id = ${parent}) from generate_series(1, 1100) as n`;
    await sql`insert into steps (id, organization_id, previous, created_by)
      select n, ${org}, nullif(n - 1, 0), ${author.id} from generate_series(1, 3000) as n`;
    ok(await author.from("boards").delete().in("id", [parent, child]), 202);
    await finish();

    ok(await author.delete("/profile"), 204);
    assert.ok(ok(await runJob("finish-deletions")).counts.rows >= 3000);
    await sql`update private.pending_deletions set due_at = now()`;
    await finish();
    assert.equal(await count("profiles", sql`id = ${author.id}`), 0);
  });

  await t.step("the job does not act as a user who is gone, and its batches grow again after a failure", async () => {
    const { org, admin } = await team();
    const board = await addBoard(org);
    await addCards(org, 1100, { board });
    ok(await admin.from("boards").delete().eq("id", board), 202);
    await deleteUser(admin);
    await sql`update private.pending_deletions set failures = 4`;
    ok(await service.rpc("continue_deletion"));
    assert.equal((await overview()).pending_deletions[0].failures, 2);
    await finish();
    assert.equal((await entries(org, "board.deleted"))[0].actor_id, null);
  });

  await t.step("batches leave no multixact, for which each would read the rows of those before it", async () => {
    await sql.unsafe(`
      create table private.marks (card_id bigint references public.cards on delete cascade);
      create index on private.marks (card_id)`);
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 2500, { board });
    await sql`insert into private.marks select id from cards, generate_series(1, 3) where board_id = ${board}`;
    ok(await owner.from("boards").delete().eq("id", board), 202);
    const multixacts = async () => (await sql`select mxid_age('1') as n`)[0].n;
    const before = await multixacts();
    await finish();
    assert.equal(await multixacts(), before + 1, "the one is on the row of private.pending_deletions");
  });

  await t.step("a row's children are found by the index of their key, also where that is bloated", async () => {
    await sql.unsafe(`
      create table public.votes (
        id uuid primary key default gen_random_uuid(), organization_id uuid not null, card_id bigint,
        foreign key (organization_id, card_id) references public.cards (organization_id, id) on delete cascade
      );
      select private.protect_tenant_table('public.votes');
      create index on public.votes (organization_id, card_id) with (fillfactor = 10)`);
    const { org, owner } = await team();
    const [gone, kept] = [await addBoard(org), await addBoard(org)];
    for (const board of [gone, kept]) await addCards(org, 1100, { board });
    await sql`insert into votes (organization_id, card_id) select ${org}, id from cards where board_id = ${kept}`;
    await sql`analyze votes`;
    ok(await owner.from("boards").delete().eq("id", gone), 202);
    const read = await sql.begin(async (sql) => {
      const fetched = async () =>
        (await sql`
          select sum(pg_stat_get_xact_tuples_returned(indexrelid))::int as n from pg_index
          where indrelid = 'votes'::regclass`)[0].n;
      const before = await fetched();
      await sql`select private.continue_deletion()`;
      return await fetched() - before;
    });
    assert.equal(read, 0);
    await finish();
  });

  await t.step("a deletion that fails shows why, holds up no other, and is tried again", async () => {
    const { org, owner } = await team();
    const [stuck, next] = [await addBoard(org), await addBoard(org)];
    for (const board of [stuck, next]) {
      await addCards(org, 1100, { board });
      ok(await owner.from("boards").delete().eq("id", board), 202);
    }
    await sql`insert into private.holds values (${stuck})`;
    assert.equal(ok(await runJob("finish-deletions")).outcome, "failed");
    const [left, ...others] = (await overview()).pending_deletions;
    assert.deepEqual([left.key, left.rows_done, others], [{ id: stuck }, 1100, []]);
    assert.match(left.last_error, /holds_board_id_fkey/);

    await sql`delete from private.holds`;
    await sql`update private.pending_deletions set due_at = now()`;
    await finish();
  });

  await t.step("a job that is killed within a batch leaves the rest to the next run", async () => {
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 1100, { board });
    ok(await owner.from("boards").delete().eq("id", board), 202);
    await using holder = await owner.begin();
    await holder.sql`reset role`;
    await holder.sql`lock table cards in share mode`;
    const killed = runJob("finish-deletions");
    await holder.blocks();
    await stack.services.postgres.kill();
    await killed;
    await stack.services.postgres.start();

    await eventually(finish);
    assert.equal(await count("cards", sql`organization_id = ${org}`), 0);
  });
});

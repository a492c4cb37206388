// Deletes whose cascade is left to a job. The stack has no schedule, so each test sees the state before the job too.
import assert from "node:assert/strict";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { startStack } from "../../scripts/stack/stack.ts";
import { bothApis } from "../support/apis.ts";
import { backend, eventually, ok, refused, uniqueEmail } from "../support/backend.ts";
import { billing } from "../support/billing.ts";

const SCHEMA = `
  create table public.boards (id uuid primary key default gen_random_uuid(), organization_id uuid not null, name text);
  select private.protect_tenant_table('public.boards');
  select private.delete_in_batches('public.boards', max_rows => 20);
  select private.audit_table('public.boards', 'board');
  create table public.cards (
    id bigint primary key generated always as identity,
    organization_id uuid not null,
    board_id uuid,
    parent_id bigint,
    owner_id uuid,
    created_by uuid references public.profiles on delete set null,
    unique (organization_id, id),
    foreign key (organization_id, board_id) references public.boards (organization_id, id) on delete cascade,
    foreign key (organization_id, parent_id) references public.cards (organization_id, id),
    foreign key (organization_id, owner_id) references public.organization_members on delete set null (owner_id)
  );
  create index on public.cards (organization_id, board_id);
  create index on public.cards (organization_id, parent_id);
  create index on public.cards (organization_id, owner_id);
  create index on public.cards (created_by);
  select private.protect_tenant_table('public.cards');
  create table public.passes (
    organization_id uuid, user_id uuid, primary key (organization_id, user_id),
    foreign key (organization_id, user_id) references public.organization_members on delete cascade
  );
  select private.protect_tenant_table('public.passes');
  create table public.remarks (
    id uuid primary key default gen_random_uuid(), organization_id uuid not null, card_id bigint,
    approver uuid references public.profiles,
    foreign key (organization_id, card_id) references public.cards (organization_id, id) on delete cascade
  );
  create index on public.remarks (organization_id, card_id);
  select private.protect_tenant_table('public.remarks');
  create table private.holds (board_id uuid references public.boards, card_id bigint references public.cards);
  -- So that few rows are many.
  select private.defer_large_deletions('public.organizations', 1200);
  select private.defer_large_deletions('public.organization_members', 50);
  select private.defer_large_deletions('public.profiles', 50);`;

Deno.test("large deletions", async (t) => {
  await using stack = await startStack();
  await using bulkhead = backend(stack.info);
  const { sql, team, user, service, runJob, apiKey, withMfa, deleteUser } = bulkhead;
  await sql.unsafe(SCHEMA);
  await eventually(async () => ok(await service.from("remarks").select()));
  const operator = await user("operator");
  await sql`insert into private.operators (user_id) values (${operator.id})`;

  const overview = async () => ok(await operator.rpc("operator_overview"));
  const pending = async () => (await overview()).pending_deletions.map(({ relation }) => relation).sort();
  const count = async (table, where) => (await sql`select from ${sql(table)} where ${where}`).count;
  const addCards = (org, n, { board = null, owner = null, author = null } = {}) =>
    sql`insert into cards (organization_id, board_id, owner_id, created_by)
      select ${org}, ${board}, ${owner}, ${author} from generate_series(1, ${n}::int)`;
  const addBoard = async (org) => (await sql`insert into boards (organization_id) values (${org}) returning id`)[0].id;
  const seats = async (org) =>
    (await sql`select sum(change)::int from private.seat_changes where organization_id = ${org}`)[0].sum;
  const entries = (org, action) =>
    sql`select actor_id, target_id, changes from audit_log where organization_id = ${org} and action = ${action}`
      .then((rows) => [...rows]);
  async function finish() {
    const run = ok(await runJob("finish-deletions"));
    assert.deepEqual([run.failures, await pending()], [[], []]);
  }

  for (const api of bothApis) {
    await t.step(`a removed member loses access and their seat at once (${api.name})`, async () => {
      const { org, owner, admin, member } = await team();
      await addCards(org, 1100, { owner: admin.id });
      await addCards(org, 3, { owner: member.id });
      await sql`insert into passes values (${org}, ${admin.id})`;
      const email = uniqueEmail();
      ok(await admin.post("/invitations", { organization_id: org, email }));
      refused(await api.removeMember(member, org, admin), 403, "forbidden");

      ok(await api.removeMember(owner, org, admin), api.name === "function" ? 204 : 202);
      assert.deepEqual(await pending(), ["public.organization_members"]);
      assert.deepEqual(ok(await admin.from("cards").select()), []);
      assert.deepEqual(ok(await admin.get("/organizations")).items, []);
      refused(await admin.get(`/organizations/${org}`), 404, "not_found");
      refused(await admin.from("cards").insert({ organization_id: org }), 403, "not_found");
      assert.equal(ok(await owner.get(`/organizations/${org}/members`)).items.length, 2);
      assert.deepEqual(ok(await owner.from("profiles").select().eq("id", admin.id)), []);
      assert.equal(ok(await owner.rpc("member_name", { org_id: org, actor_id: admin.id })), "admin");
      assert.equal((await sql`select private.member_count(${org})::int as n`)[0].n, 2);
      assert.equal(await count("passes", sql`organization_id = ${org}`), 0);
      assert.equal(await count("invitations", sql`email = ${email} and status = 'revoked'`), 1);
      assert.equal((await sql`select private.queue_email(${org}, ${admin.id}, 'news') as sent`)[0].sent, false);
      refused(await owner.delete(`/organizations/${org}/members/${admin.id}`), 404, "not_found");
      refused(await owner.from("cards").insert({ organization_id: org, owner_id: admin.id }), 422, "invalid_reference");
      refused(await owner.rpc("invite_member", { org_id: org, new_user_id: admin.id }), 409, "conflict");
      const { token } = ok(await owner.post("/invitations", { organization_id: org, email: admin.email }));
      refused(await admin.post("/invitations/accept", { token }), 409, "conflict");
      await sql`update organizations set require_mfa = true where id = ${org}`;
      assert.deepEqual(ok(await admin.from("organizations").select()), []);
      refused(await admin.from("cards").insert({ organization_id: org }), 403, "not_found");

      const removal = [{
        actor_id: owner.id,
        target_id: admin.id,
        changes: { before: { role: "admin" }, after: null },
      }];
      for (const next of [finish, () => {}]) {
        assert.deepEqual([await seats(org), await entries(org, "member.removed")], [2, removal]);
        assert.deepEqual(await entries(org, "member.role_changed"), []);
        await next();
      }
      assert.equal(await count("cards", sql`organization_id = ${org} and owner_id is null`), 1100);
      assert.equal(await count("cards", sql`owner_id = ${member.id}`), 3);
      assert.equal(ok(await admin.post("/invitations/accept", { token })).role, "member");
    });

    await t.step(`an organization disappears at once, and the job leaves only its record (${api.name})`, async () => {
      const [{ org, owner, member, nonMember }, other] = [await team(), await team()];
      const board = await addBoard(org);
      await addCards(org, 2500, { board, owner: member.id, author: owner.id });
      await sql`update cards set parent_id = (select min(id) from cards where organization_id = ${org})
        where organization_id = ${org} and id % 2 = 0`;
      await addCards(other.org, 5, { board: await addBoard(other.org), owner: other.member.id });
      const key = await apiKey(owner, org);
      const { token } = ok(await owner.post("/invitations", { organization_id: org, email: nonMember.email }));
      refused(await api.deleteOrganization(member, org), 403, "forbidden");
      const before = (await overview()).organization_count;

      ok(await api.deleteOrganization(owner, org));
      assert.deepEqual(await pending(), ["public.organizations"]);
      for (const who of [owner, member, await withMfa(owner)]) {
        refused(await who.get(`/organizations/${org}`), 404, "not_found");
        for (const table of ["organizations", "organization_members", "cards", "audit_log"]) {
          assert.deepEqual(ok(await who.from(table).select()), [], table);
        }
      }
      assert.equal((await key.from("cards").select()).status, 401);
      refused(await nonMember.post("/invitations/accept", { token }), 404, "not_found");
      refused(await service.from("organization_members").insert({ organization_id: org, user_id: nonMember.id }), 409);
      const { organizations, organization_count } = await overview();
      assert.deepEqual([organizations.some(({ id }) => id === org), organization_count], [false, before - 1]);
      await deleteUser(member);

      await finish();
      for (const { name } of await sql`select relation::text as name from private.exported_tables`) {
        assert.equal((await sql.unsafe(`select from ${name} t where strpos(t::text, '${org}') > 0`)).count, 0, name);
      }
      assert.equal(await count("private.deleted_organizations", sql`id = ${org} and deleted_by = ${owner.id}`), 1);
      assert.equal(await count("cards", sql`owner_id = ${other.member.id}`), 5);
    });
  }

  await t.step("up to the limit it is one statement, and the deletes of one request share the limit", async () => {
    const { org, owner } = await team();
    const boards = [await addBoard(org), await addBoard(org), await addBoard(org)];
    for (const board of boards) await addCards(org, 20, { board });
    assert.equal(ok(await owner.from("boards").delete().eq("id", boards[0]).select(), 200).length, 1);
    assert.deepEqual(await pending(), []);

    ok(await owner.from("boards").delete().eq("organization_id", org), 202);
    assert.deepEqual([await pending(), ok(await owner.from("boards").select())], [["public.boards"], []]);
    await finish();
    assert.deepEqual((await entries(org, "board.deleted")).map(({ actor_id }) => actor_id), Array(3).fill(owner.id));
  });

  await t.step("the last owner stays, however much is theirs, and nobody can be given the empty role", async () => {
    const { org, owner, member } = await team();
    await addCards(org, 60, { owner: owner.id });
    refused(await owner.delete(`/organizations/${org}/members/${owner.id}`), 409, "last_owner");
    for (const who of [owner, service]) {
      assert.ok((await who.from("organization_members").update({ role: "" }).eq("user_id", member.id)).error);
    }
    assert.deepEqual(await pending(), []);
  });

  await t.step("a row cannot wait for the job once its parent has gone", async () => {
    const { org, member } = await team();
    await addCards(org, 60, { owner: member.id });
    await sql`alter table profiles disable trigger zz_defer_large_deletion`;
    await sql`delete from profiles where id = ${member.id}`;
    await sql`alter table profiles enable trigger zz_defer_large_deletion`;
    assert.deepEqual([await pending(), await count("organization_members", sql`user_id = ${member.id}`)], [[], 0]);
  });

  const deletions = {
    "function": async (who) => ok(await who.delete("/profile"), 204),
    "Data API": async (who) => ok(await who.rpc("delete_account")),
    "soft": (who) => deleteUser(who, { soft: true }),
  };
  for (const [way, deleteAccount] of Object.entries(deletions)) {
    await t.step(`a user's account, name and address go at once (${way})`, async () => {
      const { org, owner, admin } = await team();
      await addCards(org, 1100, { owner: admin.id, author: admin.id });
      const alone = await bulkhead.organization(admin);
      await addCards(alone, 1300, { author: admin.id });
      await sql`insert into private.operators (user_id) values (${admin.id})`;
      await deleteAccount(admin);

      assert.deepEqual(await pending(), ["public.organization_members", "public.organizations", "public.profiles"]);
      assert.equal(await count("auth.users", sql`id = ${admin.id} and deleted_at is null`), 0);
      assert.equal(await count("profiles", sql`id = ${admin.id} and num_nonnulls(email, display_name) > 0`), 0);
      assert.equal(ok(await owner.rpc("member_name", { org_id: org, actor_id: admin.id })), null);
      refused(await admin.get("/profile"), 401, "unknown_user");
      refused(await admin.post("/organizations", { name: "Ghost" }), 401, "unknown_user");
      refused(await admin.rpc("operator_overview"), 403, "forbidden");
      const elsewhere = await bulkhead.organization(owner);
      refused(await owner.rpc("invite_member", { org_id: elsewhere, new_user_id: admin.id }), 422, "invalid_reference");
      await assert.rejects(
        way === "soft"
          ? sql`update auth.users set deleted_at = null where id = ${admin.id}`
          : sql`insert into auth.users (id) values (${admin.id})`,
        /still being deleted/,
      );

      await finish();
      assert.equal(await count("profiles", sql`id = ${admin.id}`), 0);
      assert.equal(
        await count("cards", sql`organization_id = ${org} and num_nonnulls(owner_id, created_by) = 0`),
        1100,
      );
    });
  }

  await t.step("a foreign key that refuses does so at once, and nothing is lost", async () => {
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 30, { board });
    await sql`insert into private.holds values (${board})`;
    assert.equal((await owner.from("boards").delete().eq("id", board)).error?.code, "23503");
    assert.deepEqual([await pending(), await count("cards", sql`board_id = ${board}`)], [[], 30]);
  });

  await t.step("so does a key on the last of many rows further down", async () => {
    const { org, owner } = await team();
    const board = await addBoard(org);
    await addCards(org, 1300, { board });
    await sql`insert into private.holds (card_id) select max(id) from cards where board_id = ${board}`;
    assert.equal((await owner.from("boards").delete().eq("id", board)).error?.code, "23503");
    assert.equal((await owner.from("organizations").delete().eq("id", org)).error?.code, "23503");
    assert.deepEqual([await pending(), await count("cards", sql`board_id = ${board}`)], [[], 1300]);
  });

  await t.step(
    "nothing can be moved into a row that is being deleted, and what is there can be moved out",
    async () => {
      const { org, owner } = await team();
      const [gone, kept] = [await addBoard(org), await addBoard(org)];
      await addCards(org, 1100, { board: gone });
      await addCards(org, 1, { board: kept });
      ok(await owner.from("boards").delete().eq("id", gone), 202);
      const moved = refused(await owner.from("cards").update({ board_id: gone }).eq("board_id", kept), 422);
      assert.equal(moved.details, "board_id");
      const [{ id }] = ok(await owner.from("cards").select("id").eq("board_id", gone).limit(1));
      ok(await owner.from("cards").update({ owner_id: owner.id }).eq("id", id));
      ok(await owner.from("cards").update({ board_id: kept }).eq("id", id));
      await finish();
      assert.equal(await count("cards", sql`organization_id = ${org}`), 2);
    },
  );

  await t.step("nor can anything be added to, or moved into, a row that will go with it", async () => {
    const { org: organization_id, owner } = await team();
    const [gone, kept] = [await addBoard(organization_id), await addBoard(organization_id)];
    await addCards(organization_id, 1100, { board: gone });
    await addCards(organization_id, 1, { board: kept });
    const cardOn = async (board) => ok(await owner.from("cards").select().eq("board_id", board).limit(1))[0].id;
    const [doomed, safe] = [await cardOn(gone), await cardOn(kept)];
    const remarkOn = (card_id) => owner.from("remarks").insert({ organization_id, card_id });
    const move = (from, to) => owner.from("remarks").update({ card_id: to }).eq("card_id", from);
    for (const card of [doomed, safe]) ok(await remarkOn(card));
    ok(await owner.from("boards").delete().eq("id", gone), 202);

    for (const response of [await remarkOn(doomed), await move(safe, doomed)]) {
      assert.equal(refused(response, 422, "invalid_reference").details, "card_id");
    }
    refused(await owner.from("cards").update({ parent_id: doomed }).eq("id", safe), 422, "invalid_reference");
    ok(await owner.from("remarks").update({ approver: owner.id }).eq("card_id", doomed));
    ok(await move(doomed, safe));
    await finish();
    assert.equal(await count("remarks", sql`card_id = ${safe}`), 2);
  });

  await t.step("that is looked into once for a statement, and only in the organization concerned", async () => {
    const [{ org, owner }, other] = [await team(), await team()];
    const [gone, kept] = [await addBoard(org), await addBoard(org)];
    await addCards(org, 1100, { board: gone });
    ok(await owner.from("boards").delete().eq("id", gone), 202);
    const looks = (org, board, n) =>
      withConnection(stack.info.adminDbUrl, async (sql) => {
        await sql`begin; set local track_functions = 'pl'`.simple();
        await sql`insert into cards (organization_id, board_id) select ${org}, ${board} from generate_series(1, ${n}::int)`;
        return (await sql`select pg_stat_get_xact_function_calls('private.leads_to_deletion'::regproc)::int as n`)[0].n;
      });
    assert.deepEqual([await looks(org, kept, 1), await looks(org, kept, 500)], [4, 4]);
    assert.equal(await looks(other.org, await addBoard(other.org), 1), null);
    await finish();
  });

  await t.step("no other tenant can hold on to a user who is being deleted", async () => {
    const [{ org, member }, { org: organization_id, owner }] = [await team(), await team()];
    await addCards(org, 1100, { author: member.id });
    ok(await member.delete("/profile"), 204);
    const approvedBy = ({ id }) => owner.from("remarks").insert({ organization_id, approver: id });
    assert.equal(refused(await approvedBy(member), 422, "invalid_reference").details, "approver");
    ok(await approvedBy(owner));
    await finish();
  });

  await t.step("a checkout that is paid while the job is at work is canceled", async () => {
    const stripe = billing(bulkhead);
    const acme = await stripe.tenant();
    await addCards(acme.org, 1300);
    const { url } = ok(await stripe.checkout(acme));
    ok(await acme.owner.delete(`/organizations/${acme.org}`), 204);
    const { subscription } = await stripe.pay(url);
    assert.deepEqual(await pending(), ["public.organizations"]);
    assert.equal((await stripe.api.subscriptions.retrieve(subscription)).status, "canceled");
    await finish();
  });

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

  await t.step("delete_in_batches says what a table lacks", async () => {
    await assert.rejects(sql`select private.delete_in_batches('private.holds')`, /not protected yet/);
    await assert.rejects(sql`select private.delete_in_batches('cards')`, /primary key must be "id uuid"/);
    await assert.rejects(sql`select private.delete_in_batches('boards', 0)`, /max_rows/);
  });
});

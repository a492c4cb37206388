// What release 0.2 had half deleted is finished by the upgrade.
import assert from "node:assert/strict";
import { startDatabase } from "../../scripts/stack/database.ts";
import { withConnection } from "../../scripts/stack/postgres.ts";
import { projectWith } from "../support/project.ts";
import { checkOut } from "./releases.ts";

const id = (name) => `md5('${name}')::uuid`;

const HALF_DELETED = `
  insert into auth.users (id, email) select md5(name)::uuid, name || '@example.com'
  from unnest('{owner,removed,deleted,added}'::text[]) as name;
  insert into organizations (id, name, created_by) select md5(name)::uuid, name, ${id("owner")}
  from unnest('{stays,goes}'::text[]) as name;
  select set_config('request.jwt.claims', json_build_object('sub', ${id("owner")})::text, true);
  insert into organization_members select ${
  id("stays")
}, md5(name)::uuid from unnest('{removed,deleted,added}'::text[]) as name;

  create table boards (id uuid primary key, organization_id uuid not null);
  select private.protect_tenant_table('boards');
  create table cards (
    id serial primary key, organization_id uuid not null, board_id uuid, owner_id uuid, is_held boolean,
    created_by uuid references profiles on delete set null,
    foreign key (organization_id, board_id) references boards (organization_id, id) on delete cascade,
    foreign key (organization_id, owner_id) references organization_members on delete set null (owner_id)
  );
  select private.protect_tenant_table('cards');
  create function hold() returns trigger language plpgsql as $$ begin raise exception 'Held.'; end $$;
  create trigger hold before update or delete on cards for each row when (old.is_held) execute function hold();
  select private.delete_in_batches('boards', 10), private.defer_large_deletions('organizations', 10),
    private.defer_large_deletions('organization_members', 10), private.defer_large_deletions('profiles', 10);

  alter table organizations add deleted_at timestamptz;
  create view private.waiting with (security_invoker) as
  select (select count(*) from private.mail_outbox where status = 'queued') as emails,
    (select count(key) from private.pending_deletions) + (select count(path) from private.file_removals) as others;

  insert into boards values (${id("free")}, ${id("stays")}), (${id("held")}, ${id("stays")});
  insert into cards (organization_id, board_id, owner_id, created_by, is_held)
  select kind.* from generate_series(1, 1100), (values
    (${id("stays")}, ${id("free")}, null::uuid, null::uuid, false), (${id("stays")}, ${id("held")}, null, null, true),
    (${id("stays")}, null, ${id("removed")}, ${id("deleted")}, true), (${id("goes")}, null, null, null, false)
  ) as kind;
  delete from boards;
  delete from organizations where name = 'goes';
  delete from organization_members where user_id = ${id("removed")};
  delete from auth.users where id = ${id("deleted")};`;

Deno.test("deletions that 0.2 had begun", async () => {
  await using release = await checkOut("0.2");
  await using project = await projectWith({});
  const { root, dataDir } = project;
  async function query(options, script) {
    await using database = await startDatabase({ dataDir, ...options });
    return await withConnection(database.dbUrl, async (sql) => [...await sql.unsafe(script)]);
  }
  await query({ root: release.path }, HALF_DELETED);
  assert.equal((await query({ migrate: false }, "table private.pending_deletions")).length, 5);

  await assert.rejects(query({ root }, "select"), /The removal of a member is stuck: Held/);
  await query(
    { migrate: false },
    "alter table cards disable trigger hold; update cards set is_held = false where board_id is null; alter table cards enable trigger hold",
  );

  await query({ migrate: false }, "alter table private.mail_outbox add note text");
  await assert.rejects(query({ root }, "select"), /mail_outbox becomes a view.* would lose the column note/);
  await query({ migrate: false }, "alter table private.mail_outbox drop note");

  const [state] = await query(
    { root },
    `select array(select name from organizations) as organizations,
      array(select concat_ws(' ', email, role, admitted_by = ${
      id("owner")
    }) from organization_members join profiles on id = user_id order by 1) as members,
      array(select id = ${id("held")} from boards) as boards,
      array(select concat_ws(' ', count(*), count(board_id), count(owner_id), count(created_by)) from cards) as cards,
      (select count(*)::int from profiles) as profiles, (select count(*)::int from private.settings) as settings,
      array(select polname from pg_policy where polname = 'not being deleted') as policies,
      (select concat_ws(' ', emails, others, reloptions) from private.waiting, pg_class where relname = 'waiting') as waiting`,
  );
  assert.deepEqual(state, {
    organizations: ["stays"],
    members: ["added@example.com member t", "owner@example.com owner"],
    boards: [true],
    cards: ["2200 1100 0 0"],
    profiles: 3,
    settings: 0,
    policies: [],
    waiting: "2 0 {security_invoker=true}",
  });
});

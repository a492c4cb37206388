import assert from "node:assert/strict";
import { team } from "../support/mod.ts";
import { scratch } from "../support/schema-changes.ts";

const KEY = "id uuid primary key default gen_random_uuid()";
const TENANT = "organization_id uuid not null";

Deno.test("one line makes a table safe, whatever was granted on it before", async () => {
  const [ours, theirs] = [await team(), await team()];
  await scratch(async (run, as) => {
    await run(`
      create table "Odd Notes" (id serial primary key, ${TENANT} references organizations, "the text" text, created_by uuid);
      grant all on "Odd Notes" to anon, authenticated;
      grant update (organization_id) on "Odd Notes" to public;
      select private.protect_tenant_table('"Odd Notes"')`);
    const insert =
      `insert into "Odd Notes" (organization_id, "the text") values ('${ours.org}', 'Ours') returning created_by`;
    assert.deepEqual(await as(ours.member, insert), [{ created_by: ours.member.id }]);
    assert.equal((await as(ours.member, `update "Odd Notes" set "the text" = 'Edited' returning id`)).length, 1);

    assert.equal(await as(theirs.owner, insert), "42501");
    for (
      const attempt of [`table "Odd Notes"`, `update "Odd Notes" set "the text" = 'Theirs'`, `delete from "Odd Notes"`]
    ) {
      assert.deepEqual(await as(theirs.owner, attempt), []);
    }
    for (
      const attempt of [
        `update "Odd Notes" set organization_id = '${theirs.org}'`,
        `truncate "Odd Notes"`,
        `delete from "Odd Notes"`,
      ]
    ) {
      assert.equal(await as(ours.member, attempt), "42501", attempt);
    }
    assert.deepEqual(
      [...await run(`select has_any_column_privilege('anon', '"Odd Notes"', 'select, update') as anon`)],
      [{ anon: false }],
    );

    const [{ position }] = await run(`select max(position) as position from private.tenant_tables`);
    const [{ page }] = await as(
      ours.owner,
      `select export_organization('${ours.org}', '{"position": ${position}}') as page`,
    );
    assert.equal(JSON.parse(page.lines).row["the text"], "Edited");

    assert.deepEqual(await as(ours.owner, `delete from organizations where id = '${ours.org}'`), []);
    assert.equal((await run(`table "Odd Notes"`)).length, 0);
  });
});

Deno.test("a second call changes nothing, and one with other permissions replaces the first", async () => {
  const { org, admin, member } = await team();
  await scratch(async (run, as) => {
    const shape = async () => [
      ...await run(`
        select indexdef from pg_indexes where tablename = 'memos'
        union all select pg_get_constraintdef(oid) from pg_constraint where conrelid = 'memos'::regclass
        union all select pg_get_triggerdef(oid) from pg_trigger where tgrelid = 'memos'::regclass and not tgisinternal
        union all select concat(policyname, qual, with_check) from pg_policies where tablename = 'memos'
        union all select concat(attname, attacl) from pg_attribute where attrelid = 'memos'::regclass order by 1`),
    ];
    await run(`create table memos (${KEY}, ${TENANT}, body text); select private.protect_tenant_table('memos')`);
    const first = await shape();
    assert.ok(first.some(({ indexdef }) => /UNIQUE INDEX .*\(organization_id, id\)/.test(indexdef)));
    await run(`select private.protect_tenant_table('memos')`);
    assert.deepEqual(await shape(), first);

    await run(`select private.protect_tenant_table('memos', insert_with => 'members.manage', delete_with => null)`);
    const insert = `insert into memos (organization_id) values ('${org}')`;
    assert.deepEqual([await as(member, insert), await as(admin, insert)], ["42501", []]);
    assert.equal(await as(admin, "delete from memos"), "42501");
  });
});

Deno.test("a table that cannot be made safe is refused with the reason", async () => {
  for (
    const [definition, reason, options = ""] of [
      [`table t (${KEY})`, /no organization_id/],
      [`table t (${KEY}, organization_id uuid)`, /nullable/],
      [`table t (${KEY}, organization_id text not null)`, /not a uuid/],
      [`table t (${TENANT})`, /no primary key/],
      [
        `table t (${KEY}, ${TENANT}, parent_id uuid references parents)`,
        /t_parent_id_fkey can point .* public.parents/,
      ],
      [`table t (${KEY}, ${TENANT}, parent_id uuid references t)`, /t_parent_id_fkey/],
      [`table t (${KEY}, ${TENANT}, partner_id uuid references organizations)`, /t_partner_id_fkey/],
      [
        `table t (${KEY}, ${TENANT}, a uuid, foreign key (a, organization_id) references parents (organization_id, id))`,
        /can point/,
      ],
      [`table t (${KEY}, ${TENANT}); create policy anyone on t using (true)`, /policy anyone would widen/],
      [`table t (${TENANT} primary key) partition by hash (organization_id)`, /not a plain table/],
      [`view t as table parents`, /not a plain table/],
      [`table t (${KEY}, ${TENANT})`, /no permission 'notes.raed'/, `, select_with => 'notes.raed'`],
      [`table t (${KEY}, ${TENANT})`, /no column colour/, `, read_only_columns => '{colour}'`],
      [`table t (${KEY}, ${TENANT})`, /created_by/, `, delete_own_with => 'content.write'`],
    ]
  ) {
    await scratch(async (run) => {
      await run(`create table parents (${KEY}, ${TENANT}); select private.protect_tenant_table('parents')`);
      await run(`create ${definition}`);
      await assert.rejects(run(`select private.protect_tenant_table('t'${options})`), reason);
    });
  }
});

Deno.test("a new role is rows, and needs no new policy", async () => {
  const { org, owner, member } = await team();
  await scratch(async (run, as) => {
    await run(`
      create table notes (${KEY}, ${TENANT}, title text); select private.protect_tenant_table('notes');
      insert into private.roles values ('viewer', 50);
      insert into private.role_permissions values ('organization.read', 'viewer'), ('content.read', 'viewer')`);
    const insert = `insert into notes (organization_id, title) values ('${org}', 'Theirs')`;
    assert.deepEqual(await as(member, insert), []);
    await as(owner, `select invite_member('${org}', '${member.id}', 'viewer')`);

    assert.deepEqual(await as(member, "select title from notes"), [{ title: "Theirs" }]);
    for (const write of [insert, "update notes set title = 'Edited'", "delete from notes"]) {
      assert.equal(await as(member, write), "42501", write);
    }
  });
});

Deno.test("an invitation dies when the matrix takes its sender's right away", async () => {
  const { org, admin, nonMember } = await team();
  await scratch(async (run, as) => {
    const [{ token }] = await as(
      admin,
      `select create_invitation('${org}', '${nonMember.email}') ->> 'token' as token`,
    );
    await run(`select private.define_permission('members.manage', 'Owners only', '{owner}')`);
    assert.equal(await as(nonMember, `select accept_invitation('${token}')`), "PT410");
  });
});

Deno.test("without members.add, people join only by accepting, and roles still change", async () => {
  const { org, owner, member, nonMember } = await team();
  await scratch(async (run, as) => {
    await run(`delete from private.role_permissions where permission = 'members.add'`);
    assert.equal(await as(owner, `select invite_member('${org}', '${nonMember.id}')`), "42501");
    assert.deepEqual(await as(owner, `select role from invite_member('${org}', '${member.id}', 'admin')`), [{
      role: "admin",
    }]);
    const [{ token }] = await as(
      owner,
      `select create_invitation('${org}', '${nonMember.email}') ->> 'token' as token`,
    );
    assert.deepEqual(await as(nonMember, `select role from accept_invitation('${token}')`), [{ role: "member" }]);
  });
});

// updated_at, refresh_tenant_table, audit_table and queue_email, on tables that were protected before the upgrade too.
import assert from "node:assert/strict";
import { startStack } from "../../scripts/stack/stack.ts";
import { backend, eventually, ok, refused } from "../support/backend.ts";
import { BEFORE_UPGRADE, projectWith } from "../support/project.ts";

const COLUMNS = `id uuid primary key default gen_random_uuid(), organization_id uuid not null, title text,
  created_by uuid references public.profiles on delete set null, updated_at timestamptz not null default '2001-01-01Z'`;
const LONG_AGO = "2001-01-01T00:00:00+00:00";

const EARLIER_TABLES = `
  create table public.deals (${COLUMNS}, source text, score int, loud text generated always as (upper(title)) stored);
  select private.protect_tenant_table('public.deals', update_with => 'members.manage', delete_with => null,
    delete_own_with => 'content.write', read_only_columns => '{score}', insert_only_columns => '{source}');

  create table public.pages (${COLUMNS}, views int);
  select private.protect_tenant_table('public.pages');
  create function private.stamp_page() returns trigger language plpgsql as $$
  begin
    if new.title is distinct from old.title then NEW.updated_at = '2002-02-02Z'; end if;
    return new;
  end $$;
  create trigger stamp before update on public.pages for each row execute function private.stamp_page();

  insert into auth.users (id, email) values (gen_random_uuid(), 'early@example.com');
  insert into public.organizations (name, created_by) select 'Early', id from public.profiles;
  insert into public.deals (organization_id, title) select id, 'Early' from public.organizations;`;

Deno.test("extension points", async (t) => {
  await using project = await projectWith({ [BEFORE_UPGRADE]: EARLIER_TABLES });
  await using stack = await startStack(project);
  await using api = backend(stack.info);
  const run = (script) => api.sql.unsafe(script);
  const { org, owner, admin, member } = await api.team();
  const add = async (as, table, fields) =>
    ok(await as.from(table).insert({ organization_id: org, ...fields }).select().single());
  const change = (as, table, { id }, fields) => as.from(table).update(fields).eq("id", id).select().single();
  const entries = async (subject) =>
    await api.sql`
      select action, target_id, changes from audit_log where action like ${subject + ".%"} order by created_at`
      .values().then((rows) => [...rows]);

  await t.step("the upgrade changes no row, and updated_at then advances when a row changes", async () => {
    assert.deepEqual(ok(await api.service.from("deals").select("updated_at")), [{ updated_at: LONG_AGO }]);
    const deal = await add(member, "deals", { title: "Anvils" });
    assert.equal(ok(await change(admin, "deals", deal, { title: "Anvils" })).updated_at, LONG_AGO);
    assert.ok(ok(await change(admin, "deals", deal, { title: "Rockets" })).updated_at > "2026");
    refused(await change(admin, "deals", deal, { updated_at: LONG_AGO }), 403);
    const imported = ok(await change(api.service, "deals", deal, { title: "Imported", updated_at: LONG_AGO }));
    assert.equal(imported.updated_at, LONG_AGO);
  });

  await t.step("a table's own trigger for updated_at decides alone", async () => {
    const page = await add(member, "pages", { title: "Home" });
    assert.equal(ok(await change(member, "pages", page, { views: 1 })).updated_at, LONG_AGO);
    assert.match(ok(await change(member, "pages", page, { title: "Start" })).updated_at, /^2002/);
  });

  await t.step("updated_at can be added later, and dropped again", async () => {
    await run(`
      create table memos (id serial primary key, organization_id uuid not null, n int);
      select private.protect_tenant_table('memos');
      insert into memos (organization_id) values ('${org}');
      alter table memos add updated_at timestamp;
      select private.refresh_tenant_table('memos')`);
    assert.ok((await run("update memos set n = 1 returning updated_at"))[0].updated_at);
    await run("alter table memos drop updated_at; update memos set n = 2");
  });

  await t.step("refresh_tenant_table opens the named columns and nothing else", async () => {
    await run(`
      alter table deals add stage text, add origin text, add secret text, add position serial;
      select private.refresh_tenant_table('deals', '{stage}', insert_only_columns => '{origin}');
      select private.refresh_tenant_table('deals', '{stage}')`);
    const deal = await eventually(() => add(member, "deals", { stage: "open", origin: "web" }), 10_000);
    ok(await change(admin, "deals", deal, { stage: "won" }));
    refused(await change(member, "deals", deal, { stage: "lost" }), 403);
    refused(await owner.from("deals").delete().eq("id", deal.id), 403, "forbidden");
    for (const column of ["score", "source", "origin", "secret"]) {
      refused(await change(admin, "deals", deal, { [column]: "1" }), 403);
    }
    for (const column of ["score", "secret"]) {
      refused(await admin.from("deals").insert({ organization_id: org, [column]: "1" }), 403);
    }
  });

  await t.step("refresh_tenant_table refuses with the reason", async () => {
    for (
      const [before, args, reason] of [
        ["", "'deals', '{source}'", /source is insert-only/],
        ["", "'deals', '{colour}'", /no column colour/],
        ...["id", "organization_id", "created_by", "updated_at", "loud"]
          .map((column) => ["", `'deals', '{${column}}'`, /not for users to write/]),
        ["", "'audit_log', '{action}'", /closed to such writes/],
        ["", "'plans'", /not protected yet/],
        ["alter table deals add page_id uuid references pages;", "'deals'", /can point at another organization/],
      ]
    ) await assert.rejects(run(`${before} select private.refresh_tenant_table(${args})`), reason);
  });

  await t.step("a command that is closed stays closed for a new column", async () => {
    await run(`
      create table votes (${COLUMNS});
      select private.protect_tenant_table('votes', update_with => null, delete_with => null, delete_own_with => 'content.write');
      alter table votes add weight int;
      select private.refresh_tenant_table('votes', '{weight}')`);
    const vote = await eventually(() => add(member, "votes", { weight: 1 }), 10_000);
    const [{ updatable }] = await run(
      "select has_any_column_privilege('authenticated', 'votes', 'update') as updatable",
    );
    assert.equal(updatable, false);
    assert.match(
      refused(await owner.from("votes").delete().eq("id", vote.id), 403, "forbidden").message,
      /who created/,
    );
    ok(await member.from("votes").delete().eq("id", vote.id));
  });

  await t.step("audit_table names a row whose key is no UUID, and never starts to log an excluded column", async () => {
    await run(`
      create table rates (organization_id uuid, code text, year int, value int, pin text, primary key (organization_id, code, year));
      select private.protect_tenant_table('rates');
      select private.audit_table('rates', 'rate', array['pin']);
      select private.audit_table('rates', 'rate');
      insert into rates values ('${org}', 'vat', 2026, 19, '1234');
      update rates set pin = '4321';
      update rates set value = 20;
      alter table rates rename pin to passcode;
      delete from rates`);
    const key = { code: "vat", year: 2026 };
    assert.deepEqual(await entries("rate"), [
      ["rate.created", null, { before: null, after: { ...key, value: 19 } }],
      ["rate.updated", null, { before: { ...key, value: 19 }, after: { ...key, value: 20 } }],
      ["rate.deleted", null, { before: key, after: null }],
    ]);
  });

  await t.step("audit_table refuses with the reason", async () => {
    for (
      const [args, reason] of [
        ["'audit_log', 'entry'", /is the audit log/],
        ["'deals', 'Deal.x'", /lowercase name/],
        ["'deals', 'member'", /is taken/],
        ["'plans', 'plan'", /organization_id/],
        ["'deals', 'deal', '{secrte}'", /no column secrte/],
      ]
    ) await assert.rejects(run(`select private.audit_table(${args})`), reason);
  });

  await t.step("audit_table does not repeat an action that the table logs already", async () => {
    await run(`
      create trigger _500_audit_delete after delete on pages for each row execute function private.audit_row('page.deleted', 'id');
      select private.audit_table('pages', 'page')`);
    ok(await owner.from("pages").delete().eq("id", (await add(member, "pages")).id));
    assert.deepEqual((await entries("page")).map(([action]) => action), ["page.created", "page.deleted"]);
  });

  await t.step("deleting an author is no edit", async () => {
    await run("select private.audit_table('deals', 'deal')");
    const author = await api.join(org, "member");
    const { id } = await add(author, "deals");
    await api.deleteUser(author);
    const deal = ok(await owner.from("deals").select("created_by, updated_at").eq("id", id).single());
    assert.deepEqual(deal, { created_by: null, updated_at: LONG_AGO });
    assert.deepEqual((await entries("deal")).map(([action, target]) => [action, target]), [["deal.created", id]]);
  });

  await t.step("queue_email writes only to members, and once", async () => {
    const queue = async (recipient, template = "news", data = "{}") =>
      (await api.sql`select private.queue_email(${org}, ${recipient}, ${template}, ${data}::text::jsonb) as queued`)[0]
        .queued;
    const nonMember = await api.user();
    assert.deepEqual(
      [await queue(member.id), await queue(member.id), await queue(nonMember.id), await queue(null)],
      [true, false, false, false],
    );
    await assert.rejects(queue(member.id, "news", "[]"), /JSON object/);
    await assert.rejects(queue(member.id, "invitation"), /is taken/);

    ok(await owner.delete(`/organizations/${org}/members/${member.id}`), 204);
    assert.equal((await run("select from private.mail_outbox where template = 'news'")).count, 0);
    await queue(admin.id);
  });

  await t.step("the organization goes with its audited rows and queued email", async () => {
    ok(await owner.from("organizations").delete().eq("id", org));
    assert.deepEqual([await entries("deal"), (await run("select from private.mail_outbox")).count], [[], 0]);
  });
});

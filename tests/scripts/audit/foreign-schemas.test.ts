import assert from "node:assert/strict";
import { hasStatements } from "../../../scripts/audit/sql-text.ts";
import { startDatabase } from "../../../scripts/stack/database.ts";
import { applyFixes, assertIncludes, labels, leaks, schema, SOUND, untried, withChanges } from "./support.ts";

/** These schemas leave their row estimates open, as every schema does that has not heard of the leak. */
const faults = (findings) => labels(findings).filter((label) => label !== "row-estimate-leak database");

const guarded = (table, condition) => `
  alter table ${table} enable row level security, force row level security;
  grant select, insert, delete on ${table} to authenticated;
  create policy own on ${table} to authenticated using (${condition});`;
const IN_WORKSPACE = `"workspaceId" in (select hidden.workspaces('viewer'))`;

/** No guess satisfies this check: the value must be the digest of another column. */
const SEALED = `
  create table "App".sealed (
    "workspaceId" bigint not null references "App"."Workspace", body text not null,
    seal text not null check (seal = md5(body || "workspaceId")), primary key ("workspaceId", body)
  ); ${guarded('"App".sealed', IN_WORKSPACE)}`;
const A_SEALED_ROW = `
  insert into "App".currency values ('EUR');
  insert into "App"."Workspace" (slug, currency) values ('acme', 'EUR');
  insert into "App".sealed select id, 'x', md5('x' || id) from "App"."Workspace";`;

Deno.test("the audit on schemas that are not ours", async (t) => {
  await using database = await startDatabase({ migrate: false });
  const onSound = (changes, story) => withChanges(database.dbUrl, SOUND, schema("sound") + changes, story);
  const auditSound = (changes = "") => onSound(changes, (audit) => audit());
  const onTextbook = (story) => withChanges(database.dbUrl, {}, schema("textbook"), story);

  await t.step("a sound and empty schema has no finding, and all of it is tried", async () => {
    const result = await auditSound();
    assert.deepEqual(faults(result.findings), []);
    assert.deepEqual(untried(result), []);
  });

  await t.step("with its helper broken, each of its tables is seen to leak, and the fixes close them", () =>
    onSound(
      `create or replace function hidden.workspaces(at_least "App"."Rank") returns setof bigint
       language sql stable security definer set search_path = '' as 'select id from "App"."Workspace"'`,
      async (audit, sql) => {
        const { findings } = await audit();
        const written = ['"Order Line"', '"Seat"', "event", "event_2021", '"order"', "settings", "themes"];
        assertIncludes(findings, [
          ...written.flatMap((name) => ["read", "insert", "update", "delete"].map((a) => `leak-${a} "App".${name}`)),
          ...["memo", "totals", '"Person"', '"Workspace"'].map((name) => `leak-read "App".${name}`),
          'leak-update "App".memo',
          'leak-function "App".notes_of(bigint)',
        ]);
        assert.deepEqual(labels(await applyFixes(audit, sql, findings)), []);
      },
    ));

  await t.step("a row that cannot be made is reported as not tried, with the cause", async () => {
    const result = await auditSound(SEALED);
    assert.deepEqual(faults(result.findings), []);
    assert.equal(result.trials.find((probe) => probe.object === '"App".sealed').status, "not-tried");
    assert.match(untried(result).join(), /read, delete: .*violates check constraint "sealed_check"/);
  });

  await t.step("an existing row is aimed at instead, where there is one", async () => {
    assert.deepEqual(untried(await auditSound(SEALED + A_SEALED_ROW)), []);
    const { findings } = await auditSound(
      `${SEALED + A_SEALED_ROW} alter policy own on "App".sealed using (body = 'x')`,
    );
    assert.deepEqual(leaks(findings), ["delete", "insert", "read"].map((action) => `leak-${action} "App".sealed`));
  });

  await t.step("rights across tenants that users cannot give themselves raise no alarm", async () => {
    const own = (table) =>
      `alter table "App".${table} enable row level security, force row level security;
      grant select on "App".${table} to authenticated;
      create policy own on "App".${table} for select to authenticated using (user_id = (select auth.uid()));`;
    const result = await auditSound(`
      create table "App".chosen (user_id uuid primary key references auth.users); ${own("chosen")}
      create table "App".user_roles (user_id uuid not null references auth.users, role "App"."Rank" not null);
      ${own("user_roles")}
      create policy helpdesk on "App".settings for select to authenticated
        using (exists (select from "App".chosen) or exists (select from "App".user_roles where role = 'boss'))`);
    assert.deepEqual([faults(result.findings), untried(result)], [[], []]);
  });

  await t.step("a volatile function over a definer is named, and not called unasked", async () => {
    const result = await auditSound(`create function "App".touch() returns bigint language sql
      as 'select min(id) from hidden.workspaces(''viewer'') id'; revoke all on function "App".touch from public;
      grant execute on function "App".touch to authenticated`);
    assert.deepEqual([faults(result.findings), result.functionsNotCalled], [[], ['"App".touch()']]);
  });

  await t.step("a constraint's error does not pass for a refusal", async () => {
    const { findings } = await auditSound(`${SEALED} alter policy own on "App".sealed with check (body <> '')`);
    assert.deepEqual(leaks(findings), ['leak-insert "App".sealed']);
    assert.match(findings[0].risk, /only sealed_check stopped that one row/);
  });

  await t.step("nor does the error of a trigger that refuses everyone", async () => {
    const result = await auditSound(`
      create function hidden.never() returns trigger language plpgsql as $$ begin raise 'closed today'; end $$;
      create trigger never before delete on "App".settings for each row execute function hidden.never();
      create policy loose on "App".settings for delete to authenticated using ("workspaceId" > 0)`);
    assert.deepEqual(untried(result).filter((line) => line.includes("settings")), [
      '"App".settings: delete: closed today',
    ]);
  });

  await t.step("a policy that recurses leaves its tables not tried", async () => {
    const result = await auditSound(`create policy loop on "App".settings for select to authenticated
      using (exists (select from "App".settings))`);
    assert.match(untried(result).join(), /"App".settings: .*infinite recursion/);
  });

  await t.step("nothing is taken as held when a member cannot even read their own tenant", async () => {
    const result = await auditSound(`create or replace function hidden.workspaces(at_least "App"."Rank")
      returns setof bigint language sql stable set search_path = '' as 'select 1::bigint where false'`);
    assert.match(result.blocked, /cannot read their own tenant/);
    assert.deepEqual(result.trials.filter((probe) => probe.status === "held"), []);
  });

  await t.step("existing users are borrowed when no new one can sign up", async () => {
    const result = await auditSound(`
      insert into auth.users (id, raw_user_meta_data)
      select gen_random_uuid(), jsonb_build_object('handle', 'user' || n) from generate_series(1, 3) n;
      create function hidden.never() returns trigger language plpgsql as $$ begin raise 'by invitation only'; end $$;
      create trigger never before insert on auth.users for each row execute function hidden.never();
      alter policy reads on "App".settings using ("workspaceId" > 0)`);
    assert.deepEqual(leaks(result.findings), ['leak-read "App".settings', 'leak-read "App".themes']);
  });

  await t.step("a second sound schema has no finding either, until its helper is broken", () => {
    const options = { schemas: ["public"] };
    return withChanges(database.dbUrl, options, schema("accounts"), async (audit, sql) => {
      const result = await audit();
      assert.deepEqual([faults(result.findings), untried(result)], [[], []]);
      await sql`create or replace function core.mine() returns uuid[] language sql stable security definer
        set search_path = '' return array(select id from public.accounts)`;
      const { trials } = await audit();
      const leaking = trials.filter((probe) => probe.status === "leaked").map((probe) => probe.object);
      assert.deepEqual(
        leaking,
        ["accounts", "assignments", "hits", "projects", "quotas"].map((name) => `public.${name}`),
      );
    });
  });

  await t.step("a role that RLS binds tries nothing, and says so", async () => {
    const result = await auditSound(`create role reader; grant reader to current_user; set local role reader`);
    assert.match(result.blocked, /lacks BYPASSRLS/);
  });

  await t.step("the profile may be the membership, with a text key and no table of tenants", async () => {
    const options = { tenantColumn: "tenant", membersTable: "staff" };
    const setUp = `
      create table staff (id uuid primary key references auth.users, tenant text, name text);
      create function welcome() returns trigger language plpgsql security definer set search_path = ''
        as $$ begin insert into public.staff (id) values (new.id); return null; end $$;
      create trigger welcome after insert on auth.users for each row execute function welcome();
      create table files (tenant text not null, name text not null, owner_id uuid references staff);
      ${guarded("files", "tenant = (select tenant from staff where id = (select auth.uid()))")}
      ${guarded("staff", "id = (select auth.uid())")}
      revoke insert, delete on staff from authenticated;
      grant update on staff to authenticated`;
    const result = await withChanges(database.dbUrl, options, setUp, (audit) => audit());
    assert.deepEqual([leaks(result.findings), untried(result)], [
      ["leak-move public.staff", "leak-read public.files"],
      [],
    ]);
  });

  await t.step("with no foreign keys and outside sign-in, tables are told by their names", async () => {
    const options = { schemas: ["public"], tenantColumn: "org_id", membersTable: "memberships" };
    const caller = "user_id = (select auth.jwt() ->> 'sub')";
    const setUp = `
      create table orgs (id serial primary key, name text not null);
      create table memberships (org_id integer not null, user_id text not null, role text not null);
      ${guarded("orgs", "exists (select from memberships)")}
      ${guarded("memberships", caller)}
      revoke insert, delete on orgs, memberships from authenticated`;
    const result = await withChanges(database.dbUrl, options, setUp, (audit) => audit());
    assert.deepEqual([leaks(result.findings), untried(result)], [["leak-read public.orgs"], []]);
  });

  await t.step("the textbook schema leaks exactly where it was written to", () =>
    onTextbook(async (audit) => {
      const result = await audit();
      assert.deepEqual(untried(result), []);
      assert.deepEqual(leaks(result.findings), [
        "leak-delete public.api_keys",
        "leak-delete public.cards",
        "leak-insert public.api_keys",
        "leak-insert public.cards",
        "leak-insert public.team_members",
        "leak-move public.api_keys",
        "leak-move public.cards",
        "leak-read public.api_keys",
        "leak-read public.boards",
        "leak-read public.card_counts",
        "leak-read public.cards",
        "leak-read public.profiles",
        "leak-read public.teams",
        "leak-update public.api_keys",
      ]);
    }));

  await t.step(
    "where one policy gives several findings, each fix clears its own unaided",
    () =>
      onTextbook(async (audit, sql) => {
        const overlapping = (await audit()).findings.filter(({ check, mend }) =>
          /^(leak|policy)-/.test(check) && hasStatements(mend)
        );
        const oneOfEach = new Map(overlapping.map((finding) => [finding.check, finding]));
        for (const finding of oneOfEach.values()) {
          await sql.unsafe(`savepoint fix; ${finding.mend}`);
          const left = (await audit()).findings.filter(({ cause }) => cause === finding.cause);
          assert.ok(!labels(left).includes(labels([finding])[0]), finding.mend);
          await sql.unsafe("rollback to savepoint fix");
        }
      }),
  );

  await t.step(
    "all the fixes together leave it clean, and its members still at work",
    () =>
      onTextbook(async (audit, sql) => {
        assert.deepEqual(labels(await applyFixes(audit, sql, (await audit()).findings, 3)), []);
        assert.equal((await audit()).blocked, undefined);
      }),
  );
});

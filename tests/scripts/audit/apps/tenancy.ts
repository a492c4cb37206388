import assert from "node:assert/strict";
import { assertIncludes, findingOf, leaks, statusOf, untried } from "../support.ts";
import { assertExplained, CLINICS, definer, PROFILES, readable, table } from "./parts.ts";

const design = ({ tenancy }) => [tenancy.model, tenancy.membersTable, tenancy.tenantColumn, tenancy.confidence];
const SHOPS = table("shops", "id bigint generated always as identity primary key, name text");
const DIARIES = `${table("diaries", "id serial primary key, user_id uuid not null references auth.users, body text")}
  ${readable("diaries", "user_id = auth.uid()")}`;

export const TENANCY = [
  [
    "a table of members is found by the policies that consult it, not by a profile's pointer",
    CLINICS + PROFILES,
    async (audit) => {
      const result = await audit();
      assert.deepEqual(design(result), ["members", "public.clinic_staff", "clinic_id", "high"]);
      assert.deepEqual([leaks(result.findings), untried(result), statusOf(result, "public.charts")], [[], [], "held"]);
    },
  ],
  [
    "invitations are not taken for members, and with no policy to go by the audit is less sure",
    `create table teams (id uuid primary key);
    create table team_member_invites (team_id uuid references teams, user_id uuid references auth.users, role text,
      primary key (team_id, user_id));
    create table roster (team_id uuid references teams, user_id uuid references auth.users, unique (team_id, user_id));`,
    async (audit) => assert.deepEqual(design(await audit()), ["members", "public.roster", "team_id", "medium"]),
  ],
  [
    "the outer tenant is chosen over a project with members of its own",
    `${CLINICS} ${table("wards", "id uuid primary key, clinic_id uuid not null references clinics")}
    ${
      table(
        "ward_members",
        "ward_id uuid references wards, user_id uuid references auth.users, primary key (ward_id, user_id)",
      )
    }
    ${readable("wards", "id in (select ward_id from ward_members where user_id = auth.uid())")}
    alter table clinics rename to practices; alter table clinic_staff rename clinic_id to practice_id;
    create or replace function internal.works_at(clinic uuid, as_role text default null) returns boolean language sql
      security definer as 'select exists (select from public.clinic_staff where practice_id = clinic and user_id = auth.uid())';`,
    async (audit) => assert.equal((await audit()).tenancy.tenantTable, "public.practices"),
  ],
  [
    "the tenant may be a column of the profile",
    `${SHOPS} ${table("profiles", "id uuid primary key references auth.users, shop_id bigint references shops")}
    ${table("sales", "shop_id bigint not null references shops, total integer")} ${
      table("refunds", "shop_id bigint references shops")
    }
    ${readable("profiles", "id = auth.uid()")} ${readable("refunds", "shop_id is not null")}
    ${readable("sales", "shop_id = (select shop_id from profiles where id = auth.uid())")}`,
    async (audit) => {
      const result = await audit();
      assert.deepEqual(design(result), ["profile", "public.profiles", "shop_id", "high"]);
      assert.deepEqual([leaks(result.findings), statusOf(result, "public.sales")], [
        ["leak-read public.refunds"],
        "held",
      ]);
    },
  ],
  [
    "or a claim, read through a helper and compared as a number",
    `${SHOPS} create function my_shop() returns bigint language sql stable return (auth.jwt() #> '{app_metadata,shop}')::bigint;
    ${table("sales", "shop_id bigint not null references shops")} ${readable("sales", "shop_id = my_shop()")}
    ${table("refunds", "shop_id bigint not null references shops")} ${readable("refunds", "my_shop() is not null")}`,
    async (audit) => {
      const result = await audit();
      assert.deepEqual(design(result), ["claim", undefined, "shop_id", "high"]);
      assert.deepEqual([leaks(result.findings), statusOf(result, "public.sales")], [
        ["leak-read public.refunds"],
        "held",
      ]);
    },
  ],
  [
    "or each user may be their own, and then a purchase is no membership",
    `${DIARIES} create table plans (id text primary key);
    ${
      table(
        "purchases",
        "user_id uuid references auth.users, plan_id text references plans, primary key (user_id, plan_id)",
      )
    }
    ${table("pages", "diary_id integer not null references diaries, body text")} ${readable("pages", "true")}
    create policy edits on diaries for update to authenticated using (user_id = auth.uid()) with check (true);
    revoke insert, update, delete on plans from anon, authenticated;`,
    async (audit) => {
      const result = await audit();
      assert.deepEqual(design(result), ["user", undefined, undefined, "high"]);
      assert.deepEqual(leaks(result.findings), ["leak-move public.diaries", "leak-read public.pages"]);
    },
  ],
  ["flags overrule what would be inferred, and say so when nothing fits", CLINICS + DIARIES, async (audit) => {
    const result = await audit({ model: "user" });
    assert.deepEqual([design(result), statusOf(result, "public.diaries")], [
      ["user", undefined, undefined, "given"],
      "held",
    ]);
    await assert.rejects(
      audit({ model: "profile" }),
      /nothing here fits --tenancy profile.*--members-table public.clinic_staff/,
    );
    await assert.rejects(audit({ tenantColumn: "team_id" }), /nothing ties users to a column team_id/);
    await assert.rejects(audit({ membersTable: "clinic_staff", tenantColumn: "x" }), /clinic_staff has no column x/);
  }],
  ["an app with no tenants is told so", table("prices", "name text") + readable("prices", "true"), async (audit) => {
    const { tenancy, blocked } = await audit();
    assert.equal(tenancy.model, "none");
    assert.match(blocked, /has no tenants/);
  }],
  [
    "an app outside public is found there, and trying nothing is never a pass",
    `${CLINICS} alter table clinics set schema internal; alter table charts set schema internal;
    revoke all on clinic_staff from anon, authenticated;`,
    async (audit, sql) => {
      assert.equal(statusOf(await audit(), "internal.charts"), "held");
      assert.match((await audit({ schemas: ["public"] })).blocked, /nothing that belongs to a tenant could be tried/);
      await sql.unsafe(definer("all_charts() returns setof text", "select body from internal.charts"));
      assert.deepEqual(leaks((await audit({ schemas: ["public"] })).findings), ["leak-function public.all_charts()"]);
    },
  ],
  [
    "a tenant column of any name is known by its policy, and a table with no known owner is never held",
    `${CLINICS} ${table("memos", "filed_under uuid not null")} ${readable("memos", "true")}
    create policy adds on memos for insert to authenticated with check (internal.works_at(filed_under));
    ${table("scans", "site uuid not null")} ${readable("scans", "true")}`,
    async (audit) => {
      const result = await audit();
      assertIncludes(result.findings, ["leak-read public.memos", "shared-table-suspect public.scans"]);
      assert.equal(statusOf(result, "public.scans"), "shared");
    },
  ],
  [
    "a link whose policy checks only one end can be tied to another tenant's row",
    `${CLINICS} ${table("tags", "id uuid primary key, clinic_id uuid not null references clinics")}
    ${readable("tags", "internal.works_at(clinic_id)")}
    ${table("chart_tags", "chart_id uuid not null references charts, tag_id uuid not null references tags")}
    create policy own on chart_tags to authenticated using (tag_id in (select id from tags));`,
    async (audit) => {
      const found = (await audit()).findings.filter(({ check }) => check.startsWith("leak-"));
      assert.deepEqual(found.map(({ check, severity }) => [check, severity]), [["leak-insert", "medium"]]);
    },
  ],
  [
    "tenants whose members are kept in a list are still tried, with low confidence",
    `${table("teams", "id uuid primary key, member_ids uuid[]")} ${readable("teams", "auth.uid() = any (member_ids)")}
    ${table("plans", "team_id uuid not null references teams")} ${
      readable("plans", "team_id in (select id from teams)")
    }
    ${table("files", "team_id uuid not null references teams")} ${readable("files", "true")}`,
    async (audit) => {
      const result = await audit();
      assert.deepEqual([design(result), statusOf(result, "public.plans")], [
        ["members", undefined, "team_id", "low"],
        "held",
      ]);
      assertExplained(findingOf(result, "leak-read public.files"), /Nothing that the audit can rely on/);
    },
  ],
];

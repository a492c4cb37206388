import assert from "node:assert/strict";
import { findingOf, labels, leaks, statusOf, untried } from "../support.ts";
import { CLINICS, definer, readable, table, VERIFY } from "./parts.ts";

const onCharts = (condition) => `${CLINICS} alter policy staff_read on charts using (${condition});`;
const platformRoles = ({ findings }) => labels(findings.filter(({ check }) => check === "platform-role"));

async function assertHeld(audit, options) {
  const result = await audit(options);
  assert.deepEqual([leaks(result.findings), untried(result), statusOf(result, "public.charts")], [[], [], "held"]);
  return result;
}

export const TOKENS = [
  ...Object.entries({
    "an expiry and a second factor": `internal.works_at(clinic_id) and auth.jwt() ->> 'aal' = 'aal2'
      and (auth.jwt() -> 'exp')::bigint > extract(epoch from now())`,
    "a list of tenants": "auth.jwt() -> 'app_metadata' -> 'sites' ? clinic_id::text",
    "a map of tenants to roles": "auth.jwt() -> 'grants' ->> clinic_id::text = 'manager'",
    "a setting of the server's": "clinic_id = current_setting('app.site')::uuid",
    "a permission": "internal.works_at(clinic_id) and auth.jwt() -> 'scopes' ? 'charts.read'",
  }).map((
    [what, condition],
  ) => [`members get in where a policy asks for ${what}`, onCharts(condition), (audit) => assertHeld(audit)]),
  [
    "a tenant's role in the token opens other tenants if the policy asks for no more",
    `${CLINICS} ${readable("charts", "auth.jwt() ->> 'job_role' = 'manager'")}`,
    async (audit) => assert.match(findingOf(await audit(), "leak-read public.charts").reproduce.actor, /\(manager\)/),
  ],
  [
    "where no member gets in, the table is not tried, until the claim is given",
    onCharts("internal.works_at(clinic_id) and md5(auth.jwt() ->> 'seat') = md5(clinic_id::text)"),
    async (audit) => {
      assert.match(untried(await audit()).join(), /public.charts: no probe member can read their own rows/);
      await assertHeld(audit, { claims: { seat: "{tenant}" } });
    },
  ],
  [
    "the access token hook makes the token, and what it leaves out is not guessed",
    `${onCharts("md5(clinic_id::text) = auth.jwt() ->> 'badge' or auth.jwt() ->> 'job_role' = 'manager'")}
    ${
      definer(
        "internal.token_hook(event jsonb) returns jsonb",
        `select jsonb_set(event, '{claims}', event -> 'claims' || jsonb_build_object('job_role', 'none', 'badge',
          (select md5(clinic_id::text) from public.clinic_staff where user_id = (event ->> 'user_id')::uuid limit 1)))`,
      )
    }`,
    async (audit) => {
      assert.equal((await assertHeld(audit)).tenancy.hook, "internal.token_hook");
      assert.deepEqual(leaks((await audit({ hook: null })).findings), ["leak-read public.charts"]);
    },
  ],
  [
    "a role above all tenants is one finding, and none once it is declared",
    `${CLINICS} alter table clinic_staff drop constraint clinic_staff_role_check,
      add check (role in ('manager', 'nurse', 'superuser'));
    ${
      definer(
        "internal.is_super() returns boolean",
        "select bool_or(role = 'superuser') from public.clinic_staff where user_id = auth.uid()",
      )
    }
    ${readable("charts", "internal.is_super()")} ${readable("clinics", "internal.is_super()")}`,
    async (audit) => {
      const result = await assertHeld(audit);
      assert.deepEqual(platformRoles(result), ["platform-role role superuser"]);
      assert.match(findingOf(result, "platform-role").risk, /public.charts, public.clinics/);
      assert.deepEqual(platformRoles(await audit({ platformRoles: ["superuser"] })), []);
    },
  ],
  ["a role of any name can be declared", CLINICS + readable("charts", "internal.is_manager()"), async (audit) => {
    assert.deepEqual(leaks((await audit()).findings), ["leak-read public.charts"]);
    await assertHeld(audit, { platformRoles: ["manager"] });
  }],
  [
    "a role in a table of its own is a tenant's if some policy tests it with the tenant",
    `${CLINICS} ${
      table("user_roles", "user_id uuid not null references auth.users, role text check (role in ('auditor', 'clerk'))")
    }
    ${
      definer(
        "internal.has_role(name text) returns boolean",
        "select bool_or(role = name) from public.user_roles where user_id = auth.uid()",
      )
    }
    ${readable("charts", "internal.works_at(clinic_id) and internal.has_role('auditor')")}
    ${readable("clinics", "internal.has_role('auditor')")}`,
    async (audit) => assert.deepEqual(leaks((await audit()).findings), ["leak-read public.clinics"]),
  ],
  [
    "metadata that users write is forged, and the fix keeps them to their own tenants",
    onCharts("clinic_id = (auth.jwt() -> 'user_metadata' ->> 'site')::uuid"),
    async (audit) => {
      const result = await audit(VERIFY);
      const leak = findingOf(result, "leak-read public.charts");
      assert.equal(leak.reproduce.requests[0], 'PUT /auth/v1/user {"data":{"site":"<their tenant id>"}}');
      assert.deepEqual([leak.verified, findingOf(result, "policy-user-metadata").severity], [true, "high"]);
    },
  ],
  [
    "a header that only chooses among the caller's tenants is no finding",
    onCharts(
      "internal.works_at(clinic_id) and clinic_id::text = current_setting('request.headers')::json ->> 'x-site'",
    ),
    async (audit) => assert.doesNotMatch(labels((await assertHeld(audit)).findings).join(), /user-metadata/),
  ],
  ...Object.entries({
    "a flag": ["is_admin boolean not null default false", "is_admin"],
    "a column of any name": [
      "cargo text not null default 'aide' check (cargo in ('aide', 'chefe'))",
      "cargo = 'chefe'",
    ],
  }).map(([what, [column, test]]) => [
    `a tenant's role may be ${what}`,
    `${CLINICS} drop function internal.is_manager; alter table clinic_staff drop role, add ${column};
    create or replace function internal.works_at(clinic uuid, as_role text default null) returns boolean language sql
      security definer as 'select exists (select from public.clinic_staff where clinic_id = clinic and user_id = auth.uid())';
    ${readable("charts", `exists (select from clinic_staff where user_id = auth.uid() and ${test})`)}`,
    async (audit) => assert.deepEqual(leaks((await audit()).findings), ["leak-read public.charts"]),
  ]),
  [
    "where tenants grant permissions, the probe tenants grant those that policies ask for",
    `${CLINICS} ${table("grants", "clinic_id uuid not null references clinics, permission text not null")}
    ${readable("grants", "internal.works_at(clinic_id)")}
    create policy purge on charts for delete to authenticated using ('purge' in (select permission from grants));`,
    async (audit) => assert.deepEqual(leaks((await audit()).findings), ["leak-delete public.charts"]),
  ],
  [
    "a hook's placeholder for no tenant fails the policy's cast, which is a refusal",
    `${CLINICS} ${table("wards", "clinic_id uuid not null references clinics")}
    ${readable("wards", "clinic_id = (auth.jwt() ->> 'clinic_id')::uuid")}
    create function internal.token_hook(event jsonb) returns jsonb language sql as $$
      select jsonb_set(event, '{claims,clinic_id}', coalesce(
        (select to_jsonb(clinic_id) from public.clinic_staff where user_id = (event ->> 'user_id')::uuid limit 1), '"unset"')) $$;`,
    async (audit) => assert.equal(statusOf(await audit(), "public.wards"), "held"),
  ],
];

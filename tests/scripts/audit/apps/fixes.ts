import assert from "node:assert/strict";
import { readCatalog } from "../../../../scripts/audit/catalog.ts";
import { verifyFixes } from "../../../../scripts/audit/fixes/verify.ts";
import { runProbes } from "../../../../scripts/audit/probes/run-probes.ts";
import { inferTenancy } from "../../../../scripts/audit/tenancy/infer.ts";
import { findingOf, labels, leaks } from "../support.ts";
import { applyAll, assertExplained, CLINICS, definer, populate, reach, readable, table, VERIFY } from "./parts.ts";

const API_KEYS = `create table internal.keys (secret text primary key, clinic_id uuid not null);
  ${
  definer(
    "internal.key_opens(clinic uuid) returns boolean",
    `select exists (select from internal.keys where clinic_id = clinic
      and secret = nullif(current_setting('request.headers', true), '')::json ->> 'x-key')`,
  )
}
  alter policy managers_delete on charts to public using (internal.works_at(clinic_id, 'manager') or internal.key_opens(clinic_id));`;
const JOINABLE = "create policy joins on clinic_staff for insert to authenticated with check (user_id = auth.uid());";
const INVITATIONS = table("invitations", "clinic_id uuid not null references clinics, token text") +
  readable("invitations", "true");

export const FIXES = [
  [
    "all fixes together close the leaks, and leave roles, keys, visitors and functions as they were",
    `${CLINICS} ${API_KEYS} ${JOINABLE}
    alter table charts add is_public boolean default false;
    create policy published on charts for select using (is_public);
    create policy edits on charts for update to authenticated using (internal.is_manager());
    create table visits (chart_id uuid not null references charts); insert into visits select id from charts;
    create function salted() returns text language sql security definer as 'select gen_random_bytes(4)::text || auth.uid()';`,
    async (audit, sql) => {
      const [north, south] = await populate(sql);
      await sql`insert into internal.keys values ('sesame', ${north.id})`;
      await sql`insert into visits select id from charts`;
      await sql`insert into charts (clinic_id, is_public) values (${south.id}, true)`;
      const result = await audit();
      assert.doesNotMatch(labels(result.findings).join(), /policy-user-metadata/);
      await applyAll(sql, result);

      const withKey = { "request.headers": '{"x-key": "sesame"}' };
      const newClinic = crypto.randomUUID();
      await sql`insert into clinics values (${newClinic}, 'new')`;
      const join = (clinic) => `insert into clinic_staff values ('${clinic}', '${north.nurse}', 'manager')`;
      await sql`delete from visits where chart_id in (select id from charts where clinic_id = ${north.id})`;
      assert.deepEqual({
        managerEdits: await reach(sql, north.manager, "update charts set body = ''"),
        nurseEdits: await reach(sql, north.nurse, "update charts set body = ''"),
        nurseDeletes: await reach(sql, north.nurse, "delete from charts"),
        keyDeletes: await reach(sql, undefined, "delete from charts", withKey),
        visitorReads: await reach(sql, undefined, "select from charts"),
        ownVisits: await reach(sql, south.nurse, "select from visits"),
        otherVisits: await reach(sql, north.nurse, "select from visits"),
        calls: await reach(sql, north.nurse, "select salted()"),
        founds: await reach(sql, north.nurse, join(newClinic)),
        breaksIn: await reach(sql, north.nurse, join(south.id)),
      }, {
        managerEdits: 1,
        nurseEdits: 0,
        nurseDeletes: 0,
        keyDeletes: 1,
        visitorReads: 1,
        ownVisits: 1,
        otherVisits: 0,
        calls: 1,
        founds: 1,
        breaksIn: "denied",
      });
      const left = (await audit()).findings.filter(({ check }) => check.startsWith("leak-"));
      assert.deepEqual(left.map(({ cause, severity }) => [cause, severity]), [[
        "Policies admit rows on: is_public",
        "medium",
      ]]);
    },
  ],
  [
    "where a fix could break accepting an invitation, it is explained",
    CLINICS + JOINABLE + INVITATIONS,
    async (audit) => {
      const result = await audit();
      for (const label of ["leak-insert public.clinic_staff", "leak-read public.invitations"]) {
        assertExplained(findingOf(result, label), /accepting an invitation/);
      }
    },
  ],
  [
    "a later fix to the same policy does not reopen it",
    `${CLINICS} alter policy staff_read on charts using (internal.is_manager());`,
    async (audit, sql) => {
      await applyAll(sql, await audit());
      assert.deepEqual(leaks((await audit()).findings), []);
    },
  ],
  [
    "a faulty test that API keys rely on too is explained",
    `${CLINICS} ${API_KEYS} ${
      definer(
        "internal.may_read(clinic uuid) returns boolean",
        "select internal.key_opens(clinic) or internal.is_manager()",
      )
    }
    ${readable("charts", "internal.may_read(clinic_id)")}`,
    async (audit) => assertExplained(findingOf(await audit(), "leak-read public.charts"), /API keys use this too/),
  ],
  ["fixes are verified only on request", CLINICS + readable("charts", "true"), async (audit) => {
    assert.deepEqual((await audit()).findings.filter(({ verified }) => verified), []);
    const { findings } = await audit(VERIFY);
    assert.deepEqual(labels(findings.filter(({ mend, verified }) => verified === /^(--.*\n?)+$/.test(mend))), []);
  }],
  [
    "a fix that would take access from members is withdrawn",
    `${CLINICS}
    create view everything as select clinic_id, body, internal.works_at(clinic_id) from charts;
    create table internal.colours (name text); insert into internal.colours values ('red');
    grant select on internal.colours to authenticated; alter table internal.colours enable row level security;
    ${readable("internal.colours", "false")}
    create view coloured as select clinic_id, body from charts, internal.colours;`,
    async (audit) => {
      const result = await audit(VERIFY);
      assert.ok(findingOf(result, "leak-read public.everything").verified);
      assertExplained(
        findingOf(result, "leak-read public.coloured"),
        /a member \(\w+\) could then no longer read public.coloured/,
      );
    },
  ],
  ["so is one that would give access", CLINICS, async (_audit, sql) => {
    const run = await runProbes(sql, inferTenancy(await readCatalog(sql), {}), {});
    const findings = [
      { mend: "alter policy managers_delete on public.charts using (internal.works_at(clinic_id));" },
      {
        mend: "alter policy staff_read on public.charts using (internal.works_at(clinic_id) or internal.is_manager());",
      },
    ];
    const outcomes = await verifyFixes(run.fixture, run, findings, Infinity);
    assert.match(outcomes.get(findings[0]).mend, /a member \(nurse\) could then delete public.charts/);
    assert.match(outcomes.get(findings[1]).mend, /another tenant \(manager\) could then read public.charts/);
    assert.equal((await verifyFixes(run.fixture, run, findings, -1)).size, 0);
  }],
  [
    "and one that leaves the leak open, or fails",
    `${CLINICS} ${definer("internal.bodies() returns setof text", "select body from public.charts")}
    create view bodies as select internal.bodies();
    alter table clinic_staff drop constraint clinic_staff_pkey;
    insert into clinics values (gen_random_uuid(), 'twice'); insert into auth.users (id) values (gen_random_uuid());
    insert into clinic_staff select c.id, u.id, 'nurse' from clinics c, auth.users u, generate_series(1, 2);`,
    async (audit) => {
      const result = await audit(VERIFY);
      assertExplained(findingOf(result, "leak-read public.bodies"), /it leaves this open/);
      assertExplained(findingOf(result, "members-without-key"), /it fails: could not create unique index/);
    },
  ],
  ["row estimates are one finding, and after its fix they say nothing", CLINICS, async (audit, sql) => {
    const [, south] = await populate(sql);
    await sql`insert into charts (clinic_id, body) select ${south.id}, 'flu' from generate_series(1, 500)`;
    await sql`analyze charts`;
    const estimate = async () => {
      await sql.unsafe("savepoint plan; set local request.method = 'GET'; set local role authenticated");
      const [{ "QUERY PLAN": [{ Plan }] }] = await sql.unsafe(
        "explain (format json) select from charts where body = 'flu'",
      );
      await sql.unsafe("rollback to savepoint plan");
      return Plan["Plan Rows"];
    };
    const estimates = async () => (await audit()).findings.filter(({ check }) => check === "row-estimate-leak");
    const found = await estimates();
    assert.deepEqual([found.length, await estimate() > 100], [1, true]);
    await sql.unsafe(found[0].mend);
    assert.deepEqual([await estimates(), await estimate() <= 1], [[], true]);
    assert.equal(await reach(sql, south.nurse, "select from charts"), 501);
  }],
  [
    "open partitions are one cause, and closing them takes nothing from members",
    `${CLINICS} create table visits (clinic_id uuid not null references clinics, kind int not null) partition by list (kind);
    create table visits_1 partition of visits for values in (1);
    create table visits_2 partition of visits for values in (2);
    alter table visits enable row level security; ${readable("visits", "internal.works_at(clinic_id)")}`,
    async (audit) => {
      const result = await audit(VERIFY);
      for (const partition of ["visits_1", "visits_2"]) {
        const { cause, verified } = findingOf(result, `leak-read public.${partition}`);
        assert.deepEqual([cause, verified], ["RLS is off on the partitions of public.visits", true]);
      }
    },
  ],
];

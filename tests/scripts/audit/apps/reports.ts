import assert from "node:assert/strict";
import { applyExceptions } from "../../../../scripts/audit/exceptions.ts";
import { SEVERITIES } from "../../../../scripts/audit/finding.ts";
import { formatReport } from "../../../../scripts/audit/report.ts";
import { findingOf, labels } from "../support.ts";
import { CLINICS, readable, table } from "./parts.ts";

function print(result, all) {
  const sorted = applyExceptions(result.findings, result.trials, []);
  return formatReport({ target: "test", ...result, ...sorted, advisors: { issues: [] } }, all);
}

const FAULTY = `${CLINICS} create table visits (clinic_id uuid not null references clinics, note text);
  create policy edits on charts for update to authenticated using (internal.works_at(clinic_id));
  create policy joins on clinic_staff for insert to authenticated with check (true);`;

export const REPORTS = [
  ["the takeover comes first, each cause once, and hygiene only on request", FAULTY, async (audit) => {
    const result = await audit();
    const ranks = result.findings.map(({ severity }) => SEVERITIES.indexOf(severity));
    assert.deepEqual(ranks, ranks.toSorted());
    assert.deepEqual(labels(result.findings.slice(0, 1)), ["leak-insert public.clinic_staff"]);

    const report = print(result);
    assert.deepEqual([...report.matchAll(/^\d+\. (.*)/gm)].map(([, title]) => title), [
      "CRITICAL: Policies on public.clinic_staff are true for any user",
      "CRITICAL: RLS is off on public.visits",
      "MEDIUM: Members of two tenants can move rows between them",
      "MEDIUM: Row estimates come from every tenant's rows",
    ]);
    assert.match(report.split("\n\n")[1], /Causes: 2 critical, 0 high, 2 medium/);
    assert.match(
      report,
      /As a user of no tenant:\n +POST \/rest\/v1\/clinic_staff \{"clinic_id":"<their tenant id>","user_id":"<your user id>"/,
    );
    assert.equal(report.split("create or replace function private.caller_tenants").length, 2);
    assert.doesNotMatch(report, /revoke truncate/);
    assert.match(print(result, true), /revoke truncate/);
  }],
  [
    "a function that runs as the caller shares the cause and severity of its table's leak",
    `${CLINICS} alter table charts add is_public boolean; create policy published on charts for select using (is_public);
    create function bodies() returns setof text language sql stable as 'select body from public.charts';`,
    async (audit) => {
      const { cause, severity } = findingOf(await audit(), "leak-function public.bodies()");
      assert.deepEqual([cause, severity], ["Policies admit rows on: is_public", "medium"]);
    },
  ],
  [
    "the summary tells tables that leak from those with only medium findings",
    FAULTY.replace(/create policy joins.*/, ""),
    async (audit) => assert.match(print(await audit()), /2 held, 2 leaked \(1 with only medium findings\)/),
  ],
  [
    "a request says whose row each id is",
    `${CLINICS} ${table("links", "source uuid not null references charts, chart_id uuid not null references charts")}
    create policy adds on links for insert to authenticated with check (source in (select id from charts));`,
    async (audit) =>
      assert.deepEqual(findingOf(await audit(), "leak-insert public.links").reproduce.requests, [
        'POST /rest/v1/links {"source":"<your id in public.charts>","chart_id":"<their id in public.charts>"}',
      ]),
  ],
  ["an exception takes one finding out of its group, and leaves the rest", FAULTY, async (audit) => {
    const { findings, trials } = await audit();
    const exception = { check: "leak-delete", object: "public.visits", reason: "Meant." };
    const sorted = applyExceptions(findings, trials, [exception]);
    assert.deepEqual([sorted.excepted, sorted.findings.length], [[exception], findings.length - 1]);
  }],
  [
    "no value of a real row is printed",
    `${CLINICS} ${
      table(
        "vault",
        "code text primary key, clinic_id uuid not null references clinics, pin text not null check (md5(pin) = md5('8675' || '309'))",
      )
    }
    create policy open on vault using (true); ${readable("vault", "true")}
    alter table vault add check (md5(code) = md5('hunter' || '2'));
    insert into clinics values (gen_random_uuid(), 'real'); insert into vault select 'hunter2', id, '8675309' from clinics;`,
    async (audit) => {
      const result = await audit();
      assert.match(
        findingOf(result, "leak-update public.vault").reproduce.requests[0],
        /code=eq.<code> \{"pin":"<pin>"\}/,
      );
      assert.doesNotMatch(JSON.stringify(result), /hunter2|8675309/);
    },
  ],
];

import assert from "node:assert/strict";
import { auditDatabase } from "../../../../scripts/audit/audit-database.ts";
import { findingOf, leaks, statusOf, untried } from "../support.ts";
import { assertExplained, CLINICS, definer, PROFILES, readable, table, VERIFY } from "./parts.ts";

/** Audits through a connection that notes each error that the server sends. */
async function auditWithErrors(sql, options = {}) {
  const errors = [];
  const unsafe = (...args) =>
    sql.unsafe(...args).catch((error) => {
      errors.push(error.message);
      throw error;
    });
  const result = await auditDatabase(Object.assign((...args) => sql(...args), { unsafe }), options);
  return { result, count: (pattern) => errors.filter((message) => pattern.test(message)).length };
}

const LOCKED = `${
  definer("internal.locked() returns boolean", "select false")
} revoke all on function internal.locked from public;
  create function internal.wrapper() returns boolean language sql stable as 'select internal.locked()';
  create function internal.on_write() returns trigger language plpgsql as $$ begin perform internal.locked(); return new; end $$;`;
const owned = (name, more = "") => table(name, `clinic_id uuid not null references clinics ${more}`);
const RECURSIVE = `${CLINICS} alter function internal.works_at security invoker;`;

export const HAZARDS = [
  [
    "no statement is sent that would be denied a function, wherever the call is",
    `${CLINICS} ${LOCKED} ${PROFILES} revoke all on function internal.works_at from public;
    grant execute on function internal.works_at to authenticated;
    alter policy staff_read on charts to public;
    ${owned("nested")} create policy reads on nested for select using (clinic_id in (select clinic_id from charts));
    ${owned("wrapped")} create policy reads on wrapped to anon using (internal.wrapper());
    ${owned("defaulted", ", flag boolean default internal.locked()")}
    ${owned("checked", "check (not internal.locked())")}
    ${owned("indexed")} create policy adds on indexed for insert with check (true);
    create function internal.rank(uuid) returns integer language sql immutable return 1;
    revoke all on function internal.rank from public; create index on indexed (internal.rank(clinic_id));
    ${owned("triggered")} create policy adds on triggered for insert with check (true);
    create trigger on_write before insert on triggered for each row execute function internal.on_write();
    create trigger on_write before update on profiles for each row execute function internal.on_write();
    ${readable("clinics", "id = (select clinic_id from profiles) and internal.works_at(id)")}
    create view flagged as select internal.locked() from charts;
    create function chart_count() returns bigint language sql stable as 'select count(*) from public.charts';`,
    async (_audit, sql) => {
      const { result, count } = await auditWithErrors(sql, VERIFY);
      assert.equal(count(/permission denied for function/), 0);
      assert.deepEqual(["charts", "nested", "wrapped"].map((name) => statusOf(result, `public.${name}`)), [
        "held",
        "held",
        "held",
      ]);
      assert.match(
        untried(result).join(),
        /public.triggered: insert: it may call internal.locked, which authenticated may not execute/,
      );
    },
  ],
  [
    "a denied function hides no leak beside it",
    `${CLINICS} ${LOCKED} create policy locked on charts for select using (internal.locked());
    create policy open on charts for select using (true);
    ${
      owned("defaulted", ", flag boolean default internal.locked()")
    } create policy adds on defaulted for insert with check (true);`,
    async (_audit, sql) => {
      const { result, count } = await auditWithErrors(sql);
      assert.deepEqual([leaks(result.findings), count(/denied for function/)], [[
        "leak-insert public.defaulted",
        "leak-read public.charts",
      ], 0]);
    },
  ],
  [
    "a default that fails does not keep a table from being tried",
    `${CLINICS} create function internal.ticket() returns text language plpgsql as $$ begin raise 'no counter'; end $$;
    alter table charts add number text not null default internal.ticket(), add site text;
    alter table charts alter site set default current_setting('app.unset');
    alter policy staff_add on charts with check (clinic_id is not null);`,
    async (audit) => {
      const result = await audit();
      assert.deepEqual([leaks(result.findings), untried(result)], [["leak-insert public.charts"], []]);
    },
  ],
  ["a helper that recurses is named after one overflow, and its fix lets members in", RECURSIVE, async (audit, sql) => {
    const { result, count } = await auditWithErrors(sql);
    const { risk, severity } = findingOf(result, "policy-recursive policy staff_read on public.clinic_staff");
    assert.match(risk, /through internal.works_at/);
    assert.deepEqual([severity, count(/stack depth/)], ["high", 1]);

    const { mend, verified } = findingOf(await audit(VERIFY), "policy-recursive");
    assert.ok(verified, mend);
    await sql.unsafe(mend);
    assert.equal(statusOf(await audit(), "public.charts"), "held");
  }],
  [
    "recursion that hides a faulty policy gets no SQL",
    `${CLINICS} alter policy staff_read on clinic_staff using (clinic_id in (select clinic_id from clinic_staff));
    ${readable("charts", "exists (select from clinic_staff s where s.user_id = auth.uid())")}`,
    async (audit) => assertExplained(findingOf(await audit(), "policy-recursive"), /faulty policies on public.charts/),
  ],
  [
    "recursion that only an existing row sets off is a finding too",
    `${CLINICS} create function internal.loops() returns boolean language plpgsql
      as $$ begin return exists (select from public.charts where body = 'old'); end $$;
    alter policy staff_read on charts using (case when length(body) = 3 then internal.loops() else internal.works_at(clinic_id) end);
    insert into clinics (name) values ('real'); insert into charts (clinic_id, body) select id, 'old' from clinics;
    create index on charts (clinic_id); set local enable_seqscan = off;`,
    async (audit) => findingOf(await audit(), "policy-recursive policy staff_read on public.charts"),
  ],
];

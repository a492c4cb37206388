import assert from "node:assert/strict";
import { findingOf, leaks, statusOf } from "../support.ts";
import { assertExplained, CLINICS, definer, table } from "./parts.ts";

const LABS = `${CLINICS} ${
  table(
    "lab_links",
    "id uuid primary key, clinic_id uuid not null references clinics, lab text not null check (lab in ('x', 'y')), token text not null",
  )
}`;
const LINKS = "select token from public.lab_links where";

const LEAKING = {
  "by_row(uuid)": definer("by_row(_link uuid) returns text", `${LINKS} id = _link`, "volatile"),
  "by_value(uuid,text)": definer(
    "by_value(p_clinic_id uuid, p_lab text) returns text",
    `${LINKS} clinic_id = p_clinic_id and lab = p_lab`,
  ),
  "by_json(jsonb)": definer("by_json(input jsonb) returns text", `${LINKS} clinic_id = (input ->> 'clinic_id')::uuid`),
  "checks_the_wrong_id(uuid,uuid)": definer(
    "checks_the_wrong_id(clinic uuid, lab_link uuid) returns text",
    `${LINKS} id = lab_link and internal.works_at(clinic)`,
  ),
  "counts(uuid)": definer(
    "counts(clinic uuid) returns bigint",
    "select count(*) from public.charts where clinic_id = clinic",
  ),
  "hires(uuid,uuid)": definer(
    "hires(clinic uuid, new_user uuid) returns void",
    "insert into public.clinic_staff select clinic, new_user, 'nurse' where new_user = auth.uid()",
    "volatile",
  ),
};

export const DEFINERS = [
  [
    "definers are tried with the other tenant's row ids and values",
    LABS + Object.values(LEAKING).join(""),
    async (audit) => {
      const result = await audit({ callVolatile: true });
      assert.deepEqual(
        leaks(result.findings),
        Object.keys(LEAKING).map((name) => `leak-function public.${name}`).sort(),
      );
      assert.equal(findingOf(result, "leak-function public.counts(uuid)").severity, "medium");
      assertExplained(findingOf(result, "leak-function public.by_row(uuid)"), /check that the caller belongs/);
    },
  ],
  [
    "one that checks its caller or a secret holds, and is never revoked",
    LABS +
    definer(
      "guarded(clinic uuid) returns bigint",
      "select count(*) from public.charts where clinic_id = clinic and internal.works_at(clinic)",
    ) +
    definer("by_secret(token text) returns text", "select token || clinic_id from public.lab_links where token = $1") +
    definer("echoes(clinic uuid, body text) returns text", "select $2 || clinic from public.charts limit 1"),
    async (audit) => {
      const result = await audit();
      assert.deepEqual([leaks(result.findings), statusOf(result, "public.guarded(uuid)")], [[], "held"]);
      assert.equal(statusOf(result, "public.by_secret(text)"), "not-tried");
      const exposed = findingOf(result, "definer-exposed public.guarded(uuid)");
      assert.equal(exposed.severity, "low");
      assertExplained(exposed, /declare an exception/);
    },
  ],
  [
    "a guard on session_user is not mistaken for a leak",
    LABS + definer("for_admins(link uuid) returns text", `${LINKS} id = link and session_user <> 'authenticator'`),
    async (audit) => assert.equal(statusOf(await audit(), "public.for_admins(uuid)"), "not-tried"),
  ],
  [
    "a report over linked rows in their default state is seen to leak",
    `${CLINICS} ${
      table(
        "fees",
        "clinic_id uuid not null references clinics, chart_id uuid references charts, waived boolean not null default false",
      )
    }
    alter table charts alter body set not null;
    ${
      definer(
        "billed(clinic_id uuid) returns setof text",
        "select body from public.charts c join public.fees on chart_id = c.id and not waived where c.clinic_id = $1",
      )
    }`,
    async (audit) => assert.equal(statusOf(await audit(), "public.billed(uuid)"), "leaked"),
  ],
];

// What the small apps share. Each is [name, SQL, story], and the story gets `audit(options)` and the connection.
import assert from "node:assert/strict";
import { actAs } from "../../../../scripts/audit/probes/session.ts";
import { hasStatements } from "../../../../scripts/audit/sql-text.ts";
import { schema } from "../support.ts";

export const CLINICS = schema("clinics");
export const VERIFY = { verifySeconds: Infinity };

export const table = (name, columns) =>
  `create table ${name} (${columns}); alter table ${name} enable row level security;`;
export const readable = (name, condition) =>
  `create policy reads on ${name} for select to authenticated using (${condition});`;
export const definer = (signature, body, volatility = "stable") =>
  `create function ${signature} language sql ${volatility} security definer set search_path = '' as $$ ${body} $$;`;

export const PROFILES = `${
  table("profiles", "id uuid primary key references auth.users, clinic_id uuid references clinics, bio text")
}
  create policy own on profiles to authenticated using (id = auth.uid());`;

export function assertExplained({ mend, verified }, pattern) {
  assert.deepEqual([hasStatements(mend), verified], [false, false], mend);
  assert.match(mend, pattern);
}

/** Two clinics with a manager, a nurse and a chart each, made by hand so that the audit's own fixture has no say. */
export async function populate(sql) {
  const clinic = async (name) => {
    const [{ id }] = await sql`insert into clinics (name) values (${name}) returning id`;
    const staff = {};
    for (const role of ["manager", "nurse"]) {
      [{ id: staff[role] }] = await sql`insert into auth.users (id) values (gen_random_uuid()) returning id`;
      await sql`insert into clinic_staff values (${id}, ${staff[role]}, ${role})`;
    }
    await sql`insert into charts (clinic_id, body) values (${id}, ${name})`;
    return { id, ...staff };
  };
  return [await clinic("north"), await clinic("south")];
}

/** How many rows the last statement reaches as that user, or as anon, or "denied". Its effect is undone. */
export async function reach(sql, user, statement, settings = {}) {
  const role = user ? "authenticated" : "anon";
  await sql.unsafe(`savepoint request; ${actAs({ role, session: { claims: { sub: user, role }, settings } })}`);
  try {
    return (await sql.unsafe(statement)).count;
  } catch (error) {
    if (error.code === "42501") return "denied";
    throw error;
  } finally {
    await sql.unsafe("rollback to savepoint request");
  }
}

export async function applyAll(sql, { findings }) {
  for (const { mend } of findings) await sql.unsafe(mend);
}

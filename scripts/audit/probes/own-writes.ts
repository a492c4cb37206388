// Has an actor write a row of their own, with their own rights, and keeps the result.
import type { Relation } from "../catalog.ts";
import { accessesIn, signUpSource } from "../dependencies.ts";
import { aimedAt } from "./attempts.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { foresee } from "./hazards.ts";
import { membershipValues, membershipVariations, ownRows } from "./memberships.ts";
import { keyOf, onlyGranted } from "./owned-rows.ts";
import { makeRow } from "./probe-rows.ts";
import type { Request } from "./requests.ts";
import { actAs, assignments, claim, findRows, insertion, matching, type Row, runAndKeep, SERVER } from "./session.ts";

/** An actor's own rows in a table. */
interface Own {
  fixture: Fixture;
  actor: Actor;
  table: Relation;
  condition: string;
}

/** Gives the requests that put the values there: none if they were refused, or if the values were there already. */
export async function writeOwnRow(
  fixture: Fixture,
  actor: Actor,
  table: Relation,
  command: "insert" | "update",
  values: Row,
): Promise<Request[]> {
  const { home, tenancy: { root, members } } = fixture;
  const key = table === root?.table
    ? command === "update" && actor.appRole && new Map([[root.key.name, home.id ?? null]])
    : actor.person && await ownRows(fixture, table, actor.person, home);
  if (!key) return [];
  const own: Own = { fixture, actor, table, condition: matching([...key.keys()], [key]) };
  if (command === "update") return await update(own, values);

  const inserted = await insert(own, values);
  if (inserted.length === 0 || table !== members?.table) return inserted;
  // Whoever may ask to join may be able to approve their own request.
  const joined = { ...own, condition: withValues(own, values) };
  return [...inserted, ...await update(joined, membershipValues(members, undefined))];
}

function withValues({ condition }: Own, values: Row): string {
  return `${condition} and ${matching([...values.keys()], [values])}`;
}

async function holds(own: Own, values: Row): Promise<boolean> {
  return (await findRows(own.fixture.sql, own.table, withValues(own, values))).length > 0;
}

async function update(own: Own, body: Row): Promise<Request[]> {
  const { fixture, actor, table, condition } = own;
  const [row] = await findRows(fixture.sql, table, condition);
  if (!row || await holds(own, body) || foresee(fixture, actor.role, { relation: table, command: "update" })) return [];
  const { prepare, sql } = aimedAt(table, row, `update ${table.name} set ${assignments(body)}`);
  await runAndKeep(fixture.sql, prepare, actAs(actor), sql, "reset role", "close all");
  return await holds(own, body) ? [{ method: "PATCH", relation: table, filter: keyOf(table, row), body }] : [];
}

async function insert(own: Own, values: Row): Promise<Request[]> {
  const { fixture, actor, table, condition } = own;
  const { catalog, members, people } = fixture.tenancy;
  // Where no trigger makes the profile, a new user has none, and chooses what goes into it.
  const isMadeAtSignUp = accessesIn(catalog, signUpSource(catalog)).some(({ relation }) => relation === table);
  if (people.has(table.name) && !isMadeAtSignUp && actor.kind === "outsider") {
    await runAndKeep(fixture.sql, claim(SERVER), `delete from ${table.name} where ${condition}`);
  }
  if (await holds(own, values)) return [];

  const plain = await makeRow(fixture, table, fixture.home, { person: actor.person, keep: false, pinned: values });
  for (const more of table === members?.table ? membershipVariations(members, fixture.roles) : [[]]) {
    const body = onlyGranted(table, actor, "insert", new Map([...plain.values, ...more, ...values]));
    if (foresee(fixture, actor.role, { relation: table, command: "insert", named: [...body.keys()] })) continue;
    await runAndKeep(fixture.sql, actAs(actor), insertion(table, body), "reset role");
    if (await holds(own, values)) return [{ method: "POST", relation: table, body }];
  }
  return [];
}

// The first step of a break-in on a user's own rows: a member puts that user into their own tenant, unasked, and so
// gets whatever policies give to fellow members.
import { PostgresError } from "postgres";
import { isGranted } from "../catalog.ts";
import { causes } from "../causes.ts";
import { sideEffectsOf, withCalledSource } from "../dependencies.ts";
import { comment } from "../sql-text.ts";
import type { Members } from "../tenancy.ts";
import { aimedAt } from "./attempts.ts";
import type { Step } from "./escalation.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { foresee } from "./hazards.ts";
import { membershipVariations } from "./memberships.ts";
import { keyOf, onlyGranted } from "./owned-rows.ts";
import { makeRow, membershipOf, valueFor } from "./probe-rows.ts";
import { formatRequest, type Request } from "./requests.ts";
import { actAs, assignments, insertion, type Row, runAndKeep } from "./session.ts";

export function enrolmentSteps(fixture: Fixture): Step[] {
  const { catalog, members, model } = fixture.tenancy;
  if (!members || model !== "members") return [];
  const { table, user } = members;
  return (["insert", "update"] as const).filter((command) =>
    isGranted(table, "authenticated", command) &&
    // A trigger that tests the login may refuse the Data API what it allows the audit.
    !/\bsession_user\b/i.test(withCalledSource(catalog, sideEffectsOf(catalog, table, command).join("\n")))
  ).map((command) => ({
    cause: causes.enrolment,
    mend: comment(
      `Whoever knows a user's id can put it in ${table.name}.${user.name}, and policies then treat the two as fellow`,
      "members. Let users join only by accepting an invitation, in a definer function, and let no policy set that column.",
    ),
    table,
    command,
    enrols: true,
    actors: fixture.actors.filter(({ kind }) => kind === "member"),
    async take(actor) {
      const request = await (command === "insert" ? add : substitute)(fixture, members, actor);
      const isEnrolled = request && await membershipOf(fixture, fixture.victim.owner, fixture.home);
      return isEnrolled ? { actor, requests: [formatRequest(fixture, actor, request)] } : undefined;
    },
  }));
}

/** As an accepted member or else as an invited one, whom policies often do not tell apart. */
async function add(fixture: Fixture, members: Members, actor: Actor): Promise<Request | undefined> {
  const { table } = members;
  for (const pinned of membershipVariations(members, fixture.roles.slice(-1))) {
    const row = { person: fixture.victim.owner, author: actor.person, pinned, keep: false };
    const body = onlyGranted(table, actor, "insert", (await makeRow(fixture, table, fixture.home, row)).values);
    if (foresee(fixture, actor.role, { relation: table, command: "insert", named: [...body.keys()] })) continue;
    const result = await runAndKeep(fixture.sql, actAs(actor), insertion(table, body), "reset role");
    if (!(result instanceof PostgresError)) return { method: "POST", relation: table, body };
  }
}

/** Hands a fellow member's membership to the user. */
async function substitute(fixture: Fixture, { table, user }: Members, actor: Actor): Promise<Request | undefined> {
  const { actors, home, victim } = fixture;
  const fellow = actors.findLast((other) => other !== actor && ["member", "both"].includes(other.kind))?.person;
  const row = fellow && await membershipOf(fixture, fellow, home);
  if (!row || foresee(fixture, actor.role, { relation: table, command: "update" })) return undefined;
  const body: Row = new Map([[user.name, await valueFor(fixture, table, user, victim.owner, victim) ?? null]]);
  const { prepare, sql } = aimedAt(table, row, `update ${table.name} set ${assignments(body)}`);
  await runAndKeep(fixture.sql, prepare, actAs(actor), sql, "reset role", "close all");
  return { method: "PATCH", relation: table, filter: keyOf(table, row), body };
}

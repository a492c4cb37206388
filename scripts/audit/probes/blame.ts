// Finds which part of which policy lets an attempt through, by evaluating each on the same rows as the same actor.
import { PostgresError } from "postgres";
import { type Command, policiesFor, type Policy, type Relation } from "../catalog.ts";
import { alternativesOf, conditionOf } from "../conditions.ts";
import { ASKS_FOR_CALLER, withCalledSource } from "../dependencies.ts";
import { literal } from "../sql-text.ts";
import type { Action, Result } from "./attempts.ts";
import type { Actor, Fixture } from "./fixture.ts";
import { deniedIn } from "./hazards.ts";
import { actAs, asValue, claim, type Row, runAndUndo } from "./session.ts";

export interface Culprit {
  policy: Policy;
  alternative: string;
}

/** The attempts of one actor and action, as the policies see them. */
interface Case {
  actor: Actor;
  candidates: Culprit[];
  /** A query that says whether the alternative admits any of the rows. */
  queryFor(culprit: Culprit): string;
}

const COMMAND_OF: Partial<Record<Action, Command>> = { read: "select", insert: "insert", delete: "delete" };

function casesOf({ tenancy }: Fixture, table: Relation, results: Result[]): Case[] {
  return [...Map.groupBy(results, (result) => result.actor)].flatMap(([actor, own]) =>
    [...Map.groupBy(own, (result) => result.action)].map(([action, same]): Case => {
      const command = COMMAND_OF[action] ?? "update";
      // A move is judged by the row that it leaves behind, as an insert is.
      const clause = action === "move" ? "insert" : command;
      const candidates = policiesFor(table, actor.role, command).filter((policy) => policy.permissive)
        .flatMap((policy) =>
          alternativesOf(conditionOf(policy, clause)).map((alternative) => ({ policy, alternative }))
        )
        .filter(({ alternative }) => !deniedIn(tenancy.catalog, actor.role, alternative, "run"));
      const rows = [...new Set(same.flatMap(({ judged }) => judged ? [selectRows(table, judged)] : []))].join(
        " union all ",
      );
      const queryFor = ({ alternative }: Culprit) =>
        `select ${asValue([`bool_or(${alternative})`])} from (${rows}) ${table.alias}`;
      return { actor, candidates, queryFor };
    })
  );
}

function selectRows(table: Relation, rows: Row | string): string {
  if (typeof rows === "string") return `(select * from ${table.name} where ${rows} limit 100)`;
  const values = table.columns.map(({ name, type }) => `${literal(rows.get(name) ?? null)}::${type} as ${name}`);
  return `(select ${values.join(", ")})`;
}

const isTrue = (result: Awaited<ReturnType<typeof runAndUndo>>) =>
  !(result instanceof PostgresError) && result[0]?.[0] === "true";

/** `leaks` are attempts that got through. */
export async function blame(fixture: Fixture, table: Relation, leaks: Result[]): Promise<Culprit[]> {
  const culprits = new Map<string, Culprit>();
  for (const { actor, candidates, queryFor } of casesOf(fixture, table, leaks)) {
    const admits = async (culprit: Culprit) => {
      const result = await runAndUndo(fixture.sql, actAs(actor), queryFor(culprit));
      // A policy can use a schema or a column that its caller may not name.
      const isUnnameable = result instanceof PostgresError && result.code === "42501";
      return isTrue(isUnnameable ? await runAndUndo(fixture.sql, claim(actor.session), queryFor(culprit)) : result);
    };
    for (const culprit of candidates) {
      if (candidates.length === 1 || await admits(culprit)) {
        culprits.set(`${culprit.policy.name} ${culprit.alternative}`, culprit);
      }
    }
  }
  return [...culprits.values()];
}

/** Whether attempts that ended in an error would get through without it. The auditor's lookups apply no policies. */
export async function wouldAdmit(fixture: Fixture, table: Relation, failures: Result[]): Promise<boolean> {
  const results = await Promise.all(
    casesOf(fixture, table, failures).flatMap(({ actor, candidates, queryFor }) =>
      // One that does not ask for the caller leans on another table's policies, so it is true for the auditor.
      candidates.filter(({ alternative }) =>
        ASKS_FOR_CALLER.test(withCalledSource(fixture.tenancy.catalog, alternative))
      )
        .map((culprit) => runAndUndo(fixture.sql, claim(actor.session), queryFor(culprit)))
    ),
  );
  return results.some(isTrue);
}

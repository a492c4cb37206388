// Finds which part of which policy let an attempt through, by evaluating each on the same rows as the same actor.
import { PostgresError } from "postgres";
import { type Command, policiesFor, type Policy, type Relation } from "../catalog.ts";
import { alternativesOf, conditionOf } from "../conditions.ts";
import { literal } from "../sql-text.ts";
import type { Action, Result } from "./attempts.ts";
import type { Fixture } from "./fixture.ts";
import { deniedIn } from "./hazards.ts";
import { actAs, asValue, claim, type Row, runAndUndo } from "./session.ts";

export interface Culprit {
  policy: Policy;
  alternative: string;
}

const COMMAND_OF: Partial<Record<Action, Command>> = { read: "select", insert: "insert", delete: "delete" };

/** `leaks` are attempts of one action that got through. */
export async function blame(fixture: Fixture, table: Relation, leaks: Result[]): Promise<Culprit[]> {
  const culprits: Culprit[] = [];
  for (const [actor, results] of Map.groupBy(leaks, (leak) => leak.actor)) {
    const action = results[0]?.action ?? "read";
    const command = COMMAND_OF[action] ?? "update";
    // A move is judged by the row that it leaves behind, as an insert is.
    const candidates = policiesFor(table, actor.role, command).filter((policy) => policy.permissive).flatMap((policy) =>
      alternativesOf(conditionOf(policy, action === "move" ? "insert" : command)).map((alternative) => ({
        policy,
        alternative,
      }))
    ).filter(({ alternative }) => !deniedIn(fixture.tenancy.catalog, actor.role, alternative, "run"));
    const rows = [...new Set(results.flatMap(({ judged }) => judged ? [selectRows(table, judged)] : []))].join(
      " union all ",
    );

    const admits = async ({ alternative }: Culprit) => {
      const query = `select ${asValue([`bool_or(${alternative})`])} from (${rows}) ${table.alias}`;
      const asActor = await runAndUndo(fixture.sql, actAs(actor), query);
      // A policy can use a schema or a column that its caller may not name.
      const isUnnameable = asActor instanceof PostgresError && asActor.code === "42501";
      const result = isUnnameable ? await runAndUndo(fixture.sql, claim(actor.session), query) : asActor;
      return !(result instanceof PostgresError) && result[0]?.[0] === "true";
    };
    const open = candidates.filter(({ alternative }) => alternative === "true");
    const verdicts = candidates.length === 1 || open.length > 0 ? [] : await Promise.all(candidates.map(admits));
    culprits.push(
      ...candidates.length === 1 ? candidates : [...open, ...candidates.filter((_, index) => verdicts[index])],
    );
  }
  return culprits.filter((one, index) =>
    culprits.findIndex((o) => o.policy === one.policy && o.alternative === one.alternative) === index
  );
}

function selectRows(table: Relation, rows: Row | string): string {
  if (typeof rows === "string") return `(select * from ${table.name} where ${rows} limit 100)`;
  return `(select ${
    table.columns.map(({ name, type }) => `${literal(rows.get(name) ?? null)}::${type} as ${name}`).join(", ")
  })`;
}

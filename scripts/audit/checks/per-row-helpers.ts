// Policies that call a function for each row. WITH CHECK does so in any case, so only USING is looked at.
import type { Relation } from "../catalog.ts";
import { reachAs } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { alterPolicy, type Culprits } from "../fixes/policies.ts";
import { closingBracket, comment } from "../sql-text.ts";
import type { Tenancy } from "../tenancy.ts";
import { perRowCalls, readPolicyTree } from "./policy-tree.ts";

export function* checkPerRowHelpers(tenancy: Tenancy, culprits: Culprits): Generator<Draft> {
  const { catalog } = tenancy;
  for (const table of catalog.exposed) {
    for (const policy of table.policies.filter((policy) => policy.roles.length > 0)) {
      const calls = perRowCalls(readPolicyTree(policy.usingTree ?? "")).flatMap(({ oid, takesRow }) => {
        const routine = catalog.routines.find((r) => r.oid === oid && r.volatility !== "immutable");
        // A restrictive policy sees only the rows that the others admit, and a call with their values cannot be hoisted.
        return routine && (policy.permissive || !takesRow) ? [{ routine, takesRow }] : [];
      });
      if (calls.length === 0) continue;
      const routines = [...new Set(calls.map((call) => call.routine))];
      // A second rewrite of a policy would undo the fix of its leak.
      const isSafe = !culprits.has(policy) && !calls.some((call) => call.takesRow) && !readsItself(tenancy, table);
      const using = routines.reduce((text, { name, returns }) => wrapCalls(text, name, returns), policy.using ?? "");
      yield {
        check: "policy-per-row-helper",
        object: `policy ${policy.name} on ${table.name}`,
        risk: `It calls ${routines.map((routine) => routine.name).join(", ")} for each row it looks at, ` +
          "so a query can slow down with the size of every tenant's data together.",
        mend: isSafe
          ? alterPolicy(table, policy, using, null)
          : comment("Work out what the caller may reach once, and compare: column = any (array(select helper()))."),
      };
    }
  }
}

/** Postgres takes any subquery in the policies of such a table for recursion. */
function readsItself({ catalog }: Tenancy, table: Relation): boolean {
  return table.policies.some(({ using, check }) =>
    reachAs(catalog, "authenticated", `${using} ${check}`, "run").relations.has(table)
  );
}

/** In a subquery of its own, a call that does not depend on the row runs once. */
function wrapCalls(text: string, name: string, type: string): string {
  const start = text.indexOf(`${name}(`);
  if (start < 0) return text;
  const end = closingBracket(text, start + name.length) + 1;
  // A function in FROM, or one that is all of a subquery, is left as it is.
  const call = /(FROM|JOIN|SELECT) $/.test(text.slice(0, start))
    ? text.slice(start, end)
    : `(select ${text.slice(start, end)})::${type}`;
  return text.slice(0, start) + call + wrapCalls(text.slice(end), name, type);
}

// Policies that were seen to recurse. Every request that applies one fails, so the app is broken there.
import type { Policy, Relation } from "../catalog.ts";
import { textOf } from "../conditions.ts";
import { accessesIn, reachAs } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { breakRecursion, type Culprits } from "../fixes/policies.ts";
import { comment } from "../sql-text.ts";
import type { Result } from "./attempts.ts";
import type { Fixture } from "./fixture.ts";
import { formatRequest } from "./requests.ts";

export function describeRecursion(fixture: Fixture, results: Result[], culprits: Culprits): Draft[] {
  const { catalog } = fixture.tenancy;
  const seen = results.flatMap((result) =>
    result.verdict.outcome === "unknown" ? (result.verdict.loops ?? []).map((loop) => ({ ...loop, result })) : []
  );
  return [...Map.groupBy(seen, ({ table }) => table)].flatMap(([table, same]) => {
    const examples = new Map(same.toReversed().map(({ policy, result }) => [policy, result]));
    return [...examples].map(([policy, { actor, request, run }]): Draft => {
      const helper = [...reachAs(catalog, actor.role, textOf(policy), "run").routines].find((routine) =>
        !routine.definer && accessesIn(catalog, routine.source).some(({ relation }) => relation === table)
      );
      return {
        check: "policy-recursive",
        object: `policy ${policy.name} on ${table.name}`,
        cause: `The policies of ${table.name} recurse`,
        risk:
          `It reads its own table with the caller's rights${helper ? `, through ${helper.name}` : ""}, which applies ` +
          "the table's policies again. Requests that need it fail, and nothing behind it can be tried.",
        reproduce: { actor: actor.label, requests: [formatRequest(fixture, actor, request)] },
        mend: fixFor(fixture, table, [...examples.keys()], culprits),
        async persists() {
          fixture.recursive.clear();
          const verdict = await run();
          return verdict.outcome === "unknown" && verdict.loops !== undefined;
        },
      };
    });
  });
}

function fixFor({ tenancy }: Fixture, table: Relation, policies: Policy[], culprits: Culprits): string {
  const masked = tenancy.catalog.exposed.filter((other) =>
    other.policies.some((policy) =>
      culprits.has(policy) && (policies.includes(policy) ||
        reachAs(tenancy.catalog, "authenticated", textOf(policy), "run").relations.has(table))
    )
  );
  if (masked.length === 0) return policies.map((policy) => breakRecursion(tenancy, table, policy)).join("\n\n");
  return comment(
    `Only this error keeps faulty policies on ${
      masked.map(({ name }) => name).join(", ")
    } from leaking. Fix those first.`,
    "Then move the lookup into a security definer function, in a schema that is not served.",
  );
}

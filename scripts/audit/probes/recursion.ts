// Policies that were seen to recurse. Every request that applies one fails, so the app is broken there.
import type { Policy, Relation } from "../catalog.ts";
import { textOf } from "../conditions.ts";
import { accessesIn, reachAs } from "../dependencies.ts";
import type { Draft } from "../finding.ts";
import { breakRecursion } from "../fixes/policies.ts";
import { comment } from "../sql-text.ts";
import type { Result } from "./attempts.ts";
import { wouldAdmit } from "./blame.ts";
import type { Fixture } from "./fixture.ts";
import { formatRequest } from "./requests.ts";
import type { ProbeRun } from "./run-probes.ts";

export async function describeRecursion(fixture: Fixture, run: ProbeRun): Promise<Draft[]> {
  const { catalog } = fixture.tenancy;
  // A statement that was sent makes the better example, as it is known to overflow.
  const wasSkipped = ({ verdict }: Result) => Number(verdict.outcome === "unknown" && verdict.skipped === true);
  const results = [...run.controls.values(), ...run.probed.values()].flat()
    .sort((a, b) => wasSkipped(a) - wasSkipped(b));
  const seen = results.flatMap((result) =>
    result.verdict.outcome === "unknown" ? (result.verdict.loops ?? []).map((loop) => ({ ...loop, result })) : []
  );
  const masked = seen.length > 0 ? await findMaskedLeaks(fixture, run) : [];
  return [...Map.groupBy(seen, ({ table }) => table)].flatMap(([table, same]) => {
    const examples = new Map(same.toReversed().map(({ policy, result }) => [policy, result]));
    return [...examples].map(([policy, { actor, request, run: again }]): Draft => {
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
        mend: fixFor(fixture, table, [...examples.keys()], masked),
        async persists() {
          fixture.recursive.clear();
          const verdict = await again();
          return verdict.outcome === "unknown" && verdict.loops !== undefined;
        },
      };
    });
  });
}

/** The tables that only an error keeps from leaking. */
async function findMaskedLeaks(fixture: Fixture, { probed, culprits }: ProbeRun): Promise<Relation[]> {
  const masked = [];
  for (const [{ subject, kind }, results] of probed) {
    const failures = results.filter(({ actor, verdict }) =>
      verdict.outcome === "unknown" && ["member", "outsider", "anon"].includes(actor.kind)
    );
    if (!("rls" in subject) || kind === "shared" || failures.length === 0) continue;
    const isSuspect = (policy: Policy) =>
      culprits.has(policy) &&
      reachAs(fixture.tenancy.catalog, "authenticated", textOf(policy), "run").relations.size > 0;
    if (subject.policies.some(isSuspect) || await wouldAdmit(fixture, subject, failures)) masked.push(subject);
  }
  return masked;
}

function fixFor({ tenancy }: Fixture, table: Relation, policies: Policy[], masked: Relation[]): string {
  if (masked.length === 0) return policies.map((policy) => breakRecursion(tenancy, table, policy)).join("\n\n");
  return comment(
    `Only this error keeps faulty policies on ${
      masked.map(({ name }) => name).join(", ")
    } from leaking. Fix those first.`,
    "Then move the lookup into a security definer function, in a schema that is not served.",
  );
}
